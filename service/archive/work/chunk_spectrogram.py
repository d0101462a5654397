"""A chunk's part of a figure: its spectrum and level, summed into the figure's columns."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import FRAME_RATE, RATE, Ticks, sound_mask

from ...audio.resampler import Samples

HOP = 960  # whole frames, so that the level and the spectrum share their columns
_SIZE, _MAX_SIZE = 2048, 32_768  # of a transform, for audio recorded at 24 kHz and far below it
_LOWEST_HZ = 10
_BATCH_SAMPLES = 1 << 19
_TRANSFORMS = 32  # for each column, where it has room for more


class Columns(NamedTuple):
    """Sums over each column. Each array's last entry along the second axis is the count."""

    start: int  # of the audio, in the stream. It lies in the first column
    density: NDArray[np.float64]  # (columns, rows + 1)
    power: NDArray[np.float64]  # (columns, 2)


def row_edges_hz(rate: int) -> NDArray[np.float64]:
    """For audio that was recorded at `rate`."""
    size, edge_bins = _rows(rate)
    return (edge_bins - 0.5) * RATE / size


def _rows(rate: int) -> tuple[int, NDArray[np.int64]]:
    """The transform's size and the rows' edges. A lower rate gets finer and lower rows.

    Rows are single bins at the bottom, and grow in proportion to frequency above.
    """
    rate = min(rate, RATE)
    size = min(_MAX_SIZE, _SIZE << math.ceil(math.log2(RATE / rate)))
    lowest, highest = max(4, _LOWEST_HZ * size / RATE), size * rate / RATE / 2
    return size, np.unique(np.geomspace(lowest, highest, 400).round().astype(np.int64))


def compute_columns(
    samples: Samples, ticks: Ticks, start: int, column: int, rate: int = RATE
) -> Columns:
    """`samples` and `ticks` begin at `start` in the stream, and `column` is a multiple of HOP.

    `rate` is the one that the audio was recorded at.
    """
    frames, count = HOP * FRAME_RATE // RATE, -(-len(samples) // HOP)
    has_sound = sound_mask(ticks).reshape(-1, frames)[:count]
    energy = (ticks["power"].reshape(-1, frames)[:count] * has_sound).sum(axis=1)
    index = (start + np.arange(count) * HOP) // column
    index -= index[0]
    power = np.c_[np.bincount(index, energy), np.bincount(index, has_sound.sum(axis=1))]

    size, edge_bins = _rows(rate)
    density = np.zeros((len(power), len(edge_bins)))
    if len(samples) < _SIZE:
        return Columns(start, density, power)
    # The level counts every sample. A few transforms are enough for a wide column's spectrum.
    stride = max(1, column // HOP // _TRANSFORMS, min(column, size // 4) // HOP)
    hops = np.flatnonzero(has_sound.all(axis=1))[::stride]
    window = np.hanning(length := min(size, len(samples))).astype(np.float32)
    window *= np.sqrt(2 * size / RATE / np.sum(window**2))  # to a density, with "ortho"
    pieces, step = np.lib.stride_tricks.sliding_window_view(samples, length), _BATCH_SAMPLES // size
    for batch in np.split(hops, range(step, len(hops), step)):
        chosen = pieces[np.clip(batch * HOP - (length - HOP) // 2, 0, len(pieces) - 1)]
        chosen[~(np.abs(chosen) < 1e12)] = 0
        chosen -= chosen.mean(axis=1, keepdims=True)
        bins = np.abs(np.fft.rfft(chosen * window, size, norm="ortho")[:, : edge_bins[-1] + 1]) ** 2
        rows = np.add.reduceat(bins, edge_bins, axis=1)[:, :-1] / np.diff(edge_bins)
        np.add.at(density, index[batch], np.c_[rows, np.ones(len(batch))])
    return Columns(start, density, power)
