"""The band powers and the fine spectrum of each second."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import Samples, summing_kernel
from .ticks import BAND_EDGES_HZ, BIN_HZ, FINE_BINS, LEAST_POWER, RATE, SLICE, SLICE_RATE

_HANN = np.hanning(SLICE + 1)[:-1]
# Scaled so that the squared bins of the "ortho" transform add up to the slice's mean square.
_WINDOW = (_HANN * np.sqrt(2 / np.sum(_HANN**2))).astype(np.float32)
_EDGE_BINS = (BAND_EDGES_HZ / BIN_HZ + 0.5).astype(np.float32)
_BANDS = len(BAND_EDGES_HZ) - 1
_DB_PER_NEPER = np.float32(10 / math.log(10))  # NumPy's log is vectorised, and its log10 is not


class Spectrometer:
    """Keeps its room from call to call: fresh pages would cost as much as the transform."""

    def __init__(self, most_s: int) -> None:
        self._spectra: NDArray[Any] = np.empty((most_s * SLICE_RATE, SLICE // 2 + 1), np.complex64)

    def measure(self, audio: Samples) -> tuple[Samples, Samples]:
        """A tick's `bands` and `fine_db` for each whole second of `audio`, which it overwrites."""
        seconds, slices = len(audio) // RATE, audio.reshape(-1, SLICE)
        slices *= _WINDOW
        # "ortho" also keeps NumPy on its float32 transform, which is twice as fast.
        spectra = np.fft.rfft(slices, norm="ortho", out=self._spectra[: len(slices)])
        parts = spectra.view(np.float32)
        bands = np.empty((len(slices), _BANDS), np.float32)
        fine = np.empty((seconds, FINE_BINS), np.float32)
        _sum_bands(parts, bands)
        _geometric_means(parts, fine)
        return bands.reshape(seconds, SLICE_RATE, _BANDS), _DB_PER_NEPER * np.log(fine)


@summing_kernel
def _sum_bands(parts: Samples, bands: Samples) -> None:
    """Each slice's band powers, from the real and imaginary parts of its bins in turn."""
    for row in range(len(parts)):
        for band in range(_BANDS):
            low, high = _EDGE_BINS[band], _EDGE_BINS[band + 1]
            first, last = 2 * int(low), 2 * int(high)
            total = 0.0
            for position in range(first, last):
                total += np.float64(parts[row, np.uint64(position)]) ** 2
            # A bin that an edge crosses is shared in proportion.
            total -= (low - int(low)) * (parts[row, first] ** 2 + parts[row, first + 1] ** 2)
            total += (high - int(high)) * (parts[row, last] ** 2 + parts[row, last + 1] ** 2)
            bands[row, band] = total


@summing_kernel
def _geometric_means(parts: Samples, means: Samples) -> None:
    """Of each bin's power over the four slices of each second. It spares three logs in four."""
    for second in range(len(means)):
        for position in range(FINE_BINS):
            product = 1.0
            for offset in range(SLICE_RATE):
                row = np.uint64(second * SLICE_RATE + offset)
                real, imaginary = parts[row, 2 * position], parts[row, 2 * position + 1]
                product *= np.float64(real * real + imaginary * imaginary) + LEAST_POWER
            means[second, position] = math.sqrt(math.sqrt(product))
