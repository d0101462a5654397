"""Signs that labels were read as their author did not mean them."""

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .boat_keywords import CellMeaning, classify_text, format_counts
from .label import Label

_CALL_S = 20.0  # a passage is heard for longer than this, and most calls are shorter
_FEW = 3


class LabelDoubt(NamedTuple):
    text: str
    is_grave: bool = False  # `learn` could take real boats for sounds to suppress


def doubt_texts(
    boats: Sequence[Label], others: Sequence[Label], chosen: Sequence[str]
) -> list[LabelDoubt]:
    """About the rows that were taken as boats without saying so."""
    if chosen and "*" not in chosen:
        return []
    unnamed = [boat for boat in boats if classify_text(boat.text) is not CellMeaning.BOAT]
    lengths_s = [boat.extent.end_s - boat.extent.start_s for boat in unnamed if not boat.is_point]
    guesses = Counter(boat.text for boat in boats if boat.is_guess)
    names = Counter({t: n for t, n in guesses.items() if t and (n > 1 or not t.isdigit())})
    doubts = []
    if len(lengths_s) >= _FEW and (median_s := statistics.median(lengths_s)) < _CALL_S:
        text = (
            f"{len(lengths_s)} labels do not say boat, and half of them last {median_s:.1f} s or "
            "less, as calls do. If they are boats, write `boat` in a column `label`"
        )
        doubts.append(LabelDoubt(text, is_grave=2 * len(lengths_s) > len(boats)))
    if names and guesses.total() == len(boats):
        text = f"No label says boat, so {format_counts(names, 3)} may be other sounds"
        doubts.append(LabelDoubt(f"{text}. Say which are boats with --boat"))
    if guesses[""] and others and guesses.total() < len(boats):
        text = f"{guesses['']} label(s) have no text, though both boats and other sounds are named"
        doubts.append(LabelDoubt(f"{text}. Say which are boats with --boat"))
    return doubts
