"""The default search: look in seeded sub-intervals too, then refine every cut.

Plain recursion gives up on a stretch when its mode fails the test. That misses a short event
between equal neighbours, and lets a click hide a step. Here such a stretch is searched again in
half-overlapping intervals of half the length, a quarter, and so on.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Indices, inline_kernel, kernel, leaf_kernel
from .energy import Energy, between
from .rule import Rule, accepted_mode, passes
from .screen import has_excess, next_promising

_TRIES_PAST_CLICKS = 4
_MAX_ROUNDS = 6
_FEW_BLOCKS = 4  # in so few, the screen's grid has too few edges to vouch for a stretch


def seeded_search(signal: Energy, rule: Rule) -> list[int]:
    """The segments' edges in order, from 0 to the signal's length."""
    edges, searched = np.array([0, signal.length], np.int64), np.zeros(1, np.int64)
    for _ in range(_MAX_ROUNDS):
        divided = np.array(_divide(signal, rule, edges, searched), np.int64)
        if len(divided) == len(edges):
            break
        searched, edges = edges, _settle(signal, rule, divided, edges)
    found: list[int] = edges.tolist()
    return found


def _settle(signal: Energy, rule: Rule, edges: Indices, known: Indices) -> Indices:
    """Refine until nothing changes. Cuts stop moving after some rounds, so this always ends."""
    rounds = 0
    while True:
        refined = np.array(_refine(signal, rule, edges, known, rounds < _MAX_ROUNDS), np.int64)
        if np.array_equal(refined, edges):
            return refined
        known, edges, rounds = edges, refined, rounds + 1


class _Stretch(NamedTuple):
    """What waits to be searched. It starts at the last edge found."""

    stop: int
    span: int  # the length of the intervals to search it in next
    as_a_whole: bool  # and before those


@kernel
def _divide(signal: Energy, rule: Rule, edges: Indices, searched: Indices) -> list[int]:
    """Add the cuts found in each segment of `edges` that is not one of `searched` too.

    A stretch meets one of three fates. It is cut, and both parts wait at the same span. Or it
    waits again at half the span. Or no span is left, and it is a segment.
    """
    few = _FEW_BLOCKS << signal.block_bits
    # Under the Laplace prior nothing shorter than 2 / beta samples can hold a change.
    least_span = max(max(2.0 * rule.min_length, 2 * rule.sharpness / signal.weight), 1.0 * few)
    found = [edges[0]]
    for stop in edges[1:]:
        if _are_neighbours(searched, found[-1], stop):
            found.append(stop)
            continue
        waiting = [_first_stretch(signal, rule, found[-1], stop)]  # a stack that can't overflow
        while waiting:
            start, (stop, span, as_a_whole) = found[-1], waiting.pop()
            cut = -1
            if as_a_whole and has_excess(signal, rule, start, stop):
                cut = accepted_mode(signal, rule, start, stop, _tries(rule))
            if cut < 0 and least_span <= span < 2 * (stop - start):
                cut = _cut_in_intervals(signal, rule, start, stop, span)
            if cut >= 0:
                waiting.append(_Stretch(stop, span, stop - cut <= few))
                waiting.append(_Stretch(cut, span, cut - start <= few))
            elif span // 2 >= least_span:
                waiting.append(_Stretch(stop, span // 2, False))
            else:
                found.append(stop)
    return found


@inline_kernel
def _first_stretch(signal: Energy, rule: Rule, start: int, stop: int) -> _Stretch:
    """A segment, with a span that covers it."""
    span = 2 << signal.block_bits
    while span < stop - start:
        span *= 2
    # Under the Laplace prior a burst near one end may pass in the whole and in no part of it.
    as_a_whole = rule.sharpness > 0 or stop - start <= _FEW_BLOCKS << signal.block_bits
    return _Stretch(stop, span, as_a_whole)


@inline_kernel
def _cut_in_intervals(signal: Energy, rule: Rule, start: int, stop: int, span: int) -> int:
    """The first change that a half-overlapping interval of `span` shows, or -1."""
    low, high = next_promising(signal, rule, start, stop, span, start)
    while low >= 0:
        cut = accepted_mode(signal, rule, low, high, _tries(rule))
        if cut >= 0 or high == stop:
            return cut
        low, high = next_promising(signal, rule, start, stop, span, high - span // 2)
    return -1


@kernel
def _refine(signal: Energy, rule: Rule, edges: Indices, known: Indices, move: bool) -> list[int]:
    """Move each cut to the mode between its neighbours, and drop it if it does not pass.

    A cut that has the same neighbours in `known` has been there already.
    """
    kept = [edges[0]]
    for middle in range(1, len(edges) - 1):
        start, cut, stop = kept[-1], edges[middle], edges[middle + 1]
        crowded = middle + 2 < len(edges) and stop - cut < 2 * rule.min_length
        if move and crowded and _one_cut_will_do(signal, rule, start, cut, stop, edges[middle + 2]):
            continue
        in_place = _are_neighbours(known, start, cut) and _are_neighbours(known, cut, stop)
        moved = -1
        if move and not in_place:
            moved = accepted_mode(signal, rule, start, stop, _tries(rule))
        if moved >= 0:
            kept.append(moved)
        elif passes(signal, rule, start, cut, stop):  # a burst may have taken the mode
            kept.append(cut)
    kept.append(signal.length)
    return kept


@inline_kernel
def _one_cut_will_do(
    signal: Energy, rule: Rule, start: int, first: int, second: int, stop: int
) -> bool:
    """Whether one cut does as well as two near ones.

    A cut that just misses a sharp change is followed by another, and each holds the other in place.
    """
    single = accepted_mode(signal, rule, start, stop, _tries(rule))
    if not first <= single <= second:
        return False
    pair = _cost(signal, start, first) + _cost(signal, first, second) + _cost(signal, second, stop)
    return _cost(signal, start, single) + _cost(signal, single, stop) < pair - math.log(rule.alpha)


@leaf_kernel
def _cost(signal: Energy, start: int, stop: int) -> float:
    """Minus the log likelihood of a segment, but for a constant."""
    variance = between(signal, start, stop) / (stop - start)
    return (stop - start) * signal.weight * math.log(variance) / 2


@inline_kernel
def _tries(rule: Rule) -> int:
    return _TRIES_PAST_CLICKS if rule.sharpness > 0 else 1


@leaf_kernel
def _are_neighbours(edges: Indices, start: int, stop: int) -> bool:
    """Whether `stop` comes straight after `start` among the sorted `edges`."""
    low, high = 0, len(edges) - 1  # np.searchsorted is slow to compile
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if edges[middle] < start else (low, middle)
    return bool(low + 1 < len(edges) and edges[low] == start and edges[low + 1] == stop)
