"""The main process's part in each step of `segment`. It is kept as small as possible."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...recordings.recording import Recording
from ..figures.plot_data import PlotData, column_size
from ..work.chunk_reader import ChunkReader
from ..work.chunk_spectrogram import Columns
from ..work.results_folder import ResultsFolder
from ..work.spans import FileList, Span
from ..work.step_scheduler import Step
from .output_destinations import RecordingProgress
from .span_analysis import AnalysisOptions, stream_id
from .span_joining import CarryOver, join
from .worker_tasks import AnalysedSpan, WrittenOutput, analyse_and_write, analyse_span, write_events

_log = logging.getLogger(__name__)


class ShortRecordingsStep(Step):
    """Some recordings of one span each. They need no joining, so one task does everything."""

    def __init__(self, options: AnalysisOptions, destination: ResultsFolder | int) -> None:
        super().__init__()
        self._options, self._destination = options, destination

    def first_task(self) -> Callable[[ChunkReader], WrittenOutput]:
        return partial(analyse_and_write, self.spans, self._options, self._destination)


class JoinState:
    """A recording whose spans are being joined."""

    def __init__(
        self,
        recording: Recording,
        options: AnalysisOptions,
        destination: ResultsFolder | list[int],
        progress: RecordingProgress | None,
        plot: Path | None,
    ) -> None:
        """`destination` is the results folder, or where each of its files lies in one output."""
        self.recording, self.options, self.destination = recording, options, destination
        self.progress, self.plot = progress, plot
        self.carry, self.next_number = CarryOver(), 0
        self.plot_data: PlotData | None = None
        self.is_stale = False
        """Whether a span's result has changed, so that later spans must be done again."""


class _PendingSpan(NamedTuple):
    """What is remembered about a span while a worker formats its events."""

    carry: CarryOver
    digest: bytes
    read_all: bool
    columns: list[Columns]


class SpanStep(Step):
    """One span of a recording."""

    def __init__(self, state: JoinState, span: Span) -> None:
        super().__init__()
        self.add(span)
        self._state, self._span = state, span
        self._pending: _PendingSpan | None = None

    def first_task(self) -> Callable[[ChunkReader], AnalysedSpan]:
        state = self._state
        column = column_size(state.recording) if state.plot else None
        return partial(analyse_span, self._span, state.options, column)

    def second_task(self, result: AnalysedSpan) -> Callable[[], WrittenOutput] | WrittenOutput:
        state, span, recording = self._state, self._span, self._state.recording
        if state.is_stale:
            return WrittenOutput()
        if span.number != state.next_number:
            assert state.progress is not None
            state.carry = state.progress.carry_into(span)
        joined, state.carry = join(state.carry, result.span_result, state.options.segmenter)
        state.next_number = span.number + 1
        self._pending = _PendingSpan(state.carry, result.digest, result.read_all, result.columns)
        first, last = recording.index_at(joined.start), recording.index_at(joined.end)
        return partial(
            write_events,
            joined,
            FileList(recording.files[first : last + 1]),
            stream_id(recording.files[0].file.location, state.options),
            state.options,
            state.destination
            if isinstance(state.destination, ResultsFolder)
            else state.destination[first],
            state.plot is not None,
            result.unjudged_s,
        )

    def finish(self, written: WrittenOutput) -> None:
        state, span, pending, self._pending = self._state, self._span, self._pending, None
        if pending is None or state.is_stale:
            return
        carry, digest, read_all, columns = pending
        if state.progress is not None:
            state.is_stale = not state.progress.save(span, digest, carry, written, read_all)
        if state.plot is not None:
            plot_data = state.plot_data = state.plot_data or PlotData(state.recording)
            plot_data.add(columns, (finding.event for finding in written.findings))
            if span.after is None:
                from ..figures.drawing import draw_recording

                draw_recording(plot_data, state.plot)
                _log.info("drew %s", state.plot)
                state.plot_data = None
