"""Find the frames that hold no sound, and filter the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, Indices, Samples, fused_kernel, leaf_kernel, summing_kernel
from .ticks import FRAME, FRAME_RATE, INVALID, RATE, SILENT, SOUND

SILENT_RUN = RATE // 10  # equal samples in a row; very quiet 16-bit audio has shorter runs
CLIP_LEVEL = 0.99
_ABSURD = 1e12  # no recorder gives more, and the power would overflow float32


def butterworth(cutoff_hz: float, highpass: bool) -> Floats:
    """A fourth-order filter as two rows of (b0, b1, b2, a1, a2), by the bilinear transform."""
    warped = math.tan(math.pi * cutoff_hz / RATE)
    rows = []
    for angle in (math.pi / 8, 3 * math.pi / 8):
        damping = 2 * math.cos(angle) * warped
        zeros = np.array([1, -2, 1]) if highpass else np.array([1, 2, 1]) * warped**2
        poles = [2 * (warped**2 - 1), 1 - damping + warped**2]
        rows.append(np.array([*zeros, *poles]) / (1 + damping + warped**2))
    return np.array(rows)


@leaf_kernel
def _largest(audio: Samples, start: int, stop: int) -> np.float32:
    """The largest magnitude, or NaN. Magnitudes sort as their bits do, and integers vectorise."""
    largest = np.int32(0)
    for position in range(start, stop):
        bits = np.float32(audio[np.uint64(position)]).view(np.int32)
        largest = max(largest, np.int32(bits & 0x7FFFFFFF))
    return np.int32(largest).view(np.float32)


@leaf_kernel
def classify(
    audio: Samples, start: int, stop: int, state: NDArray[np.uint8], clipped: Indices
) -> None:
    """Set the state of each frame of audio[start:stop], and count each second's clipped samples.

    The audio outside that range only serves to measure runs of equal samples that cross into it.
    """
    for frame in range(-(-(stop - start) // FRAME)):
        low = start + frame * FRAME
        high = min(low + FRAME, stop)
        largest = _largest(audio, low, high)
        state[frame] = SOUND if largest < np.float32(_ABSURD) else INVALID
        if state[frame] == SOUND and largest >= np.float32(CLIP_LEVEL):
            count = 0
            for position in range(low, high):
                count += abs(audio[np.uint64(position)]) >= np.float32(CLIP_LEVEL)
            clipped[frame // FRAME_RATE] += count
    # A long run must cover one of these probes.
    high = 0
    for probe in range(0, len(audio), SILENT_RUN // 2):
        if probe < high:
            continue
        low, high = probe, probe + 1
        while low > 0 and audio[low - 1] == audio[probe]:
            low -= 1
        while high < len(audio) and audio[high] == audio[probe]:
            high += 1
        if high - low >= SILENT_RUN and low < stop and high > start:
            for frame in range(
                max(0, low - start) // FRAME, -(-(min(high, stop) - start) // FRAME)
            ):
                state[frame] = max(state[frame], SILENT)


@summing_kernel
def measure(audio: Samples, count: int, power: Samples, peak: Samples) -> None:
    """The mean square and the peak of each frame of audio[:count]."""
    for frame in range(-(-count // FRAME)):
        low = frame * FRAME
        high = min(low + FRAME, count)
        total = np.float32(0)
        for position in range(low, high):
            total += audio[np.uint64(position)] ** 2
        power[frame], peak[frame] = total / (high - low), _largest(audio, low, high)


@fused_kernel
def run_filter(
    audio: Samples, state: NDArray[np.uint8], rows: Floats, memory: Floats, out: Samples
) -> None:
    """Filter the frames that hold sound into `out`, and zero the others.

    `memory` holds the last two inputs, middle values and outputs. NaN in memory[0] starts the
    filter again, as if its first sample had always been there: a DC offset then makes no click.
    """
    # Both rows have the zeros (1, b1, 1) times a gain, so one multiplication serves for six.
    gain, b1 = rows[0, 0] * rows[1, 0], rows[0, 1] / rows[0, 0]
    a1, a2, d1, d2 = rows[0, 3], rows[0, 4], rows[1, 3], rows[1, 4]
    x1, x2, m1, m2, y1, y2 = memory[0], memory[1], memory[2], memory[3], memory[4], memory[5]
    for low in range(0, len(audio), FRAME):
        high = min(low + FRAME, len(audio))
        if state[low // FRAME] != SOUND:
            x1 = np.nan
            for position in range(low, high):
                out[position] = 0
            continue
        if math.isnan(x1):
            x1 = x2 = np.float64(audio[low])
            m1 = m2 = y1 = y2 = 0.0
        for position in range(low, high):
            x = np.float64(audio[np.uint64(position)])
            middle = x + x2 + b1 * x1 - a2 * m2 - a1 * m1
            y = middle + m2 + b1 * m1 - d2 * y2 - d1 * y1
            x1, x2, m1, m2, y1, y2 = x, x1, middle, m1, y, y1
            out[np.uint64(position)] = gain * y
    memory[0], memory[1], memory[2], memory[3], memory[4], memory[5] = x1, x2, m1, m2, y1, y2
