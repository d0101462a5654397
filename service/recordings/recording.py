"""A recording: the files of one recorder, positioned in one stream."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from ..audio.resampler import RATE, Resampler, Samples, converted_length
from .formats.audio_file import AudioFile

# Names give whole seconds, so consecutive files can seem almost a second apart, either way.
HOLE_S = 0.999
OVERLAP_S = 1.5
_PAUSE_S = 0.1  # inside a file times are exact, and a pause this long is a hole


class Entry(NamedTuple):
    file: AudioFile
    start_time: datetime | None
    source: str = ""  # where the time came from
    hole_s: float | None = None  # before it, if the recorder counted that in samples

    def distance_s(self, earlier: "Entry") -> float:
        """From the end of `earlier` to the start of this. Both must have times."""
        assert self.start_time is not None and earlier.start_time is not None
        return (self.start_time - earlier.start_time).total_seconds() - earlier.file.span_s


class PositionedFile(NamedTuple):
    """A file or a piece of one, with its first and last position in the stream at 24 kHz."""

    file: AudioFile
    start_time: datetime | None
    start: int
    end: int
    run: int  # files of one run follow each other with no hole
    first_frame: int  # in the run, at the files' own rate
    offset: int  # its first frame in the file
    frames: int
    source: str  # where its time came from

    @property
    def offset_s(self) -> float:
        return self.offset / self.file.rate

    @property
    def duration_s(self) -> float:
        return self.frames / self.file.rate


@dataclass(frozen=True)
class FileRun:
    """Files with no hole between them, or some of those files. They are read as one."""

    files: tuple[PositionedFile, ...]

    @property
    def rate(self) -> int:
        return self.files[0].file.rate

    @property
    def stop_frame(self) -> int:
        return self.files[-1].first_frame + self.files[-1].frames

    def part(self, start: int, stop: int) -> "FileRun":
        """Only the files that frames [start, stop) lie in."""
        first, last = (
            bisect_right(self.files, frame, key=lambda part: part.first_frame) - 1
            for frame in (start, stop - 1)
        )
        return FileRun(self.files[first : last + 1])

    def read(
        self,
        channel: int,
        start: int,
        stop: int,
        on_error: Callable[[str], None],
        resampler: Resampler | None = None,
        blocks: Callable[..., Iterator[Samples]] = AudioFile.blocks,
    ) -> Iterator[Samples]:
        """Frames [start, stop) of the run, in blocks at 24 kHz."""
        resampler = resampler or Resampler(self.rate)
        for part in self.files:
            first = max(0, start - part.first_frame)
            last = min(part.frames, stop - part.first_frame)
            offset = part.offset
            for block in blocks(part.file, channel, offset + first, offset + last, on_error):
                yield resampler.push(block)
        yield resampler.push(np.empty(0, np.float32), last=True)


class Recording:
    """Entries of one rate, in order. One that runs into the next is read up to that one's start."""

    def __init__(self, entries: list[Entry]) -> None:
        self.files: list[PositionedFile] = []
        self.runs: list[FileRun] = []
        rate = entries[0].file.rate
        first = run_start = frame = end = 0  # `first` is the run's, in self.files
        for (file, time, source, _), hole_s, (offset, frames, after_s) in _pieces(entries):
            if hole_s and self.files:
                self.runs.append(FileRun(tuple(self.files[first:])))
                first, frame = len(self.files), 0
                run_start = end = end + round(hole_s * RATE)
            if after_s and time is not None:
                time += timedelta(seconds=after_s)
            start, end = end, run_start + converted_length(frame + frames, rate)
            run = len(self.runs)
            part = PositionedFile(file, time, start, end, run, frame, offset, frames, source)
            self.files.append(part)
            frame += frames
        self.runs.append(FileRun(tuple(self.files[first:])))

    @property
    def length(self) -> int:
        """In samples, holes included."""
        return self.files[-1].end

    @property
    def audio_s(self) -> float:
        return sum(run.stop_frame for run in self.runs) / self.runs[0].rate

    def by_file(self) -> list[list[PositionedFile]]:
        """The pieces of each file."""
        return [list(each) for _, each in groupby(self.files, lambda part: part.file.location)]

    def index_at(self, position: int) -> int:
        """Which file a position lies in. A hole belongs to the file before it."""
        return bisect_right(self.files, position, key=lambda part: part.start) - 1


def _pieces(entries: list[Entry]) -> Iterator[tuple[Entry, float, tuple[int, int, float]]]:
    """What is read of each entry, piece by piece, and the seconds of hole before each piece."""
    clock_s = 0.0  # where the last piece ended, counted from the present entry's start time
    for entry, following in zip_longest(entries, entries[1:]):
        file = entry.file
        next_s = limit_s = math.inf
        if following is not None and following.hole_s is not None:
            next_s = file.span_s + following.hole_s
        elif following is not None:
            distance_s = following.distance_s(entry)
            next_s = file.span_s + distance_s
            limit_s = next_s if distance_s <= -OVERLAP_S else math.inf
        least_s = HOLE_S if entry.hole_s is None else 1 / RATE
        for offset, frames, after_s in file.pieces or ((0, file.frames, 0.0),):
            if after_s + frames / file.rate > limit_s:
                frames = round((limit_s - after_s) * file.rate)
            if frames > 0:
                hole_s = after_s - clock_s
                yield entry, hole_s if hole_s >= least_s else 0, (offset, frames, after_s)
                clock_s, least_s = after_s + frames / file.rate, _PAUSE_S
        clock_s -= next_s
