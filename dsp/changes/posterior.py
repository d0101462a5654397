"""Where a stretch most probably changes: the posterior over cuts, and its exact mode."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..jit import Floats, kernel
from .energy import Energy, between, index

_STIRLING_FROM = 32.0
_WIDE_RUNS = 63
_HALF_LOG_2PI = math.log(2 * math.pi) / 2


def log_posterior(y: ArrayLike) -> Floats:
    """The normalised log posterior of a single change in `y`, of shape (n,).

    Returns shape (n,): element t is for the change whose second segment starts at sample t.
    Element 0 is minus infinity. `np.exp` of the result sums to 1.
    """
    samples, signal = index(y)
    if len(samples) < 2:
        raise ValueError(f"y is too short: a change needs 2 samples, and it has {len(samples)}")
    curve = _curve(signal)
    curve -= curve.max()
    curve -= np.log(np.exp(curve).sum())
    return curve


@kernel
def _curve(signal: Energy) -> Floats:
    curve = np.empty(signal.length)
    curve[0] = -np.inf
    for cut in range(1, signal.length):
        half0, half1 = cut / 2, (signal.length - cut) / 2
        left, right = between(signal, 0, cut), between(signal, cut, signal.length)
        gammas = _log_gamma(half0) + _log_gamma(half1)
        curve[cut] = gammas - half0 * math.log(left) - half1 * math.log(right)
    return curve


@kernel
def _log_gamma(x: float) -> float:
    if x < _STIRLING_FROM:
        return math.lgamma(x)
    inverse = 1 / x  # Stirling's series is good to 3e-11 here, and several times faster
    return (x - 0.5) * math.log(x) - x + _HALF_LOG_2PI + inverse * (1 / 12 - inverse**2 / 360)


class _Cut(NamedTuple):
    """A cut with its terms of the log posterior, which the bounds on both sides reuse."""

    at: int
    half0: float  # half the count on the left
    half1: float
    gammas: float
    left: float  # the energy on the left
    right: float
    log_left: float
    log_right: float


@kernel
def _cut(at: int, start: int, stop: int, weight: float, left: float, right: float) -> _Cut:
    half0, half1 = (at - start) * weight / 2, (stop - at) * weight / 2
    gammas = _log_gamma(half0) + _log_gamma(half1)
    return _Cut(at, half0, half1, gammas, left, right, math.log(left), math.log(right))


@kernel
def _corner(counts: _Cut, energies: _Cut) -> float:
    """The log posterior with one cut's counts and another's energies."""
    return counts.gammas - counts.half0 * energies.log_left - counts.half1 * energies.log_right


@kernel
def mode(signal: Energy, start: int, stop: int, first: int, last: int, step: int) -> int:
    """The most probable cut of [start, stop) among multiples of `step` in [first, last], or -1.

    Branch and bound. The log posterior is convex in (count, energy) left of the cut, so over a
    run of cuts it stays under the highest corner of their box. Two corners are the run's ends,
    and the other two pair the counts at one end with the energies at the other.
    """
    first, last = -(-first // step) * step, last // step * step
    if first > last:
        return -1
    weight, bits = signal.weight, signal.block_bits
    low = _cut(
        first, start, stop, weight, between(signal, start, first), between(signal, first, stop)
    )
    high = _cut(
        last, start, stop, weight, between(signal, start, last), between(signal, last, stop)
    )
    best, best_at = _corner(low, low), first
    if _corner(high, high) > best:
        best, best_at = _corner(high, high), last

    # A few wide runs go first, so that a good value is known before any is followed to its samples.
    runs, taken = [(low, high)], 0
    while runs:
        low, high = runs.pop(0 if taken < _WIDE_RUNS else -1)
        if high.at - low.at <= step or max(_corner(low, high), _corner(high, low)) <= best:
            continue
        taken += 1
        at = (low.at + high.at) >> 1
        if step > 1:
            at -= at % step
        elif high.at - low.at >= 2 << bits:
            at = at >> bits << bits
        left = low.left + between(signal, low.at, at)
        middle = _cut(at, start, stop, weight, left, between(signal, at, high.at) + high.right)
        if _corner(middle, middle) > best:
            best, best_at = _corner(middle, middle), at
        uphill = _corner(high, high) > _corner(low, low)
        runs.append((low, middle) if uphill else (middle, high))
        runs.append((middle, high) if uphill else (low, middle))
    return best_at
