"""Which texts mean a boat, judged over all the label files, and a tally of them."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

from hydroseg.protocols import printable

from ....errors import UsageError
from .annotations import Annotation, Says
from .sources import Source
from .table import Row, Table

_log = logging.getLogger(__name__)


def boat_meanings(
    sources: list[Source], annotations: list[list[Annotation]], chosen: Sequence[str]
) -> set[Says]:
    """Texts that we don't know are boats only where no label names another sound."""
    first: dict[Says, tuple[Table, Row, str]] = {}
    for source, notes in zip(sources, annotations, strict=True):
        for row, note in zip(source.table.rows, notes, strict=True):
            first.setdefault(note.says, (source.table, row, note.text))
    if chosen and Says.BOAT not in first and first:
        texts = Counter(without_figures(n.text) for notes in annotations for n in notes)
        raise UsageError(f"no label says --boat {' or '.join(chosen)}. They say: {listed(texts)}")
    if Says.UNKNOWN not in first:
        return {Says.BOAT, Says.NOTHING}
    table, row, text = first[Says.UNKNOWN]
    fix = "give --boat TEXT for each text that means a boat, or --boat '*' for all"
    if Says.OTHER not in first:
        taken = f"{text!r} is taken as a boat, as are all the labels"
        _log.warning("%s", table.error(row, f"{taken}. If some are not, give --boat TEXT"))
        return {Says.BOAT, Says.NOTHING, Says.UNKNOWN}
    if Says.BOAT not in first:
        raise table.error(row, f"is {text!r} a boat? Not all the labels are: {fix}")
    _log.warning("%s", table.error(row, f"{text!r} is not taken as a boat. If it is, {fix}"))
    return {Says.BOAT, Says.NOTHING}


def without_figures(text: str) -> str:
    """So that "boat 1" and "boat 2" are counted together."""
    return re.sub(r"\s+[-#]?\d+(\.\d+)?( dBFS)?$", "", text) if ":" not in text else text


def listed(texts: Counter[str], most: int = 8) -> str:
    shown = [f"{printable(text[:40]) or 'no text'} ({n})" for text, n in texts.most_common(most)]
    return ", ".join(shown) + (f" and {len(texts) - most} more" if len(texts) > most else "")
