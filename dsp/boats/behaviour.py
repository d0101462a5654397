"""What a boat did, from the segments of its passage.

The passage is segmented by itself, in whole seconds and with the default settings. The stream's
own segments depend on the user's settings and on the window, which is wider for an archive.
"""

import math
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..changepoints.cut_rule import CutRule
from ..changepoints.energy import index_signal
from ..changepoints.segmentation import PAPER_ALPHA, PAPER_BETA, find_edges
from ..features.ticks import RATE
from ..jit import Floats
from .level_history import LevelHistory

Behaviour = Literal["passed", "stayed", "manoeuvred"]

_RULE = CutRule(1 / PAPER_BETA, PAPER_ALPHA, min_length=3, resolution=1, adaptive=False)
_LEAST_HEARD_S = 8
_MEDIAN_S = 9  # takes out knocks and calls
_FAINTEST = 0.25  # of the background's power. A fainter boat's level can't be measured
_HELD_DB, _HELD_S = 3.0, 140
_AUDIBLE_DB = 9.0  # under the level that is held
_HELD_SHARE = 0.62  # of the audible time. A straight course gives 0.45, at any speed and range
_DROP_DB, _DROP_S, _EDGE_S = 3.0, 6, 5
_DROPS = 2


def behaviour_of(history: LevelHistory, seconds: slice, has_left: bool) -> Behaviour | None:
    """Of the boat in those seconds. Unless it `has_left`, its passage was cut short."""
    if len(history.power[seconds]) < _LEAST_HEARD_S:
        return None
    times_s = np.array(history.positions[seconds]) / RATE
    # A recorder that sleeps between files has heard a stay as long as any other.
    power = np.interp(np.arange(times_s[0], times_s[-1] + 0.5), times_s, history.power[seconds])
    power = segment_means(power)
    background = 10 ** (history.background_db[seconds][-1] / 10)
    has_background = not math.isnan(background)
    if has_background:
        power = np.maximum(power - background, _FAINTEST * background)
    levels_db = 10 * np.log10(power)
    faintest_db = 10 * math.log10(_FAINTEST * background) if has_background else -math.inf

    # The levels with every dip filled in, so that they only rise and then fall.
    rising, falling = np.maximum.accumulate(levels_db), np.maximum.accumulate(levels_db[::-1])
    envelope_db = np.minimum(rising, falling[::-1])
    top_db = envelope_db.max()
    is_fading = has_left or levels_db[-1] < top_db - _HELD_DB
    if _holds_a_level(envelope_db, faintest_db + _HELD_DB):
        if _count_drops(levels_db, envelope_db) >= _DROPS:
            return "manoeuvred"
        # Heard neither to come nor to go, it may be a slow ship at its nearest.
        return "stayed" if has_background or is_fading else None
    is_too_faint = top_db <= faintest_db + _HELD_DB and len(power) >= _HELD_S
    return "passed" if is_fading and not is_too_faint else None


def segment_means(power: Floats) -> Floats:
    """For each second, the power of the segment that it lies in."""
    padded = np.pad(power, _MEDIAN_S // 2, "edge")
    power = np.median(sliding_window_view(padded, _MEDIAN_S), axis=1)
    _rms, signal = index_signal(np.sqrt(power), RATE, _RULE.min_length)
    edges = find_edges(signal, _RULE, "seeded")
    lengths = np.diff(edges)
    return np.repeat(np.add.reduceat(power, edges[:-1]) / lengths, lengths)


def _holds_a_level(envelope_db: Floats, lowest_db: float) -> bool:
    """Whether it kept near some level for long, and for longer than a straight course would."""
    ranked = np.sort(envelope_db)
    tops = np.unique(ranked[ranked > lowest_db])
    held_s = ranked.searchsorted(tops, "right") - ranked.searchsorted(tops - _HELD_DB)
    audible_s = len(ranked) - ranked.searchsorted(tops - _AUDIBLE_DB)
    return bool(np.any((held_s >= _HELD_S) & (held_s >= _HELD_SHARE * audible_s)))


def _count_drops(levels_db: Floats, envelope_db: Floats) -> int:
    """The dips that begin or end with a jump. A change of range is gradual."""
    is_low = envelope_db - levels_db >= _DROP_DB
    dips = np.flatnonzero(np.diff(is_low, prepend=False, append=False)).reshape(-1, 2)
    return sum(
        any(np.ptp(levels_db[max(0, at - _EDGE_S) : at + _EDGE_S]) >= _DROP_DB for at in dip)
        for dip in dips
        if dip[1] - dip[0] >= _DROP_S
    )
