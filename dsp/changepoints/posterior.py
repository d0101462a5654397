"""Where a stretch most probably changes: the posterior over cuts, and its exact mode."""

import numpy as np
from numpy.typing import ArrayLike

from ..jit import Floats, kernel, leaf_kernel
from .energy import Energy, between, index_signal
from .posterior_bounds import Terms, corner, highest_bound_at, may_beat, terms_at

_WIDE_RUNS = 127
_NARROW_RUN = 128  # values. Up to here, reading them all is quicker than halving the run
# Each run that is divided leaves one more waiting: the wide ones, and those on one way down.
_MAX_RUNS = 2 * _WIDE_RUNS + 64 + _NARROW_RUN
_TERMS = len(Terms._fields)


def log_posterior(y: ArrayLike) -> Floats:
    """The normalised log posterior of a single change in `y`, of shape (n,).

    Returns shape (n,): element t is for the change whose second segment starts at sample t.
    Element 0 is minus infinity. `np.exp` of the result sums to 1.
    """
    samples, signal = index_signal(y)
    if len(samples) < 2:
        raise ValueError(f"y is too short: a change needs 2 samples, and it has {len(samples)}")
    curve = np.full(signal.length, -np.inf)
    fill_curve(signal, 1, curve[1:])
    curve -= curve.max()
    curve -= np.log(np.exp(curve).sum())
    return curve


@leaf_kernel
def fill_curve(signal: Energy, first: int, curve: Floats) -> None:
    """The log posterior, up to a constant, of each cut from `first` on."""
    for cut in range(first, first + len(curve)):
        left, right = between(signal, 0, cut), between(signal, cut, signal.length)
        terms = terms_at(cut, 0, signal.length, signal.weight, left, right)
        curve[cut - first] = corner(terms, terms)


@kernel
def mode(signal: Energy, start: int, stop: int, first: int, last: int, step: int) -> int:
    """The most probable cut of [start, stop) among multiples of `step` in [first, last], or -1.

    Branch and bound: divide each run of cuts that may hold a better one, until none is left.
    """
    first, last = -(-first // step) * step, last // step * step
    if first > last:
        return -1
    head, tail = between(signal, start, first), between(signal, last, stop)
    inner = between(signal, first, last)
    low = terms_at(first, start, stop, signal.weight, head, inner + tail)
    high = terms_at(last, start, stop, signal.weight, head + inner, tail)
    best, best_at = corner(low, low), first
    if corner(high, high) > best:
        best, best_at = corner(high, high), last

    # Runs from `oldest` up to `filled` are pending. A list would use a third of the search time.
    runs, oldest = np.empty((_MAX_RUNS, 2, _TERMS)), 0
    filled = _push_run(runs, oldest, low, high, step, best)
    while oldest < filled:
        # Some wide runs go first, so that a good cut is known before the depth-first search.
        if oldest < _WIDE_RUNS:
            slot, oldest = oldest, oldest + 1
        else:
            slot = filled = filled - 1
        low, high = _get(runs, slot)
        at = _where_to_divide(signal, low, high, step, best)
        if at < 0:
            continue
        left = low.left + between(signal, low.at, at)
        right = between(signal, at, high.at) + high.right
        middle = terms_at(at, start, stop, signal.weight, left, right)
        if corner(middle, middle) > best:
            best, best_at = corner(middle, middle), at
        lower, higher = (low, middle), (middle, high)
        if corner(low, low) > corner(high, high):
            lower, higher = higher, lower
        filled = _push_run(runs, filled, lower[0], lower[1], step, best)
        filled = _push_run(runs, filled, higher[0], higher[1], step, best)
    return best_at


@leaf_kernel
def _where_to_divide(signal: Energy, low: Terms, high: Terms, step: int, best: float) -> int:
    """A cut inside a run, or -1 if none there can beat `best`."""
    middle, width, bits = (low.at + high.at) >> 1, high.at - low.at, signal.block_bits
    if not may_beat(low, high, step, best):
        return -1
    if step > 1:
        return middle - middle % step
    if width <= _NARROW_RUN:
        return highest_bound_at(signal, low, high, best)
    return middle >> bits << bits if width >= 2 << bits else middle  # sums to a block edge are free


@leaf_kernel
def _push_run(runs: Floats, filled: int, low: Terms, high: Terms, step: int, best: float) -> int:
    """Store a run at index `filled`, unless it can't beat `best`. Returns the new count."""
    if not may_beat(low, high, step, best):
        return filled
    _put(runs[np.uint64(filled), 0], low)
    _put(runs[np.uint64(filled), 1], high)
    return filled + 1


@leaf_kernel
def _put(row: Floats, terms: Terms) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = terms


@leaf_kernel
def _get(runs: Floats, slot: int) -> tuple[Terms, Terms]:
    return _terms(runs[np.uint64(slot), 0]), _terms(runs[np.uint64(slot), 1])


@leaf_kernel
def _terms(row: Floats) -> Terms:
    return Terms(int(row[0]), row[1], row[2], row[3], row[4], row[5], row[6], row[7])
