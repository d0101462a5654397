"""Sums of squares over any range of a signal, in constant time and without a copy."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike, NDArray

from ..jit import Floats, leaf_kernel, summing_kernel

_READ_IN_PLACE = [np.dtype(name) for name in ("float64", "float32", "int16", "int32")]
# 16 bytes for 128 samples is 6% of an int16 signal. Short signals can use finer blocks.
_MAX_BLOCK_BITS = 7
_BLOCKS_WANTED, _BLOCKS_IN_SEGMENT = 8192, 8  # at most; there may be half as many
_FLOOR_SAMPLES = 1 << _MAX_BLOCK_BITS


class Energy(NamedTuple):
    """A signal and its cumulative sums of squares, as the kernels take them.

    The samples are reached by address, so the search compiles once and not once for every dtype
    and memory layout. The array that `index_signal` returns with it must outlive it.
    """

    address: int
    stride: int  # in values
    dtype: int  # position in _READ_IN_PLACE
    length: int
    weight: float  # how many audio samples each value stands for
    floor: float  # added to every square, so that digital silence has a logarithm
    block_bits: int
    running: Floats  # (blocks + 1, 2): the sum before each block, and that sum's rounding error


def index_signal(
    y: ArrayLike, weight: float = 1.0, min_length: int = 1
) -> tuple[NDArray[Any], Energy]:
    """Check a signal of shape (n,) and index it. Returns the array that the index points into.

    A search for segments of at least `min_length` can use coarser blocks, which are quicker.
    """
    samples = _as_signal(y)
    finest = max(1, len(samples) // _BLOCKS_WANTED, min_length // _BLOCKS_IN_SEGMENT)
    bits = min(_MAX_BLOCK_BITS, finest.bit_length())
    running = np.empty(((len(samples) >> bits) + 1, 2))
    total, floor, address = _accumulate(samples, bits, running)
    if not 1e-200 < total < 1e200 and len(samples):
        peak = max(abs(float(samples.min())), abs(float(samples.max())))
        if not np.isfinite(peak):
            first = int(np.argmin(np.isfinite(samples)))
            raise ValueError(f"y must be finite, but sample {first} is {samples[first]}")
        if peak:  # the squares left float64's range, and the method ignores gain
            return index_signal(samples / peak, weight, min_length)
    floor = max(floor, total * 1e-250) if total else 1.0
    dtype = _READ_IN_PLACE.index(samples.dtype)
    stride = samples.strides[0] // samples.itemsize
    signal = Energy(address, stride, dtype, len(samples), float(weight), floor, bits, running)
    return samples, signal


@leaf_kernel
def _floor(samples: NDArray[Any], quietest: int) -> float:
    """A floor that scales with the gain, from the smallest value in the signal's quietest part.

    If that value recurs, it is the converter's lowest bit. Zeros are then ordinary samples, and
    the floor is their rounding noise. Otherwise it only has to keep silence finite.
    """
    start, stop = max(0, quietest - _FLOOR_SAMPLES), min(len(samples), quietest + _FLOOR_SAMPLES)
    least, recurs = np.inf, False
    for position in range(start, stop):
        value = np.float64(samples[position]) ** 2
        if 0 < value <= least:
            least, recurs = value, value == least
    return least / 12 if recurs else least * 1e-7


def _as_signal(y: ArrayLike) -> NDArray[Any]:
    samples = np.asarray(y)
    if samples.ndim != 1:
        raise ValueError(
            f"y must be one-dimensional, but has shape {samples.shape}: pass one channel"
        )
    if samples.dtype.kind not in "iuf":
        raise ValueError(f"y must hold real numbers, but has dtype {samples.dtype}")
    in_place = samples.dtype in _READ_IN_PLACE and samples.strides[0] % samples.itemsize == 0
    return samples if in_place else samples.astype(np.float64)


@summing_kernel
def _sum_squares(samples: NDArray[Any], start: int, count: int) -> float:
    total = 0.0
    for offset in range(count):
        # An unsigned index avoids the wrap-around check, which would stop vectorisation.
        value = np.float64(samples[np.uint64(start + offset)])
        total += value * value
    return total


@leaf_kernel
def _accumulate(samples: NDArray[Any], bits: int, running: Floats) -> tuple[float, float, int]:
    """Fill `running`. Returns the total, the floor if that sum is not 0, and the address."""
    high = low = 0.0
    least, quietest = np.inf, 0
    for block in range(len(running)):
        running[block, 0], running[block, 1] = high, low
        start = block << bits
        energy = _sum_squares(samples, start, min(1 << bits, len(samples) - start))
        if 0 < energy < least:
            least, quietest = energy, start
        # Knuth's two-sum keeps what rounding drops, so quiet audio stays precise after loud audio.
        rounded = high + energy
        taken = rounded - high
        low += (high - (rounded - taken)) + (energy - taken)
        high = rounded
    return high, _floor(samples, quietest), samples.ctypes.data


def _define_load(context: Any, address: Any, offset: Any, dtype: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = target.get_value_type(signature.return_type).as_pointer()
        first = builder.inttoptr(arguments[0], pointer)
        return builder.load(builder.gep(first, [arguments[1]], inbounds=True), align=1)

    return dtype.instance_type(types.intp, types.intp, dtype), generate


_load = intrinsic(_define_load)


@leaf_kernel
def square(signal: Energy, position: int) -> float:
    """The square of one value, without the floor."""
    address, offset = signal.address, position * signal.stride
    value: float
    if signal.dtype == 0:
        value = _load(address, offset, np.float64)
    elif signal.dtype == 1:
        value = np.float64(_load(address, offset, np.float32))
    elif signal.dtype == 2:
        value = np.float64(_load(address, offset, np.int16))
    else:
        value = np.float64(_load(address, offset, np.int32))
    return value * value


@summing_kernel
def _read_squares(signal: Energy, start: int, stop: int) -> float:
    total = 0.0
    for position in range(start, stop):
        total += square(signal, position)
    return total + signal.floor * (stop - start)


@leaf_kernel
def over_blocks(signal: Energy, first: int, last: int) -> float:
    """The sum of squares from the start of block `first` to that of `last`, floor included."""
    running, low, high = signal.running, np.uint64(first), np.uint64(last)
    total: float = (running[high, 0] - running[low, 0]) + (running[high, 1] - running[low, 1])
    return (total if total > 0 else 0.0) + signal.floor * ((last - first) << signal.block_bits)


@leaf_kernel
def between(signal: Energy, start: int, stop: int) -> float:
    """The sum of squares of [start, stop), floor included. Fastest between block edges."""
    bits = signal.block_bits
    if (start | stop) & ((1 << bits) - 1):  # a separate kernel keeps this one small, to inline
        return _between_any(signal, start, stop)
    return over_blocks(signal, start >> bits, stop >> bits)


@leaf_kernel
def _between_any(signal: Energy, start: int, stop: int) -> float:
    bits = signal.block_bits
    first, last = (start + (1 << bits) - 1) >> bits, stop >> bits
    if first > last:
        return _read_squares(signal, start, stop)
    total = over_blocks(signal, first, last)
    if start < first << bits:
        total += _read_squares(signal, start, first << bits)
    if last << bits < stop:
        total += _read_squares(signal, last << bits, stop)
    return total
