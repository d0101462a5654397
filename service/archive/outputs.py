"""Where findings go: one stream of text, or a folder with a result for each file."""

import io
import os
import time
from itertools import accumulate
from pathlib import Path
from typing import TextIO

from ..recordings.recording import Placed, Recording
from ..reports.messages import seconds
from ..settings.config import Config
from ..system.drafts import replacing
from .analysis import Analysis, Finding, Narrator
from .checkpoint import Checkpoints
from .formats import Row, Writer

_CHECKPOINT_S = 5.0


class OneText:
    """Everything in order, to one file or the terminal."""

    def __init__(self, out: TextIO, writer: type[Writer], config: Config) -> None:
        self._writer, self._config = writer(out, config), config
        self._laid = [0]  # the audio before each file of the recording, over the whole output

    def resume(self, recording: Recording) -> Analysis | bool:
        """What earlier runs did: the analysis so far, True for all of it, or False for nothing."""
        return False

    def begin(self, recording: Recording) -> None:
        self._recording, self._narrator = recording, Narrator(recording, self._config)
        lengths = (placed.end - placed.start for placed in recording.files)
        self._laid = list(accumulate(lengths, initial=self._laid[-1]))

    def take(self, analysis: Analysis, finished: bool) -> None:
        for finding in analysis.unwritten:
            start, end = finding.extent
            placed = self._recording.files[self._recording.index_at(start)]
            laid = (self._laid_s(start), self._laid_s(start if end is None else end))
            self._writer.write(_row(self._narrator, finding, placed, *laid))
        analysis.unwritten.clear()

    def suspend(self, analysis: Analysis) -> None:
        """The run was interrupted."""

    def _laid_s(self, position: int) -> float:
        index = self._recording.index_at(position)
        placed = self._recording.files[index]
        return seconds(self._laid[index] + min(position, placed.end) - placed.start)


class Folder:
    """A result for each sound file, written once nothing in it can change, and checkpoints."""

    def __init__(
        self, folder: Path, inputs: list[Path], writer: type[Writer], config: Config, settings: str
    ) -> None:
        self._folder, self._writer, self._config = folder, writer, config
        roots = [path if path.is_dir() else path.parent for path in inputs if os.path.lexists(path)]
        self._root = Path(os.path.commonpath([os.path.abspath(root) for root in roots]))  # noqa: PTH100
        self._checkpoints = Checkpoints(folder / ".hydroseg", writer.suffix, settings)
        self._saved_at = time.monotonic()

    def resume(self, recording: Recording) -> Analysis | bool:
        found = self._checkpoints.load(recording)
        count = found.files_written if isinstance(found, Analysis) else len(recording.files)
        intact = found and all(self._result(placed).is_file() for placed in recording.files[:count])
        return found if intact else False

    def begin(self, recording: Recording) -> None:
        self._recording, self._narrator = recording, Narrator(recording, self._config)

    def take(self, analysis: Analysis, finished: bool) -> None:
        if analysis.chunks_done == 1:  # results are about to change under the old checkpoint
            self._checkpoints.clear(self._recording)
        files = self._recording.files
        complete = (
            len(files) if finished else self._recording.index_at(analysis.interpreter.settled)
        )
        for index in range(analysis.files_written, complete):
            stop = files[index + 1].start if index + 1 < len(files) else self._recording.length
            self._write(
                files[index], [found for found in analysis.unwritten if found.extent[0] < stop]
            )
            # A label that reaches into the next file is kept for it.
            edge = 1 if self._writer.is_labels else 0
            analysis.unwritten = [
                f for f in analysis.unwritten if (f.extent[edge] or 0) >= stop + edge
            ]
            analysis.files_written = index + 1
        if finished and not analysis.errors:
            self._checkpoints.save(self._recording, True)
        elif not finished and time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self.suspend(analysis)

    def suspend(self, analysis: Analysis) -> None:
        if not analysis.errors:  # what could not be read is tried again next time
            self._checkpoints.save(self._recording, analysis)
        self._saved_at = time.monotonic()

    def _result(self, placed: Placed) -> Path:
        relative = Path(os.path.relpath(placed.file.path, self._root))
        return self._folder / f"{relative}{self._writer.suffix}"

    def _write(self, placed: Placed, findings: list[Finding]) -> None:
        text = io.StringIO(newline="")
        writer = self._writer(text, self._config)
        for finding in findings:
            start, end = finding.extent
            inside = (max(start, placed.start), min(start if end is None else end, placed.end))
            writer.write(
                _row(
                    self._narrator, finding, placed, *(seconds(at - placed.start) for at in inside)
                )
            )
        path, content = self._result(placed), text.getvalue().encode(errors="backslashreplace")
        if not (path.is_file() and path.read_bytes() == content):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(content)


def _row(narrator: Narrator, finding: Finding, placed: Placed, begin_s: float, end_s: float) -> Row:
    offset_s = seconds(max(0, finding.extent[0] - placed.start))
    return Row(
        narrator.message(finding), placed.file.path, placed.file.rate, offset_s, begin_s, end_s
    )
