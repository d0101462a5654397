"""Convert audio from a higher rate to 24 kHz, by overlap-save with eight blocks at a time.

Each block is transformed, its bins below 12 kHz are weighted by a low-pass filter, and a shorter
transform turns those back into samples. The filter is that of soxr's high quality, which live
capture uses, so the two give nearly the same samples. From 96 kHz up, a short filter first halves
the rate, as often as it can. It need not be flat, because the weights undo its slope.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Indices, Samples, leaf_kernel
from .fft import Factors, make_rows, pair_factors, plan, transform
from .simd import LANES, gather, load, scale_parts, store
from .ticks import RATE

# Lengths are in samples at 24 kHz.
_MARGIN = 96  # half the filter, and so what is dropped at each end of a block
_BLOCK = 16 * _MARGIN
_HOP = _BLOCK - 2 * _MARGIN
_CUTOFF_HZ, _KAISER_BETA = 11_482, 12.75
_LEAST_HALVED_RATE = 4 * RATE
# The short filter is a Dolph-Chebyshev window. It is 134 dB down above 3/8 of the rate, which
# covers all that would alias to below 12 kHz.
_REACH = 5  # taps on each side of the middle one
_SPECTRUM = np.polynomial.Chebyshev.basis(2 * _REACH)(
    np.cos(np.pi * np.arange(_REACH + 1) / (2 * _REACH + 1)) / np.cos(np.pi * 3 / 8)
)
_TAPS = np.fft.irfft(_SPECTRUM / _SPECTRUM[0], 2 * _REACH + 1)[: _REACH + 1].astype(np.float32)
_TILE = 1024
_ODD = _TILE + 16  # where a tile's odd samples start


class _Stage(NamedTuple):
    """A transform, and how the rows of the next step are made from pairs of rows."""

    radices: Indices
    turns: Factors
    places: Indices
    factors: Factors


class Downsampler:
    """A streaming converter for one channel. The audio is taken to have zeros before and after it.

    Blocks lie at fixed places and have a lane each, so how the audio is cut leaves no trace.
    """

    def __init__(self, rate: int) -> None:
        if not self.supports(rate):
            raise ValueError(f"can't downsample from {rate} Hz: ask Downsampler.supports first")
        self._rate, self._halvings = rate, 0
        while rate >= _LEAST_HALVED_RATE and self.supports(rate // 2):
            rate, self._halvings = rate // 2, self._halvings + 1
        self._stages, self._hop = _stages(rate, self._halvings), _HOP * rate // RATE
        self._margin = _MARGIN * self._rate // RATE + _REACH * (2**self._halvings - 1)
        self._pending = np.zeros(self._margin, np.float32)
        self._rows = make_rows(_BLOCK * rate // RATE // 2), make_rows(_BLOCK // 2 + 1)

    @staticmethod
    def supports(rate: int) -> bool:
        """True of recorders' usual rates above 24 kHz, except the multiples of 44.1 kHz."""
        return rate > RATE and _MARGIN * rate % RATE == 0 and bool(_radices(_MARGIN * rate // RATE))

    def resample_chunk(self, samples: Samples, last: bool = False, offset: float = 0) -> Samples:
        """Convert finite samples, less an `offset`. Up to 0.5 s is held back until the `last`."""
        step, overlap = LANES * self._hop << self._halvings, 2 * self._margin
        held, filled = len(self._pending), len(self._pending) + len(samples)
        left = filled - self._margin
        audio = np.empty(filled + (-left % step + self._margin if last else 0), np.float32)
        audio[:held], audio[filled:] = self._pending, 0
        np.subtract(samples, offset, out=audio[held:filled])
        groups = max(0, len(audio) - overlap) // step
        self._pending, audio = audio[groups * step :], audio[: groups * step + overlap]
        for _ in range(self._halvings if groups else 0):
            audio, whole = np.empty((len(audio) + 1) // 2 - _REACH, np.float32), audio
            _halve(whole, np.empty(2 * _ODD, np.float32), audio)
        output = np.empty((groups, LANES, _HOP // 2, 2), np.float32)
        _downsample(audio, self._hop // 2, *self._stages[0], *self._stages[1], *self._rows, output)
        return output.ravel()[: (2 * left * RATE + self._rate) // (2 * self._rate)]


def _radices(count: int) -> list[int]:
    """Factors of `count` that `transform` has passes for, or none if it has other factors."""
    radices = []
    for radix in (4, 2, 3, 5):
        while count % radix == 0:
            radices.append(radix)
            count //= radix
    return radices if count == 1 else []


def _gains() -> Floats:
    """The filter at each bin from 0 to 12 kHz: a sinc under a Kaiser window, sampled at 48 kHz."""
    steps = np.arange(-2 * _MARGIN, 2 * _MARGIN + 1)
    taps = np.sinc(steps * _CUTOFF_HZ / RATE) * np.kaiser(len(steps), _KAISER_BETA)
    return np.abs(np.fft.rfft(taps / taps.sum(), 2 * _BLOCK)[: _BLOCK // 2 + 1])


@cache
def _stages(rate: int, halvings: int) -> tuple[_Stage, _Stage]:
    """`rate` is what the halvings leave."""
    count, gains = _BLOCK * rate // RATE // 2, _gains()
    for halving in range(1, halvings + 1):
        angles = np.pi * np.outer(np.arange(len(gains)), np.arange(_REACH + 1)) / (count << halving)
        gains /= 2 * np.cos(angles) @ _TAPS - _TAPS[0]
    filtered = pair_factors(count)[:, : len(gains)] * gains / count
    return (
        _Stage(*plan(_radices(count)), np.ascontiguousarray(filtered, np.complex64)),
        _Stage(*plan(_radices(_BLOCK // 2)), pair_factors(_BLOCK // 2).conj()),
    )


@leaf_kernel
def _halve(audio: Samples, parted: Samples, halved: Samples) -> None:
    """Even and odd samples are first parted, a few at a time, so that the sums vectorise well."""
    for first in range(0, len(halved), _TILE):
        count = min(_TILE, len(halved) - first)
        for index in range(count + _REACH - 1):
            parted[index] = audio[np.uint64(2 * (first + index))]
            parted[_ODD + index] = audio[np.uint64(2 * (first + index) + 1)]
        parted[count + _REACH - 1] = audio[2 * (first + count + _REACH - 1)]
        for index in range(count):
            total = _TAPS[0] * parted[index + _REACH % 2 * _ODD + _REACH // 2]
            for tap in range(_REACH):
                start = index + tap % 2 * _ODD
                pair = parted[start + tap // 2] + parted[start + (2 * _REACH - tap) // 2]
                total += _TAPS[_REACH - tap] * pair
            halved[np.uint64(first + index)] = total


@leaf_kernel
def _downsample(
    audio: Samples,
    hop_pairs: int,
    radices: Indices,
    turns: Factors,
    places: Indices,
    factors: Factors,
    back_radices: Indices,
    back_turns: Factors,
    back_places: Indices,
    back_factors: Factors,
    rows: Samples,
    bins: Samples,
    output: Samples,
) -> None:
    """As in fft.py, even and odd samples are the parts of a complex signal of half the length."""
    half = _BLOCK // 2
    for group in range(len(output)):
        for index in range(len(rows)):
            store(rows, index, gather(audio, group * LANES * hop_pairs + index, hop_pairs))
        transform(rows, radices, turns)
        for index in range(half + 1):
            own, mirrored = load(rows, places[index]), load(rows, places[-index])
            mirrored = scale_parts(mirrored, 1, -1)
            store(bins, index, own * factors[0, index] + mirrored * factors[1, index])
        for index in range(half):
            own, mirrored = load(bins, index), scale_parts(load(bins, half - index), 1, -1)
            store(rows, index, own * back_factors[0, index] + mirrored * back_factors[1, index])
        transform(rows, back_radices, back_turns)  # the inverse, if it is read backwards
        for pair in range(_HOP // 2):
            row = np.uint64(back_places[half - _MARGIN // 2 - pair])
            for lane in range(LANES):
                output[group, lane, pair, 0] = rows[row, 0, lane]
                output[group, lane, pair, 1] = rows[row, 1, lane]
