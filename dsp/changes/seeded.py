"""The default search: look in seeded sub-intervals too, then refine every cut.

Plain recursion gives up on a stretch when its mode fails the test. That misses a short event
between equal neighbours, and lets a click hide a step. Here such a stretch is searched again in
half-overlapping intervals of half the length, a quarter, and so on.
"""

import math

import numpy as np

from ..jit import Indices, kernel, leaf_kernel
from .energy import Energy, between
from .rule import Rule, accepted_mode, passes
from .screen import has_excess, next_promising

_TRIES_PAST_CLICKS = 4
_MAX_ROUNDS = 6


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


@leaf_kernel
def _seek(edges: Indices, position: int, edge: int) -> int:
    """The first position from `position` on whose edge is not before `edge`, or the last."""
    while position < len(edges) - 1 and edges[position] < edge:
        position += 1
    return position


@kernel
def _divide(signal: Energy, rule: Rule, edges: Indices, searched: Indices) -> list[int]:
    """Add the cuts found in each segment of `edges` that is not one of `searched` too."""
    block = 1 << signal.block_bits
    # Under the Laplace prior nothing shorter than 2 / beta samples can hold a change.
    shortest = max(max(2.0 * rule.min_length, 2 * rule.sharpness / signal.weight), 4.0 * block)
    tries = _TRIES_PAST_CLICKS if rule.sharpness > 0 else 1
    found, position = [edges[0]], edges[0]
    for end in range(1, len(edges)):
        start, stop = edges[end - 1], edges[end]
        position = _seek(searched, position, start)
        if (
            position + 1 < len(searched)
            and searched[position] == start
            and searched[position + 1] == stop
        ):
            found.append(stop)
            continue
        span = 2 * block
        while span < stop - start:
            span *= 2
        # Each entry is a stretch's end, the length of interval to search it in, and whether it is
        # new. Our own stack, so that no number of changes overflows the real one.
        pending = [(stop, span, True)]
        while pending:
            start, (stop, span, is_new), cut = found[-1], pending.pop(), -1
            # The grid can't vouch for a stretch with few block edges in it. Nor can it under the
            # Laplace prior, where a burst near one end may pass in the whole and in no part of it.
            whole = is_new and (rule.sharpness > 0 or stop - start <= 4 * block)
            if whole and has_excess(signal, rule, start, stop):
                cut = accepted_mode(signal, rule, start, stop, tries)
            low = start if shortest <= span < 2 * (stop - start) else -1
            while cut < 0 and low >= 0:
                low, high = next_promising(signal, rule, start, stop, span, low)
                if low >= 0:
                    cut = accepted_mode(signal, rule, low, high, tries)
                    low = -1 if high == stop else high - span // 2
            if cut >= 0:
                pending.append((stop, span, stop - cut <= 4 * block))
                pending.append((cut, span, cut - start <= 4 * block))
            elif span // 2 >= shortest:
                pending.append((stop, span // 2, False))
            else:
                found.append(stop)
    return found


@leaf_kernel
def _cost(signal: Energy, start: int, stop: int) -> float:
    """Minus the log likelihood of a segment, but for a constant."""
    return (
        (stop - start) * signal.weight * math.log(between(signal, start, stop) / (stop - start)) / 2
    )


@kernel
def _refine(signal: Energy, rule: Rule, edges: Indices, known: Indices, move: bool) -> list[int]:
    """Move each cut to the mode between its neighbours, and drop it if it does not pass.

    A cut that has the same neighbours in `known` has been there already.
    """
    tries = _TRIES_PAST_CLICKS if rule.sharpness > 0 else 1
    kept, at = [edges[0]], edges[0]
    for middle in range(1, len(edges) - 1):
        start, cut, stop = kept[-1], edges[middle], edges[middle + 1]
        at = _seek(known, at, start)
        same = (
            at + 2 < len(known)
            and known[at] == start
            and known[at + 1] == cut
            and known[at + 2] == stop
        )
        if move and middle + 2 < len(edges) and stop - cut < 2 * rule.min_length:
            # A cut that just misses a sharp change is followed by another, as near as it may be.
            # Each holds the other in place, so try one cut for the two.
            beyond = edges[middle + 2]
            single = accepted_mode(signal, rule, start, beyond, tries)
            if cut <= single <= stop:
                pair = (
                    _cost(signal, start, cut)
                    + _cost(signal, cut, stop)
                    + _cost(signal, stop, beyond)
                )
                if _cost(signal, start, single) + _cost(signal, single, beyond) < pair - math.log(
                    rule.alpha
                ):
                    continue
        moved = accepted_mode(signal, rule, start, stop, tries) if move and not same else -1
        if moved >= 0:
            kept.append(moved)
        elif passes(signal, rule, start, cut, stop):  # a burst may have taken the mode
            kept.append(cut)
    kept.append(signal.length)
    return kept
