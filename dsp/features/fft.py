"""The spectra of slices, eight at a time, in under half the time that NumPy takes.

A slice's even and odd samples are the parts of a complex signal of half the length. That is
transformed in place, by decimation in frequency, and the real signal's bins follow from pairs of
its bins. Each slice has a lane of its own, so its spectrum does not depend on its neighbours.
"""

import math

import numpy as np

from ..jit import Samples, leaf_kernel
from .simd import LANES, gather, load, scale_parts, square_parts, store
from .ticks import SLICE

BINS = SLICE // 2
_RADICES = (2, 2, 2, 3, 5, 5, 5)  # their product is BINS
_PLACES = np.arange(BINS).reshape(_RADICES).T.ravel()  # where the passes leave each bin
_TURNS = np.exp(-2j * np.pi * np.arange(BINS) / BINS).astype(np.complex64)
_ODD_TURNS = -0.5j * np.exp(-2j * np.pi * np.arange(BINS) / SLICE)
_OWN, _MIRRORED = ((0.5 + sign * _ODD_TURNS).astype(np.complex64) for sign in (1, -1))

_HALF, _BACK, _BACK_THIRD = np.float32(0.5), np.complex64(-1j), np.complex64(-1j * math.sqrt(0.75))
_COS1, _COS2 = (np.float32(math.cos(fifths * 2 * math.pi / 5)) for fifths in (1, 2))
_SIN1, _SIN2 = (np.float32(math.sin(fifths * 2 * math.pi / 5)) for fifths in (1, 2))


def make_rows() -> Samples:
    """Room for BINS rows of lanes, each on a cache line."""
    spare = np.empty((BINS + 1) * 2 * LANES, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: BINS * 2 * LANES].reshape(BINS, 2, LANES)


@leaf_kernel
def squared_spectra(audio: Samples, window: Samples, rows: Samples, squares: Samples) -> None:
    """Transform LANES slices that lie end to end, working in `rows`.

    squares[bin, :, slice] gets the squares of that bin's real and imaginary part.
    """
    for index in range(BINS):
        pair = gather(audio, index, BINS)
        store(rows, index, scale_parts(pair, window[2 * index], window[2 * index + 1]))
    _transform(rows)
    for index in range(BINS):
        own, mirrored = load(rows, _PLACES[index]), load(rows, _PLACES[-index])
        bins = own * _OWN[index] + scale_parts(mirrored, 1, -1) * _MIRRORED[index]
        store(squares, index, square_parts(bins))


@leaf_kernel
def _transform(rows: Samples) -> None:
    """Each pass turns every transform of `size` into `radix` transforms of `step`."""
    size = BINS
    for radix in _RADICES:
        step, pace = size // radix, BINS // size
        for first in range(0, BINS, size):
            for offset in range(step):
                if radix == 2:
                    _two(rows, first + offset, step, offset * pace)
                elif radix == 3:
                    _three(rows, first + offset, step, offset * pace)
                else:
                    _five(rows, first + offset, step, offset * pace)
        size = step


@leaf_kernel
def _two(rows: Samples, at: int, step: int, turn: int) -> None:
    first, second = load(rows, at), load(rows, at + step)
    store(rows, at, first + second)
    store(rows, at + step, (first - second) * _TURNS[turn])


@leaf_kernel
def _three(rows: Samples, at: int, step: int, turn: int) -> None:
    first, second, third = load(rows, at), load(rows, at + step), load(rows, at + 2 * step)
    even, odd = first - (second + third) * _HALF, (second - third) * _BACK_THIRD
    store(rows, at, first + (second + third))
    store(rows, at + step, (even + odd) * _TURNS[turn])
    store(rows, at + 2 * step, (even - odd) * _TURNS[2 * turn])


@leaf_kernel
def _five(rows: Samples, at: int, step: int, turn: int) -> None:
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
    store(rows, at + step, (even1 + odd1) * _TURNS[turn])
    store(rows, at + 2 * step, (even2 + odd2) * _TURNS[2 * turn])
    store(rows, at + 3 * step, (even2 - odd2) * _TURNS[3 * turn])
    store(rows, at + 4 * step, (even1 - odd1) * _TURNS[4 * turn])
