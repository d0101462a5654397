"""A figure's time axis, on which long holes between files shrink to narrow marks."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydroseg.dsp import RATE

from ...recordings.recording import Recording

_MAX_HOLE_SHARE = 0.25  # of the recording. Up to this, holes are drawn to scale
_MARK_SHARE, _MAX_MARKS = 0.02, 20  # of the audio for each mark. More marks get no width
_LABELS = 9  # at most, about
_STEPS_S = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400)


class ShortenedHole(NamedTuple):
    start_s: float  # on the axis
    end_s: float
    length_s: float  # in the recording


class PlotAxis:
    """Converts seconds in the stream to seconds on the axis."""

    def __init__(self, recording: Recording) -> None:
        self._runs = recording.runs
        edges = [(run.files[0].start, run.files[-1].end) for run in recording.runs]
        self._stream_s = np.ravel(edges) / RATE
        lengths_s = np.diff(self._stream_s, prepend=0)  # of a run and of a hole, in turn
        holes_s = lengths_s[2::2].copy()
        if holes_s.sum() > _MAX_HOLE_SHARE * recording.length / RATE:
            mark_s = _MARK_SHARE * recording.audio_s
            is_few = np.count_nonzero(holes_s > mark_s) <= _MAX_MARKS
            lengths_s[2::2] = np.minimum(holes_s, mark_s if is_few else 0)
            if lengths_s[2::2].sum() > recording.audio_s:  # a fast duty cycle
                lengths_s[2::2] = 0
        self._axis_s = np.cumsum(lengths_s)
        self.length_s = max(float(self._axis_s[-1]), 1 / RATE)
        self.holes = [
            ShortenedHole(self._axis_s[2 * n + 1], self._axis_s[2 * n + 2], holes_s[n])
            for n in np.flatnonzero(lengths_s[2::2] < holes_s)
        ]

    def place(self, stream_s: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.asarray(stream_s, float), self._stream_s, self._axis_s))

    def labels(self) -> dict[float, str]:
        """By place: when runs start, and even steps within them where there is room."""
        room_s = self.length_s / _LABELS
        step_s = next((step for step in _STEPS_S if step >= room_s), -(-room_s // 86_400) * 86_400)
        starts_s = self._axis_s[::2].tolist()
        chosen = [0]
        for number, start_s in enumerate(starts_s):
            if start_s - starts_s[chosen[-1]] >= room_s:
                chosen.append(number)
        labels = {starts_s[number]: self._label(number, 0) for number in chosen}
        limits_s = [*(starts_s[number] - room_s for number in chosen[1:]), self.length_s]
        for number, limit_s in zip(chosen, limits_s, strict=True):
            stop_s = min(self._axis_s[2 * number + 1], limit_s) - starts_s[number]
            for into_s in np.arange(step_s, stop_s, step_s).tolist():
                labels[starts_s[number] + into_s] = self._label(number, into_s)
        return labels

    def _label(self, run: int, into_s: float) -> str:
        first = self._runs[run].files[0]
        if first.start_time is None:
            return f"{first.start / RATE + into_s:.0f} s"
        return (first.start_time + timedelta(seconds=into_s)).strftime("%H:%M:%S\n%Y-%m-%d")
