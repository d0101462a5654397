"""When events occur, by hour of the day and by date, beside how much was recorded then."""

import math
from datetime import date, datetime, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import RATE

from .event_grouping import Indices
from .sound_types import SoundTypes

_STEP_S = 900  # in every time zone, hours begin at a multiple of this
_MOST_DATE_BARS = 90


class Bar(NamedTuple):
    label: str
    events: int
    recorded_h: float

    @property
    def per_hour(self) -> float:
        return self.events / self.recorded_h if self.recorded_h else 0.0


class _Chart(NamedTuple):
    labels: list[str]
    bar_of_step: Indices


class Occurrence:
    """Undated audio is left out."""

    def __init__(self, found: SoundTypes, zone: tzinfo) -> None:
        recorded_s: dict[int, float] = {}
        times, events = np.full(len(found.events), np.nan), found.events
        firsts = np.searchsorted(events["recording"], np.arange(len(found.recordings) + 1))
        for number, recording in enumerate(found.recordings):
            files, own = recording.files, slice(firsts[number], firsts[number + 1])
            begins = [each.start_time.timestamp() if each.start_time else np.nan for each in files]
            for begin, piece in zip(begins, files, strict=True):
                if piece.start_time:
                    end = begin + piece.duration_s
                    for step in range(int(begin // _STEP_S), math.ceil(end / _STEP_S)):
                        inside_s = min(end, (step + 1) * _STEP_S) - max(begin, step * _STEP_S)
                        recorded_s[step] = recorded_s.get(step, 0) + inside_s
            positions = np.array([piece.start for piece in files])
            pieces = np.searchsorted(positions, events["start"][own], "right") - 1
            times[own] = np.take(begins, pieces) + (events["start"][own] - positions[pieces]) / RATE
        steps = sorted(recorded_s)
        self._recorded_h: NDArray[np.float64] = np.array([recorded_s[at] for at in steps]) / 3600
        self._is_dated = ~np.isnan(times)
        self._steps = np.searchsorted(steps, times // _STEP_S, "right") - 1
        self._charts: dict[str, _Chart] = {}
        if local := [datetime.fromtimestamp(step * _STEP_S, zone) for step in steps]:
            hours, days = np.array([(time.hour, time.toordinal()) for time in local]).T
            width = math.ceil((np.ptp(days) + 1) / _MOST_DATE_BARS)
            dates = [str(date.fromordinal(day)) for day in range(days.min(), days.max() + 1, width)]
            by_date = "By date" if width == 1 else f"By date, {width} days to a bar"
            self._charts["By hour"] = _Chart([f"{hour:02}:00" for hour in range(24)], hours)
            self._charts[by_date] = _Chart(dates, (days - days.min()) // width)

    def charts(self, members: Indices) -> dict[str, list[Bar]]:
        """The bars for some events, by the chart's title. Empty if no audio has a date."""
        steps, charts = self._steps[members[self._is_dated[members]]], {}
        for title, (labels, bars) in self._charts.items():
            counts = np.bincount(bars[steps], minlength=len(labels)).tolist()
            recorded_h = np.bincount(bars, self._recorded_h, len(labels)).tolist()
            charts[title] = list(map(Bar, labels, counts, recorded_h))
        return charts
