"""Turn blocks of samples into ticks."""

import numpy as np
from numpy.typing import ArrayLike

from ..jit import Samples, summing_kernel
from ..settings import Band
from .conditioning import SILENT_RUN, butterworth, classify, measure, run_filter
from .ticks import (
    BAND_EDGES_HZ,
    BIN_HZ,
    FINE_BINS,
    LEAST_POWER,
    RATE,
    SLICE,
    SLICE_RATE,
    TICK,
    Ticks,
)

_HANN = np.hanning(SLICE + 1)[:-1]
# Scaled so that the squared bins of the "ortho" transform add up to the slice's mean square.
_WINDOW = (_HANN * np.sqrt(2 / np.sum(_HANN**2))).astype(np.float32)
_EDGE_BINS = (BAND_EDGES_HZ / BIN_HZ + 0.5).astype(np.float32)


class Analyser:
    """Filters 24 kHz audio and summarises each second of it.

    Work is done a whole second at a time, so how the audio was cut into blocks leaves no trace.
    A second is summarised once 0.1 s more has come, to tell silence from a few equal samples.
    """

    def __init__(self, band: Band) -> None:
        self._filters = [butterworth(band.highpass_hz, highpass=True)]
        if band.lowpass_hz is not None:
            self._filters.append(butterworth(band.lowpass_hz, highpass=False))
        self._memory = np.full((len(self._filters), 6), np.nan)
        self._audio = np.empty(SILENT_RUN + RATE + SILENT_RUN, np.float32)
        self._filtered = np.empty(RATE, np.float32)
        self._start = self._filled = 0

    def push(self, block: ArrayLike) -> Ticks:
        """Take samples of shape (n,), full scale at 1. Returns the ticks that they complete."""
        samples = np.asarray(block)
        if samples.ndim != 1:
            raise ValueError(f"a block must be one-dimensional, but has shape {samples.shape}")
        ready = self._filled - self._start + len(samples) - SILENT_RUN
        ticks = np.zeros(max(0, ready // RATE), TICK)
        for tick in ticks:
            samples = self._take(samples, self._start + RATE + SILENT_RUN - self._filled)
            self._summarise(tick, RATE)
            self._audio[: 2 * SILENT_RUN] = self._audio[
                self._filled - 2 * SILENT_RUN : self._filled
            ]
            self._start, self._filled = SILENT_RUN, 2 * SILENT_RUN
        self._take(samples, len(samples))
        return ticks

    def flush(self) -> Ticks:
        """Summarise what is left, and be ready for audio that does not follow on from it."""
        ticks = np.zeros(-(-(self._filled - self._start) // RATE), TICK)
        for tick in ticks:
            self._summarise(tick, min(RATE, self._filled - self._start))
            self._start += RATE
        self._start = self._filled = 0
        self._memory[:] = np.nan
        return ticks

    def _take(self, samples: Samples, count: int) -> Samples:
        self._audio[self._filled : self._filled + count] = samples[:count]
        self._filled += count
        return samples[count:]

    def _summarise(self, tick: np.void, length: int) -> None:
        start, state, filtered = self._start, tick["state"], self._filtered
        tick["length"] = length
        tick["clipped"] = classify(self._audio[: self._filled], start, start + length, state)
        source = self._audio[start : start + length]
        for rows, memory in zip(self._filters, self._memory, strict=True):
            run_filter(source, state, rows, memory, filtered)
            source = filtered[:length]
        filtered[length:] = 0
        measure(filtered, length, tick["power"], tick["peak"])
        # "ortho" also keeps NumPy on its float32 transform, which is twice as fast.
        spectra = np.fft.rfft(filtered.reshape(SLICE_RATE, SLICE) * _WINDOW, norm="ortho")
        products = np.ones(FINE_BINS)
        _gather(spectra.view(np.float32), tick["bands"], products)
        tick["fine_db"] = 10 / SLICE_RATE * np.log10(products)


@summing_kernel
def _gather(spectra: Samples, bands: Samples, products: np.ndarray) -> None:
    """From interleaved complex spectra: each slice's band powers, and each bin's product."""
    for row in range(len(spectra)):
        parts = spectra[row]
        for position in range(len(products)):
            power = np.float64(parts[2 * position]) ** 2 + np.float64(parts[2 * position + 1]) ** 2
            products[position] *= power + LEAST_POWER
        for band in range(bands.shape[1]):
            low, high = _EDGE_BINS[band], _EDGE_BINS[band + 1]
            first, last = int(low), int(high)
            total = 0.0
            for position in range(2 * first, 2 * last):
                total += np.float64(parts[np.uint64(position)]) ** 2
            # A bin that an edge crosses is shared in proportion.
            total -= (low - first) * (parts[2 * first] ** 2 + parts[2 * first + 1] ** 2)
            total += (high - last) * (parts[2 * last] ** 2 + parts[2 * last + 1] ** 2)
            bands[row, band] = total
