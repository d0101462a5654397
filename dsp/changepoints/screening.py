"""Cheap tests on the sums at block edges, so that most intervals need no search for a mode."""

import math

from ..jit import leaf_kernel
from .cut_rule import CutRule
from .energy import Energy, between, over_blocks

_SCREEN_CELLS = 8
_SCREEN_SHARE = 0.6  # of the evidence needed: what a change between two grid points still shows


@leaf_kernel
def has_excess(signal: Energy, rule: CutRule, start: int, stop: int) -> bool:
    """False only if no cut of [start, stop) has the excess energy that the prior asks for."""
    bits = signal.block_bits
    needed = (2 * rule.sharpness - 1) / signal.weight
    per_energy = (stop - start) / between(signal, start, stop)
    low, excess = start, 0.0  # of the energy before `low`, in units of the mean square
    while low < stop:
        high = min(stop, ((low >> bits) + 1) << bits)
        inside = between(signal, low, high) * per_energy
        if max(excess + inside, high - low - excess) > needed:  # the block's two worst cases
            return True
        low, excess = high, excess + inside - (high - low)
    return False


@leaf_kernel
def _promising(signal: Energy, rule: CutRule, start: int, stop: int, needed: float) -> bool:
    """Whether a cut on a coarse grid comes near to passing."""
    bits = signal.block_bits
    stride = max(1, (stop - start) // _SCREEN_CELLS >> bits)
    first, last = (start + (1 << bits) - 1) >> bits, (stop - 1) >> bits
    count, total = (stop - start) * signal.weight, between(signal, start, stop)
    head = between(signal, start, min(stop, first << bits)) if start < first << bits else 0.0
    per_value, per_energy = 1 / (stop - start), 1 / total
    for block in range((start >> bits) + stride, last + 1, stride):
        energy = (head + over_blocks(signal, first, block)) * per_energy
        length = ((block << bits) - start) * per_value
        excess = abs(energy - length)
        # count excess^2 / (4 spread) is an upper bound on the log likelihood ratio.
        spread = min(energy * (1 - energy), length * (1 - length))
        if count * excess * excess < 4 * spread * needed:
            continue
        if count * excess < 2 * rule.sharpness * _SCREEN_SHARE:
            continue
        left = length * math.log(length / max(energy, 1e-300))
        right = (1 - length) * math.log((1 - length) / max(1 - energy, 1e-300))
        if count * (left + right) > 2 * needed:
            return True
    return False


@leaf_kernel
def _skip_even_intervals(
    signal: Energy, rule: CutRule, low: int, stop: int, span: int, needed: float
) -> int:
    """From the block edge `low` on, where the first interval that may be promising starts.

    Nearly all are clearly not: no grid point has the least excess that `_promising` could accept.
    The last interval before `stop` is never skipped.
    """
    bits, count = signal.block_bits, span * signal.weight
    first, blocks = low >> bits, span >> bits
    cells = min(_SCREEN_CELLS, blocks)
    stride, per_cell = blocks // cells, 1 / cells
    # An excess needs excess^2 >= 2 limit spread, and spread >= the first grid point's - excess.
    limit = 2 * needed / count
    least = math.sqrt(limit * (limit + 2 * per_cell * (1 - per_cell))) - limit
    least = max(least, 2 * rule.sharpness * _SCREEN_SHARE / count)
    while first + blocks < stop >> bits:
        total = over_blocks(signal, first, first + blocks)
        even = most = 0.0
        for cell in range(1, cells):
            even += total * per_cell
            excess = abs(over_blocks(signal, first, first + cell * stride) - even)
            most = excess if excess > most else most
        if most >= least * total:
            break
        first += blocks // 2
    return first << bits


@leaf_kernel
def next_promising(
    signal: Energy, rule: CutRule, start: int, stop: int, span: int, low: int
) -> tuple[int, int]:
    """From `low` on, the first promising interval of `span` in [start, stop), or (-1, -1)."""
    needed, bits = -math.log(rule.alpha) * _SCREEN_SHARE, signal.block_bits
    while True:
        if low >> bits << bits == low:
            low = _skip_even_intervals(signal, rule, low, stop, span, needed)
        high = min(stop, (low >> bits << bits) + span)
        if high == stop:  # the last interval reaches back, to be as long as the others
            low = max(start, min(low, stop - span))
        if _promising(signal, rule, low, high, needed):
            return low, high
        if high == stop:
            return -1, -1
        low = high - span // 2
