"""The default search: look in seeded sub-intervals too, then refine every cut.

Plain recursion gives up on a stretch when its mode fails the test. That misses a short event
between equal neighbours, and lets a click hide a step. Here such a stretch is searched again in
half-overlapping intervals of half the length, a quarter, and so on.
"""

import math

from .energy import Energy, between
from .jit import kernel, leaf_kernel
from .rule import Rule, accepted_mode, passes

_SCREEN_CELLS = 8
_SCREEN_SHARE = 0.6  # of the evidence needed: what a change between two grid points still shows
_MAX_ROUNDS = 6


@leaf_kernel
def _promising(signal: Energy, rule: Rule, start: int, stop: int, needed: float) -> bool:
    """A cheap look at a few block edges, which spares most intervals the search for a mode."""
    bits = signal.block_bits
    stride = max(1, (stop - start) // _SCREEN_CELLS >> bits)
    first, last = (start >> bits) + 1, (stop - 1) >> bits
    count, total = (stop - start) * signal.weight, between(signal, start, stop)
    head, running = between(signal, start, min(stop, first << bits)), signal.running
    per_value, per_energy = 1 / (stop - start), 1 / total
    for block in range(first + (stride - 1) // 2, last + 1, stride):
        whole = (running[block, 0] - running[first, 0]) + (running[block, 1] - running[first, 1])
        energy = (head + whole + signal.floor * ((block - first) << bits)) * per_energy
        length = ((block << bits) - start) * per_value
        excess = abs(energy - length)
        # count excess^2 / (4 spread) is an upper bound on the log likelihood ratio.
        spread = min(energy * (1 - energy), length * (1 - length))
        if count * excess * excess < 4 * spread * needed:
            continue
        if count * excess < 2 * rule.sharpness * _SCREEN_SHARE:
            continue
        left = length * math.log(length / energy)
        right = (1 - length) * math.log((1 - length) / max(1 - energy, 1e-300))
        if count * (left + right) > 2 * needed:
            return True
    return False


@kernel
def _first_cut(signal: Energy, rule: Rule, start: int, stop: int, span: int) -> int:
    """The first change found in intervals of length `span` that cover [start, stop), or -1."""
    needed = -math.log(rule.alpha) * _SCREEN_SHARE
    bits = signal.block_bits
    low = start
    while True:
        high = min(stop, (low >> bits << bits) + span)
        if _promising(signal, rule, low, high, needed):
            cut = accepted_mode(signal, rule, low, high)
            if cut >= 0:
                return cut
        if high == stop:
            return -1
        low = high - span // 2


@kernel
def _divide(signal: Energy, rule: Rule, edges: list[int], stop: int) -> None:
    """Append the cuts found between the last edge and `stop`, then `stop`."""
    # Under the Laplace prior nothing shorter than 2 / beta samples can hold a change.
    shortest = max(2.0 * rule.min_length, 2 * rule.sharpness / signal.weight)
    shortest = max(shortest, float(4 << signal.block_bits))
    span = 2 << signal.block_bits
    while span < stop - edges[-1]:
        span *= 2
    pending = [(stop, span)]
    # The screen can't vouch for a stretch with few block edges in it. Nor can it under the Laplace
    # prior, where a burst near one end may pass in the whole stretch and in no part of it.
    if rule.sharpness > 0 or span <= 4 << signal.block_bits:
        cut = accepted_mode(signal, rule, edges[-1], stop)
        if cut >= 0:
            pending.append((cut, span))
    while pending:
        stop, span = pending.pop()
        if span < shortest:
            edges.append(stop)
            continue
        cut = -1
        if span < 2 * (stop - edges[-1]):
            cut = _first_cut(signal, rule, edges[-1], stop, span)
        if cut < 0:
            pending.append((stop, span // 2))
        else:
            pending.append((stop, span))
            pending.append((cut, span))


@kernel
def _has_run(
    edges: list[int], position: int, start: int, stop: int, steps: int
) -> tuple[int, bool]:
    """Advance `position` to `start`, and tell whether `stop` is the edge `steps` further on."""
    while position < len(edges) and edges[position] < start:
        position += 1
    found = position + steps < len(edges) and edges[position] == start
    return position, found and edges[position + steps] == stop


@kernel
def _refine(
    signal: Energy, rule: Rule, edges: list[int], known: list[int], move: bool
) -> list[int]:
    """Move each cut to the mode between its neighbours, and drop it if it does not pass.

    A cut that has the same neighbours in `known` is at its mode already.
    """
    kept, position = [0], 0
    for middle in range(1, len(edges) - 1):
        start, cut, stop = kept[-1], edges[middle], edges[middle + 1]
        position, same = _has_run(known, position, start, stop, 2)
        moved = -1
        if move and not (same and known[position + 1] == cut):
            moved = accepted_mode(signal, rule, start, stop)
        if moved >= 0:
            kept.append(moved)
        elif passes(signal, rule, start, cut, stop):  # a click may have taken the mode
            kept.append(cut)
    kept.append(signal.length)
    return kept


@kernel
def _settle(signal: Energy, rule: Rule, edges: list[int], known: list[int]) -> list[int]:
    """Refine until nothing changes. Cuts stop moving after some rounds, so this always ends."""
    rounds = 0
    while True:
        refined = _refine(signal, rule, edges, known, rounds < _MAX_ROUNDS)
        if refined == edges:
            return refined
        known, edges = edges, refined
        rounds += 1


@kernel
def seeded_search(signal: Energy, rule: Rule) -> list[int]:
    """The segments' edges in order, from 0 to the signal's length."""
    edges, searched = [0, signal.length], [0]
    for _ in range(_MAX_ROUNDS):
        divided, position = [0], 0
        for end in range(1, len(edges)):
            position, same = _has_run(searched, position, edges[end - 1], edges[end], 1)
            if same:
                divided.append(edges[end])
            else:
                _divide(signal, rule, divided, edges[end])
        if len(divided) == len(edges):
            break
        searched, edges = edges, _settle(signal, rule, divided, edges)
        if searched == edges:
            break
    return edges
