"""Turn findings into rows: for one output, or for each sound file's own result."""

import io
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TextIO

from hydroseg.dsp import RATE, Passage
from hydroseg.protocols import Event

from ...audio.resampler import converted_length
from ...recordings.recording import PositionedFile
from ...reports.message_builder import seconds
from ..work.excerpts import Clip, excerpts
from .format_writers import OutputRow
from .span_analysis import AnalysisOptions, Finding, FindingMessages


def concatenated_starts(files: list[PositionedFile], before: int) -> list[int]:
    """Where each piece's file begins in the concatenated files, and where the last ends.

    In samples. `before` is where the first begins.
    """
    starts = [before]
    for piece, following in zip(files, [*files[1:], None], strict=True):
        file = piece.file
        if piece.frames == file.frames:
            before += piece.end - piece.start
        elif following is None or following.file.location != file.location:
            before += converted_length(file.frames, file.rate)
        starts.append(before)
    return starts


class FindingRows:
    """Findings, with the consecutive files that they lie in."""

    def __init__(
        self,
        findings: list[Finding],
        files: list[PositionedFile],
        stream: str,
        options: AnalysisOptions,
    ) -> None:
        self._findings, self._files, self._options = findings, files, options
        self._messages = FindingMessages(files, stream, options.config)

    def clips(self) -> list[Clip]:
        """With --clips, those of all the passages."""
        return [clip for finding in self._findings for clip in self._clips(finding)]

    def _clips(self, finding: Finding) -> list[Clip]:
        event, options = finding.event, self._options
        if not options.with_clips or not isinstance(event, Passage) or event.end is None:
            return []
        parts = excerpts(self._files, event.start, event.end)
        return [(part.file_name("boat", options.base), part) for part in parts]

    def _message(self, finding: Finding) -> Event:
        return self._messages.message(
            finding, next((name for name, _ in self._clips(finding)), None)
        )

    def rows(self, samples_before: int) -> Iterator[OutputRow]:
        """For one output, in which `samples_before` samples come before the first of the files."""
        file_starts = concatenated_starts(self._files, samples_before)
        for finding in self._findings:
            start, end = _extent(finding)
            first, last = _index_at(self._files, start), _index_at(self._files, end)
            begin = file_starts[first] + _in_file(self._files[first], start)
            stop = file_starts[last] + _in_file(self._files[last], end)
            yield _row(self._message(finding), self._files[first], start, begin, stop)

    def by_file(self) -> dict[str, str]:
        """The text for each file's own result, by its location, with no heading."""
        files, writer = self._files, self._options.writer
        rows: dict[str, list[OutputRow]] = {piece.file.location: [] for piece in files}
        for finding in self._findings:
            message, (start, end) = self._message(finding), _extent(finding)
            first = _index_at(files, start)
            last = _index_at(files, max(start, end - 1)) if writer.is_labels else first
            pieces: dict[str, list[PositionedFile]] = {}
            for piece in files[first : last + 1]:
                pieces.setdefault(piece.file.location, []).append(piece)
            for location, inside in pieces.items():
                begin, stop = _in_file(inside[0], start), _in_file(inside[-1], end)
                rows[location].append(_row(message, inside[0], start, begin, stop))
        return {
            location: writer.format_rows(found, self._options.config) if found else ""
            for location, found in rows.items()
        }


def write_result(texts: Iterable[str], options: AnalysisOptions, file: IO[bytes]) -> None:
    """One result: its heading, and the texts that were made for it."""
    with as_text(file) as out:
        writer = options.writer(out, options.config)
        for text in texts:
            writer.append(text)


@contextmanager
def as_text(file: IO[bytes]) -> Iterator[TextIO]:
    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    try:
        yield text
    finally:
        text.detach()


def _extent(finding: Finding) -> tuple[int, int]:
    start, end = finding.extent
    return start, start if end is None else end


def _offset(piece: PositionedFile) -> int:
    return round(piece.offset_s * RATE)


def _in_file(piece: PositionedFile, position: int) -> int:
    """How far into its file the piece's nearest sample is."""
    return _offset(piece) + min(max(position, piece.start), piece.end) - piece.start


def _row(message: Event, piece: PositionedFile, start: int, begin: int, stop: int) -> OutputRow:
    offset_s = seconds(_offset(piece) + max(0, start - piece.start))
    return OutputRow(
        message, piece.file.path, piece.file.rate, offset_s, seconds(begin), seconds(stop)
    )


def _index_at(files: list[PositionedFile], position: int) -> int:
    return bisect_right(files, position, key=lambda piece: piece.start) - 1
