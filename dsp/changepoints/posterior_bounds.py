"""The log posterior at one cut, and upper bounds on it over the run of cuts between two.

It is convex in the count and the energy left of the cut. A run's cuts lie in a box of those two,
so the box's corners bound them all. Two corners are the run's ends, and the other two pair the
counts at one end with the energies at the other.
"""

import math
from typing import NamedTuple

from ..jit import fused_kernel, leaf_kernel
from .energy import Energy, between, square

_STIRLING_FROM = 32.0
_HALF_LOG_2PI = math.log(2 * math.pi) / 2


class Terms(NamedTuple):
    """A cut with its terms of the log posterior, which the bounds on both sides of it reuse."""

    at: int
    half0: float  # half the count on the left
    half1: float
    gammas: float
    left: float  # the energy on the left
    right: float
    log_left: float
    log_right: float


@leaf_kernel
def _log_gamma(x: float) -> float:
    if x < _STIRLING_FROM:
        return math.lgamma(x)
    inverse = 1 / x  # Stirling's series is good to 3e-11 here, and several times faster
    series = inverse * (1 / 12 - inverse * inverse * (1 / 360))
    return (x - 0.5) * math.log(x) - x + _HALF_LOG_2PI + series


@leaf_kernel
def terms_at(at: int, start: int, stop: int, weight: float, left: float, right: float) -> Terms:
    """The terms of the cut `at` in [start, stop), with these energies on its two sides."""
    half0, half1 = (at - start) * weight / 2, (stop - at) * weight / 2
    gammas = _log_gamma(half0) + _log_gamma(half1)
    return Terms(at, half0, half1, gammas, left, right, math.log(left), math.log(right))


@leaf_kernel
def corner(counts: Terms, energies: Terms) -> float:
    """The log posterior with one cut's counts and another's energies."""
    return counts.gammas - counts.half0 * energies.log_left - counts.half1 * energies.log_right


@leaf_kernel
def may_beat(low: Terms, high: Terms, step: int, best: float) -> bool:
    """Whether there is a cut between two others, and the corners allow it to beat `best`."""
    return (high.at - low.at > step) & (max(corner(low, high), corner(high, low)) > best)


@fused_kernel
def highest_bound_at(signal: Energy, low: Terms, high: Terms, best: float) -> int:
    """The cut between two others whose bound is highest, or -1 if no bound is above `best`.

    The diagonal divides the box into two triangles, and the plane through a triangle's corners
    bounds all in it. In a narrow run that is very close, and it takes no logarithm.
    """
    base = corner(low, low)
    rise = corner(high, high) - base
    by_counts, by_energies = corner(high, low) - base, corner(low, high) - base
    per_value, per_energy = 1 / (high.at - low.at), 1 / between(signal, low.at, high.at)
    below_per_value, below_per_energy = by_counts * per_value, (rise - by_counts) * per_energy
    above_per_value, above_per_energy = (rise - by_energies) * per_value, by_energies * per_energy
    below = above = 0.0
    highest, highest_at = best - base, -1
    for at in range(low.at + 1, high.at):
        energy = square(signal, at - 1) + signal.floor
        below += below_per_value + below_per_energy * energy
        above += above_per_value + above_per_energy * energy
        bound = below if below > above else above
        if bound > highest:
            highest, highest_at = bound, at
    return highest_at
