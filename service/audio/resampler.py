"""Convert audio to 24 kHz and preserve its silences and NaNs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import NDArray

# The same as dsp's. The capture process imports this module, and must not load Numba for it.
RATE = 24_000
_CELL_S = 0.01
_SILENT_CELLS = 9  # the whole cells in any silence of 0.1 s
_DELAY = RATE // 5  # output waits until a silence that reaches back into it would be known

Samples = NDArray[np.float32]
# It takes samples, whether they are the last, and an offset to subtract from them first.
Converter = Callable[[Samples, bool, float], Samples]


@dataclass
class _FlatRun:
    """Cells of the input that all hold one value, or that all contain invalid samples."""

    first: int
    stop: int
    value: np.float32


class Resampler:
    """A streaming converter.

    A plain one would smear a NaN over a second and leave ripple on a constant. So the input is
    checked in cells of 10 ms, and its silences and NaNs are written back over the output.
    """

    def __init__(self, rate: int, converter: Converter | None = None) -> None:
        """`converter` takes the place of soxr's."""
        self._rate = rate
        self._convert = converter
        if converter is None and rate != RATE:
            convert = soxr.ResampleStream(rate, RATE, 1, "float32").resample_chunk
            self._convert = lambda samples, last, offset: convert(samples - offset, last)
        self._cell = max(8, round(rate * _CELL_S))
        self._unchecked = self._delayed = np.empty(0, np.float32)
        self._runs: list[_FlatRun] = []
        self._input_count = self._output_count = 0
        self._offset: np.float32 | None = None

    def push(self, samples: Samples, last: bool = False) -> Samples:
        """Convert a block. After the `last`, all the output has the duration of all the input."""
        if self._convert is None:
            return samples
        if len(self._unchecked):
            samples = np.concatenate([self._unchecked, samples])
        whole = len(samples) if last else len(samples) // self._cell * self._cell
        samples, self._unchecked = samples[:whole], samples[whole:].copy()
        if whole:
            samples = self._check(samples)
        self._input_count += whole
        # The converter starts and ends on zeros, where a DC offset would make a step.
        offset = self._offset or np.float32(0)
        output = np.concatenate([self._delayed, self._convert(samples, last, float(offset))])
        output[len(self._delayed) :] += offset
        count = max(0, len(output) - _DELAY)
        if last:
            count = converted_length(self._input_count, self._rate) - self._output_count
            output = np.append(output, np.full(max(0, count - len(output)), offset))
        output, self._delayed = output[:count], output[count:]
        self._restore(output)
        return output

    def _check(self, samples: Samples) -> Samples:
        """Note the cells that hold no sound. Gives the samples with the invalid ones replaced."""
        if _is_all_sound(samples, self._cell):
            self._offset = samples[0] if self._offset is None else self._offset
            return samples
        starts = np.arange(0, len(samples), self._cell)
        low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
        invalid = ~((low > -1e12) & (high < 1e12))
        if self._offset is None and not invalid.all():
            self._offset = samples[starts[invalid.argmin()]]
        if invalid.any():
            samples = np.where(np.abs(samples) < 1e12, samples, self._offset or np.float32(0))
            low[invalid] = np.nan
        for position in np.flatnonzero(invalid | (low == high)).tolist():
            cell, value = self._input_count // self._cell + position, low[position]
            run = self._runs[-1] if self._runs else None
            is_same = run and (run.value == value or (math.isnan(run.value) and math.isnan(value)))
            if run and is_same and run.stop == cell:
                run.stop += 1
            else:
                self._runs.append(_FlatRun(cell, cell + 1, value))
        return samples

    def _restore(self, output: Samples) -> None:
        def at(cell: int) -> int:
            return max(0, converted_length(cell * self._cell, self._rate) - self._output_count)

        for run in self._runs:
            if np.isnan(run.value):
                output[at(run.first) : at(run.stop)] = np.nan
            elif run.stop - run.first >= _SILENT_CELLS:  # with the cells that hold its two edges
                output[at(run.first - 1) : at(run.stop + 1)] = run.value
        self._output_count += len(output)
        self._runs = [run for run in self._runs if at(run.stop + 1) > 0]


def _is_all_sound(samples: Samples, cell: int) -> bool:
    """A quick test that nearly all audio passes: no sample is invalid, and no cell is flat."""
    if len(samples) % cell or not np.vdot(samples, samples) < 1e23:
        return False
    probes = samples.reshape(-1, cell)[:, :: cell // 8]
    return bool((probes != probes[:, :1]).any(axis=1).all())


def converted_length(count: int, rate: int) -> int:
    """How many samples at 24 kHz last as long as `count` at `rate`."""
    return (2 * count * RATE + rate) // (2 * rate)
