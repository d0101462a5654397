"""The default search: look in seeded sub-intervals too, then refine every cut.

Plain recursion gives up on a stretch when its mode fails the test. That misses a short event
between equal neighbours, and lets a click hide a step. Here such a stretch is searched again in
half-overlapping intervals of half the length, a quarter, and so on.
"""

import math
from typing import NamedTuple

from ..jit import kernel, leaf_kernel
from .cut_rule import CutRule, accepted_mode, passes
from .energy import Energy, between
from .screening import has_excess, next_promising

_TRIES_PAST_CLICKS = 4
_MAX_ROUNDS = 6
_FEW_BLOCKS = 4  # in so few, the screen's grid has too few edges to rule out a change


class _Edge(NamedTuple):
    """An edge, and the work that need not be done for it again. -1 stands for none."""

    at: int
    mode_start: int  # it is the mode of the stretch between these two
    mode_stop: int
    searched_from: int  # the segment from there to here has been searched


class _Stretch(NamedTuple):
    """A stretch that is still to be searched. It starts at the last edge found."""

    end: _Edge
    span: int  # the length of the intervals to search it in next
    as_a_whole: bool  # search the complete stretch first


def seeded_search(signal: Energy, rule: CutRule) -> list[int]:
    """The segments' edges in order, from 0 to the signal's length."""
    return search_up_to(signal, rule, signal.length + 1)


@kernel
def search_up_to(signal: Energy, rule: CutRule, limit: int) -> list[int]:
    """Divide the segments and refine their edges, in turn, until none divides.

    It gives up as soon as it has more than `limit` edges, and returns those.
    """
    edges = [_Edge(0, -1, -1, -1), _Edge(signal.length, -1, -1, -1)]
    for _ in range(_MAX_ROUNDS):
        count, edges = len(edges), _divide(signal, rule, edges, limit)
        if len(edges) == count or len(edges) > limit:
            break
        changed, rounds = True, 0
        while changed:  # cuts stop moving after some rounds, so this always ends
            edges, changed = _refine(signal, rule, edges, rounds < _MAX_ROUNDS)
            rounds += 1
    return [edge.at for edge in edges]


@kernel
def _divide(signal: Energy, rule: CutRule, edges: list[_Edge], limit: int) -> list[_Edge]:
    """Add the cuts found in each segment that has not been searched.

    If a stretch is cut, both parts are queued with the same span. If not, it is queued again with
    half the span. When no span is left, it is a segment.
    """
    few = _FEW_BLOCKS << signal.block_bits
    # Under the Laplace prior nothing shorter than 2 / beta samples can hold a change.
    least_span = max(max(2.0 * rule.min_length, 2 * rule.sharpness / signal.weight), 1.0 * few)
    found = [edges[0]]
    for position in range(1, len(edges)):
        if edges[position].searched_from == found[-1].at:
            found.append(edges[position])
            continue
        waiting = [_first_stretch(signal, rule, found[-1].at, edges[position])]
        while waiting and len(found) <= limit:  # our own stack, which can't overflow
            end, span, as_a_whole = waiting.pop()
            start, stop, cut = found[-1].at, end.at, _Edge(-1, -1, -1, -1)
            if as_a_whole and has_excess(signal, rule, start, stop):
                cut = _find_mode(signal, rule, start, stop)
            if cut.at < 0 and least_span <= span < 2 * (stop - start):
                cut = _cut_in_intervals(signal, rule, start, stop, span)
            if cut.at >= 0:
                waiting.append(_Stretch(end, span, stop - cut.at <= few))
                waiting.append(_Stretch(cut, span, cut.at - start <= few))
            elif span // 2 >= least_span:
                waiting.append(_Stretch(end, span // 2, False))
            else:
                found.append(end)
    return found


@leaf_kernel
def _first_stretch(signal: Energy, rule: CutRule, start: int, end: _Edge) -> _Stretch:
    """A segment, with a span that covers it."""
    span = 2 << signal.block_bits
    while span < end.at - start:
        span *= 2
    # Under the Laplace prior a burst near one end may pass in the whole and in no part of it.
    as_a_whole = rule.sharpness > 0 or end.at - start <= _FEW_BLOCKS << signal.block_bits
    return _Stretch(_Edge(end.at, end.mode_start, end.mode_stop, start), span, as_a_whole)


@kernel
def _cut_in_intervals(signal: Energy, rule: CutRule, start: int, stop: int, span: int) -> _Edge:
    """The first change that a half-overlapping interval of `span` shows."""
    cut, low, high = _Edge(-1, -1, -1, -1), start, start
    while cut.at < 0 and high < stop:
        low, high = next_promising(signal, rule, start, stop, span, low)
        if low < 0:
            break
        cut, low = _find_mode(signal, rule, low, high), high - span // 2
    return cut


@kernel
def _find_mode(signal: Energy, rule: CutRule, start: int, stop: int) -> _Edge:
    """The mode of [start, stop). Its `at` is -1 unless it is a change."""
    tries = _TRIES_PAST_CLICKS if rule.sharpness > 0 else 1
    return _Edge(accepted_mode(signal, rule, start, stop, tries), start, stop, -1)


@kernel
def _refine(
    signal: Energy, rule: CutRule, edges: list[_Edge], move: bool
) -> tuple[list[_Edge], bool]:
    """Move each cut to the mode between its neighbours, and drop it if it does not pass.

    Also says whether any cut moved or was dropped.
    """
    kept, moved = [edges[0]], False
    for middle in range(1, len(edges) - 1):
        start, cut, stop = kept[-1].at, edges[middle], edges[middle + 1].at
        crowded = move and middle + 2 < len(edges) and stop - cut.at < 2 * rule.min_length
        if crowded and _one_cut_enough(signal, rule, start, cut.at, stop, edges[middle + 2].at):
            continue
        if cut.mode_start == start and cut.mode_stop == stop:
            kept.append(cut)
            continue
        best = _find_mode(signal, rule, start, stop).at if move else -1
        if best >= 0 and best != cut.at:
            kept.append(_Edge(best, start, stop, -1))
            moved = True
        elif best >= 0 or passes(signal, rule, start, cut.at, stop):  # a burst may be the mode
            kept.append(_Edge(cut.at, start, stop, cut.searched_from))
    kept.append(edges[-1])
    return kept, moved or len(kept) < len(edges)


@kernel
def _one_cut_enough(
    signal: Energy, rule: CutRule, start: int, first: int, second: int, stop: int
) -> bool:
    """Whether one cut does as well as two near ones.

    A cut that just misses a sharp change is followed by another, and each holds the other in place.
    """
    single = _find_mode(signal, rule, start, stop).at
    if not first <= single <= second:
        return False
    pair = _cost(signal, start, first) + _cost(signal, first, second) + _cost(signal, second, stop)
    return _cost(signal, start, single) + _cost(signal, single, stop) < pair - math.log(rule.alpha)


@leaf_kernel
def _cost(signal: Energy, start: int, stop: int) -> float:
    """Minus the log likelihood of a segment, up to a constant."""
    variance = between(signal, start, stop) / (stop - start)
    return (stop - start) * signal.weight * math.log(variance) / 2
