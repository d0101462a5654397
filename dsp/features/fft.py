"""The spectra of slices, eight at a time, in under half the time that NumPy takes.

A slice's even and odd samples are the parts of a complex signal of half the length. That is
transformed in place, by decimation in frequency, and the real signal's bins follow from pairs of
its bins. Each slice has a lane of its own, so its spectrum does not depend on its neighbours.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import Indices, Samples, leaf_kernel
from .simd import LANES, gather, load, scale_parts, square_parts, store
from .ticks import SLICE

Factors = NDArray[np.complex64]


def plan(radices: list[int]) -> tuple[Indices, Factors, Indices]:
    """The radices and turns for `transform`, and the row in which it leaves each bin."""
    bins = np.arange(math.prod(radices))
    turns = np.exp(-2j * np.pi * bins / len(bins)).astype(np.complex64)
    return np.array(radices), turns, bins.reshape(radices).T.ravel()


def pair_factors(count: int) -> Factors:
    """A real signal's bin k is [0, k] times bin k, plus [1, k] times the conjugate of bin -k."""
    odd_turns = -0.5j * np.exp(-1j * np.pi * np.arange(count) / count)
    return np.array([0.5 + odd_turns, 0.5 - odd_turns], np.complex64)


BINS = SLICE // 2
_RADICES, _TURNS, _PLACES = plan([2, 4, 3, 5, 5, 5])
_OWN, _MIRRORED = pair_factors(BINS)

_HALF, _BACK, _BACK_THIRD = np.float32(0.5), np.complex64(-1j), np.complex64(-1j * math.sqrt(0.75))
_COS1, _COS2 = (np.float32(math.cos(fifths * 2 * math.pi / 5)) for fifths in (1, 2))
_SIN1, _SIN2 = (np.float32(math.sin(fifths * 2 * math.pi / 5)) for fifths in (1, 2))


def make_rows(count: int = BINS) -> Samples:
    """Room for rows of lanes, each on a cache line."""
    spare = np.empty((count + 1) * 2 * LANES, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: count * 2 * LANES].reshape(count, 2, LANES)


@leaf_kernel
def squared_spectra(audio: Samples, window: Samples, rows: Samples, squares: Samples) -> None:
    """Transform LANES slices that lie end to end, working in `rows`.

    squares[bin, :, slice] gets the squares of that bin's real and imaginary part.
    """
    for index in range(BINS):
        pair = gather(audio, index, BINS)
        store(rows, index, scale_parts(pair, window[2 * index], window[2 * index + 1]))
    transform(rows, _RADICES, _TURNS)
    for index in range(BINS):
        own, mirrored = load(rows, _PLACES[index]), load(rows, _PLACES[-index])
        bins = own * _OWN[index] + scale_parts(mirrored, 1, -1) * _MIRRORED[index]
        store(squares, index, square_parts(bins))


@leaf_kernel
def transform(rows: Samples, radices: Indices, turns: Factors) -> None:
    """Each pass turns every transform of `size` into `radix` transforms of `step`."""
    size = count = len(turns)
    for radix in radices:
        step, pace = size // radix, count // size
        for first in range(0, count, size):
            for offset in range(step):
                if radix == 2:
                    _two(rows, first + offset, step, turns, offset * pace)
                elif radix == 3:
                    _three(rows, first + offset, step, turns, offset * pace)
                elif radix == 4:
                    _four(rows, first + offset, step, turns, offset * pace)
                else:
                    _five(rows, first + offset, step, turns, offset * pace)
        size = step


@leaf_kernel
def _two(rows: Samples, at: int, step: int, turns: Factors, turn: int) -> None:
    first, second = load(rows, at), load(rows, at + step)
    store(rows, at, first + second)
    store(rows, at + step, (first - second) * turns[np.uint64(turn)])


@leaf_kernel
def _three(rows: Samples, at: int, step: int, turns: Factors, turn: int) -> None:
    first, second, third = load(rows, at), load(rows, at + step), load(rows, at + 2 * step)
    even, odd = first - (second + third) * _HALF, (second - third) * _BACK_THIRD
    store(rows, at, first + (second + third))
    store(rows, at + step, (even + odd) * turns[np.uint64(turn)])
    store(rows, at + 2 * step, (even - odd) * turns[np.uint64(2 * turn)])


@leaf_kernel
def _four(rows: Samples, at: int, step: int, turns: Factors, turn: int) -> None:
    first, second = load(rows, at), load(rows, at + step)
    third, fourth = load(rows, at + 2 * step), load(rows, at + 3 * step)
    sum1, sum2, even, odd = first + third, second + fourth, first - third, (second - fourth) * _BACK
    store(rows, at, sum1 + sum2)
    store(rows, at + step, (even + odd) * turns[np.uint64(turn)])
    store(rows, at + 2 * step, (sum1 - sum2) * turns[np.uint64(2 * turn)])
    store(rows, at + 3 * step, (even - odd) * turns[np.uint64(3 * turn)])


@leaf_kernel
def _five(rows: Samples, at: int, step: int, turns: Factors, turn: int) -> None:
    first, second, third = load(rows, at), load(rows, at + step), load(rows, at + 2 * step)
    fourth, fifth = load(rows, at + 3 * step), load(rows, at + 4 * step)
    sum1, sum2, difference1, difference2 = (
        second + fifth,
        third + fourth,
        second - fifth,
        third - fourth,
    )
    even1, even2 = first + sum1 * _COS1 + sum2 * _COS2, first + sum1 * _COS2 + sum2 * _COS1
    odd1 = (difference1 * _SIN1 + difference2 * _SIN2) * _BACK
    odd2 = (difference1 * _SIN2 - difference2 * _SIN1) * _BACK
    store(rows, at, first + sum1 + sum2)
    store(rows, at + step, (even1 + odd1) * turns[np.uint64(turn)])
    store(rows, at + 2 * step, (even2 + odd2) * turns[np.uint64(2 * turn)])
    store(rows, at + 3 * step, (even2 - odd2) * turns[np.uint64(3 * turn)])
    store(rows, at + 4 * step, (even1 - odd1) * turns[np.uint64(4 * turn)])
