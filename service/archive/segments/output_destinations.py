"""Where the text goes: one stream, or a folder with a result for each file."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

from ...recordings.recording import Recording
from ..work.checkpoints import Checkpoints, checkpoint_item, checkpoint_key, span_digest
from ..work.results_folder import RUN_MARKER, STATE_FOLDER, ResultsFolder
from ..work.spans import Span
from .result_rows import write_result
from .span_analysis import AnalysisOptions
from .span_checkpoint import SpanCheckpoint
from .span_joining import CarryOver
from .stale_results import set_aside_stale_results
from .worker_tasks import WrittenOutput


class StreamOutput:
    """Everything in order, to one file or the terminal."""

    def __init__(self, out: TextIO, options: AnalysisOptions) -> None:
        self._writer = options.writer(out, options.config)

    def add(self, written: WrittenOutput) -> None:
        self._writer.append(written.text)


class FolderOutput:
    """A result for each sound file, written once nothing in it can change, and checkpoints."""

    def __init__(self, folder: Path, inputs: list[Path], options: AnalysisOptions) -> None:
        self.results_folder = ResultsFolder.create(folder, inputs, options.writer.suffix)
        self._options = options
        self._checkpoints = Checkpoints(self.results_folder)
        self._is_prepared = False

    def prepare(self, recordings: list[Recording]) -> None:
        """Only the first call counts: a later pass of the run has just some of the recordings."""
        if not self._is_prepared:
            set_aside_stale_results(
                recordings, self._options, self.results_folder, self._checkpoints
            )
            self._is_prepared = True

    def progress(self, recording: Recording, spans: list[Span]) -> "RecordingProgress":
        return RecordingProgress(
            recording, spans, self._options, self.results_folder, self._checkpoints
        )

    def is_done(self, recording: Recording, span: Span) -> bool:
        """For a recording of one span."""
        return self._checkpoints.any and not self.progress(recording, [span]).missing()

    def begin(self) -> None:
        self.results_folder.store([(RUN_MARKER, self.results_folder.marker)])

    def add(self, written: WrittenOutput) -> None:
        self.results_folder.store(list(written.unstored))

    def finish(self, recordings: list[Recording]) -> None:
        self._remove_temporary_files(recordings)
        if self.results_folder.has_file(RUN_MARKER):
            (self.results_folder.folder / RUN_MARKER).unlink(missing_ok=True)

    def _remove_temporary_files(self, recordings: list[Recording]) -> None:
        """Remove those of a killed process. Another run may be writing other results here."""
        results_folder, name_of = (
            self.results_folder,
            partial(self.results_folder.result_name, self._options.base),
        )
        locations = [piece.file.location for each in recordings for piece in each.files]
        one_in_each_folder = {at.rpartition(os.sep)[0]: at for at in locations}.values()
        folders = {STATE_FOLDER, *(str(Path(name_of(at)).parent) for at in one_in_each_folder)}
        if leftovers := [
            pair for folder in folders for pair in results_folder.find_temporary_files(folder)
        ]:
            results = {results_folder.folder / name_of(at) for at in locations}
            keys = {
                checkpoint_key(each.files[0], self._options.base, results_folder.suffix)
                for each in recordings
            }
            for target, temporary in leftovers:
                if target in results or target.name.rsplit(".", 2)[0] in keys:
                    with suppress(OSError):
                        temporary.unlink()


class RecordingProgress:
    """The progress of one recording in a results folder."""

    def __init__(
        self,
        recording: Recording,
        spans: list[Span],
        options: AnalysisOptions,
        results_folder: ResultsFolder,
        saved: Checkpoints,
    ) -> None:
        self._recording, self._spans, self._options = recording, spans, options
        self._results_folder, self._saved, self._key = (
            results_folder,
            saved,
            checkpoint_key(recording.files[0], options.base, results_folder.suffix),
        )
        self._valid = 0  # spans with a valid checkpoint, counted from the first
        self._inputs: dict[int, bytes] = {}
        self._open_files: dict[int, str] = {}  # the one that each span left unfinished

    def missing(self, redo: bool = False) -> list[Span]:
        """The spans to do. A changed span changes the event numbers in all that follow it."""
        missing, opened = [], 0
        for span in () if redo or not self._saved.any else self._spans:
            checkpoint = self._load(span.number)
            if checkpoint is None or (checkpoint.carry and checkpoint.carry.opened < opened):
                break
            self._valid += 1
            first, stop = self._recording.index_at(opened), len(self._recording.files)
            if checkpoint.carry is not None:
                opened = checkpoint.carry.opened
                stop = self._recording.index_at(opened)
                self._open_files[span.number] = self._recording.files[stop].file.location
            finished = {piece.file.location for piece in self._recording.files[first:stop]}
            finished.discard(self._open_files.get(span.number, ""))
            names = (
                self._results_folder.result_name(self._options.base, location)
                for location in finished
            )
            if not (checkpoint.read_all and all(map(self._results_folder.has_file, names))):
                missing.append(span)
        self._saved.clear(self._key, self._valid)
        return missing + self._spans[self._valid :]

    def carry_into(self, span: Span) -> CarryOver:
        """From the checkpoint of the span before it."""
        carry = self._reload(span.number - 1).carry
        assert carry is not None
        return carry

    def save(
        self, span: Span, inputs: bytes, carry: CarryOver, written: WrittenOutput, read_all: bool
    ) -> bool:
        """Finish a span's files. Returns False if later, finished spans must be done again."""
        number, ends = span.number, list(written.ends)
        self._inputs[number], checkpoint = inputs, SpanCheckpoint()
        if span.after is not None:
            self._open_files[number], text = ends.pop()
            checkpoint = SpanCheckpoint(carry, text, read_all)
        before = self._load(number) if number + 1 < self._valid else None
        fits = before is None or before._replace(read_all=read_all).body() == checkpoint.body()
        if not fits:
            self._saved.clear(self._key, number + 1)
        for location, text in ends:
            name = self._results_folder.result_name(self._options.base, location)
            texts = chain(self._earlier_texts(location, number), [text])
            self._results_folder.store_large(name, partial(write_result, texts, self._options))
        if read_all or span.after is not None:
            self._results_folder.store(
                [checkpoint_item(self._key, number, inputs, checkpoint.body())]
            )
        return fits

    def _earlier_texts(self, location: str, number: int) -> Iterator[str]:
        first = number
        while self._open_files.get(first - 1) == location:
            first -= 1
        return (self._reload(earlier).text for earlier in range(first, number))

    def _load(self, number: int) -> SpanCheckpoint | None:
        span = self._spans[number]
        if number not in self._inputs:
            self._inputs[number] = span_digest(span, self._options.description)
        try:
            body = self._saved.load(self._key, number, self._inputs[number])
            return SpanCheckpoint.from_body(body, span)
        except ValueError:
            return None

    def _reload(self, number: int) -> SpanCheckpoint:
        if (checkpoint := self._load(number)) is None:
            raise self._saved.changed_error()
        return checkpoint
