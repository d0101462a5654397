"""The e-value as one integral over d, the log ratio of the two variances.

docs/method.md derives the formulas. Kernels take `sharpness` = 1 / beta, with 0 for the
Jeffreys prior.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import kernel, leaf_kernel
from .gamma_tails import mass_below_peak

# Gauss-Legendre on [0, 1], squared: that smooths the square-root edge at a panel's start.
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(24)
_NODES = ((_ROOTS + 1) / 2) ** 2
_WEIGHTS = _ROOT_WEIGHTS * (_ROOTS + 1) / 2
_TAIL_DROP = 30.0
_UNDERFLOW = 700.0


class _Split(NamedTuple):
    n0: float
    n1: float
    share0: float  # of the energy
    share1: float
    sharpness: float
    slope: float  # of g(d)'s linear term
    power: float  # k


@leaf_kernel
def _split(n0: float, n1: float, sum0: float, sum1: float, sharpness: float) -> _Split:
    share0, share1 = max(sum0 / (sum0 + sum1), 1e-300), max(sum1 / (sum0 + sum1), 1e-300)
    extra = 1.0 if sharpness == 0 else 0.0
    return _Split(n0, n1, share0, share1, sharpness, (n1 + extra) / 2, (n0 + n1 + 1 + extra) / 2)


@leaf_kernel
def _logs(split: _Split, d: float) -> tuple[float, float]:
    """g(d) and the log marginal of d, each minus its value at d = 0."""
    if abs(d) < 0.5:
        log_q = math.log1p(split.share1 * math.expm1(-d))
    elif d > 0:
        log_q = math.log(split.share0 + split.share1 * math.exp(-d))
    else:
        log_q = math.log(split.share0 * math.exp(d) + split.share1) - d
    prior = -abs(d) * split.sharpness
    marginal = prior - split.n1 * d / 2 - (split.n0 + split.n1) / 2 * log_q
    return prior - split.slope * d - split.power * log_q, marginal


@leaf_kernel
def _peak(split: _Split) -> float:
    """Where g is highest. It is 0 if the peak is at the prior's corner."""
    pull = split.power * split.share1 - split.slope
    if abs(pull) <= split.sharpness:
        return 0.0
    share = (split.slope + math.copysign(split.sharpness, pull)) / split.power
    return math.log(split.share1 / split.share0) - math.log(share / (1 - share))


@leaf_kernel
def _panel(split: _Split, edge: float, far: float, offset: float) -> tuple[float, float]:
    """The posterior mass between two values of d, and the part of it that counts as evidence."""
    mass = evidence = 0.0
    for node in range(len(_NODES)):
        height, marginal = _logs(split, edge + (far - edge) * _NODES[node])
        part = math.exp(marginal - offset) * _WEIGHTS[node] * abs(far - edge)
        mass += part
        evidence += part * mass_below_peak((split.n0 + split.n1) / 2, split.power, height)
    return mass, evidence


@kernel
def integrate(n0: float, n1: float, sum0: float, sum1: float, sharpness: float) -> float:
    """The e-value of "equal variances"."""
    split = _split(n0, n1, sum0, sum1, sharpness)
    peak = _peak(split)
    height, offset = _logs(split, peak)
    if height <= 1e-12:
        return 1.0
    if offset > _UNDERFLOW:
        return 0.0
    # g is concave: it is above g(0) only between 0 and one other crossing, beyond the peak.
    inner, crossing = peak, 2 * peak
    while _logs(split, crossing)[0] > 0:
        inner, crossing = crossing, 2 * crossing
    for _ in range(24):
        middle = (inner + crossing) / 2
        if _logs(split, middle)[0] > 0:
            inner = middle
        else:
            crossing = middle

    mass = evidence = 0.0
    pull = split.power * split.share1 - split.slope
    for edge, outward in ((0.0, -peak), (crossing, peak)):
        reach = math.copysign(1 / (math.sqrt(min(n0, n1)) + sharpness + abs(pull)), outward)
        negligible = _logs(split, edge)[1] - _TAIL_DROP
        while _logs(split, edge + reach)[1] > negligible:
            reach *= 2
        for far in (peak, edge + reach):
            panel = _panel(split, edge, far, offset)
            mass += panel[0]
            evidence += panel[1]
    return min(1.0, evidence / mass)


@kernel
def is_below(
    n0: float, n1: float, sum0: float, sum1: float, sharpness: float, alpha: float
) -> bool:
    """Whether the e-value is under `alpha`, integrating only where the answer is close."""
    if min(n0, n1) >= 50:
        # The posterior is log-concave and near normal, so the e-value is within a small factor
        # of exp(-height).
        split = _split(n0, n1, sum0, sum1, sharpness)
        height, needed = _logs(split, _peak(split))[0], -math.log(alpha)
        if height > 1.1 * needed + 1.5:
            return True
        if height < 0.9 * needed - 2:
            return False
    return integrate(n0, n1, sum0, sum1, sharpness) < alpha
