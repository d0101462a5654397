"""What a run has to do, given what its output holds already."""

import logging
from pathlib import Path

from hydroseg.dsp import RATE

from ...recordings.recording import Recording
from ..work.spans import Span, SpanLayout
from ..work.step_scheduler import Step, group_size_s
from .main_process_steps import JoinState, ShortRecordingsStep, SpanStep
from .output_destinations import FolderOutput, StreamOutput
from .result_rows import concatenated_starts
from .span_analysis import AnalysisOptions

_log = logging.getLogger(__name__)


class RemainingWork:
    """The steps that are still to do, in the order of the output."""

    def __init__(
        self,
        recordings: list[Recording],
        options: AnalysisOptions,
        output: StreamOutput | FolderOutput,
        plot: Path | None,
        worker_count: int,
    ) -> None:
        self.layout = SpanLayout(options.stretch_s, options.config.detector.max_alert_s)
        self.steps: list[Step] = []
        self.join_states: list[JoinState] = []
        self._options, self._folder = options, output if isinstance(output, FolderOutput) else None
        self._samples_before = 0  # the samples before the current recording, where labels need them
        if self._folder:
            self._folder.prepare(recordings)
        all_spans = [self.layout.spans(recording) for recording in recordings]
        total_s = sum(span.audio_s for spans in all_spans for span in spans)
        self._group_s = group_size_s(total_s, worker_count)
        done = 0
        for number, (recording, spans) in enumerate(zip(recordings, all_spans, strict=True), 1):
            if plot is not None:  # a figure needs all the audio
                path = plot if number == 1 else plot.with_stem(f"{plot.stem}-{number}")
                self._add_spans(recording, spans, path)
            elif len(spans) > 1:
                done += not self._add_spans(recording, spans, None)
            elif self._folder and self._folder.is_done(recording, spans[0]):
                done += 1
            else:
                self._add_short(spans[0])
        self.done_s = total_s - sum(step.audio_s for step in self.steps)
        if done:
            _log.info("%d of %d recording(s) were done already", done, len(recordings))

    def _add_short(self, span: Span) -> None:
        group = self.steps[-1] if self.steps else None
        if (
            not isinstance(group, ShortRecordingsStep)
            or group.weight_s + span.audio_s > self._group_s
        ):
            group = ShortRecordingsStep(
                self._options, self._folder.results_folder if self._folder else self._samples_before
            )
            self.steps.append(group)
        group.add(span)
        if self._options.writer.is_labels and not self._folder:
            self._samples_before = concatenated_starts(span.files, self._samples_before)[-1]

    def _add_spans(self, recording: Recording, spans: list[Span], plot: Path | None) -> bool:
        """Returns whether any was still to do."""
        if self._folder is None:
            file_starts = concatenated_starts(recording.files, self._samples_before)
            state, self._samples_before = (
                JoinState(recording, self._options, file_starts, None, plot),
                file_starts[-1],
            )
        else:
            progress = self._folder.progress(recording, spans)
            state = JoinState(recording, self._options, self._folder.results_folder, progress, plot)
            spans = progress.missing(redo=plot is not None)
        if spans and (before := spans[0].before):
            piece = recording.files[recording.index_at(before.edge)]
            into_s = piece.offset_s + (before.edge - piece.start) / RATE
            _log.info("resuming at %s, %.0f s in", piece.file.location, into_s)
        self.join_states.append(state)
        self.steps += [SpanStep(state, span) for span in spans]
        return bool(spans)
