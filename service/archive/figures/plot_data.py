"""What a recording's figure shows, gathered in memory that does not grow with the audio."""

import math
from collections.abc import Iterable

import numpy as np

from hydroseg.dsp import RATE, Event, Passage, Segment

from ...recordings.recording import Recording
from ..work.chunk_spectrogram import HOP, Columns, row_edges_hz
from .plot_axis import PlotAxis

_COLUMNS = 1400


def column_size(recording: Recording) -> int:
    """Samples in a column."""
    return HOP * math.ceil(recording.audio_s * RATE / (_COLUMNS * HOP))


class PlotData:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.column = column_size(recording)
        self.axis, self.edges_hz = PlotAxis(recording), row_edges_hz(recording.runs[0].rate)
        count = math.ceil(self.axis.length_s * RATE / self.column)
        self.density, self.power = np.zeros((count, len(self.edges_hz))), np.zeros((count, 2))
        self.steps: list[tuple[float, float, float]] = []  # each segment's start, end and level
        self.changes_s: list[float] = []
        self.passages_s: list[tuple[float, float]] = []

    def add(self, parts: Iterable[Columns], events: Iterable[Event]) -> None:
        for columns in parts:
            first = round(float(self.axis.place(columns.start / RATE)) * RATE) // self.column
            where = np.minimum(first + np.arange(len(columns.power)), len(self.power) - 1)
            np.add.at(self.density, where, columns.density)
            np.add.at(self.power, where, columns.power)
        for event in events:
            if isinstance(event, Segment):
                self.steps.append((event.span.start / RATE, event.span.end / RATE, event.rms_dbfs))
                if event.span.ended_by == "change":
                    self.changes_s.append(event.span.end / RATE)
            elif isinstance(event, Passage) and event.end is not None:
                self.passages_s.append((event.start / RATE, event.end / RATE))
