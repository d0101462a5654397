"""A chunk's share of the picture: its spectrum and level, summed into the picture's columns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import FRAME_RATE, RATE, Ticks, sound_mask

from ..resample import Samples

_SIZE = 2048
HOP = 960  # whole frames, so that the level and the spectrum share their columns
_BATCH = 256
_WINDOW = np.hanning(_SIZE).astype(np.float32)
_WINDOW *= np.sqrt(
    2 * _SIZE / RATE / np.sum(_WINDOW**2)
)  # to a density, with the "ortho" transform
# Rows are single bins at the bottom, and grow in proportion to frequency above.
_EDGE_BINS = np.unique(np.geomspace(4, _SIZE // 2, 260).round().astype(int))
ROW_EDGES_HZ = (_EDGE_BINS - 0.5) * RATE / _SIZE


class Columns(NamedTuple):
    first: int
    sums: NDArray[
        np.float64
    ]  # (columns, rows + 2): the densities, the mean square, and their count


def columns_of(samples: Samples, ticks: Ticks, start: int, column: int) -> Columns:
    """`samples` and `ticks` begin at `start` in the stream, and `column` is a multiple of HOP."""
    frames, count = HOP * FRAME_RATE // RATE, -(-len(samples) // HOP)
    heard = sound_mask(ticks).reshape(-1, frames)[:count]
    power = (ticks["power"].reshape(-1, frames)[:count] * heard).sum(axis=1)
    padded = np.pad(np.nan_to_num(samples), _SIZE, "reflect")[(_SIZE + HOP) // 2 :]
    pieces = np.lib.stride_tricks.sliding_window_view(padded, _SIZE)[::HOP][:count]
    index = (start + np.arange(count) * HOP) // column
    sums = np.zeros((index[-1] - index[0] + 1, len(_EDGE_BINS) + 1))
    for first in range(0, count, _BATCH):
        batch = slice(first, first + _BATCH)
        centred = np.clip(pieces[batch], -1e12, 1e12)
        centred -= centred.mean(axis=1, keepdims=True)
        density = np.abs(np.fft.rfft(centred * _WINDOW, norm="ortho")) ** 2
        rows = np.add.reduceat(density, _EDGE_BINS, axis=1)[:, :-1] / np.diff(_EDGE_BINS)
        weights = heard[batch].sum(axis=1)
        np.add.at(
            sums, index[batch] - index[0], np.c_[rows * weights[:, None], power[batch], weights]
        )
    return Columns(int(index[0]), sums)
