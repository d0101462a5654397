"""A recording: the files of one recorder, laid along one stream."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..audio.resample import RATE, Resampler, Samples, converted_length
from .audiofile import AudioFile

# Names give whole seconds, so files that follow on can seem almost a second apart, either way.
HOLE_S = 0.999
OVERLAP_S = 1.5


class Entry(NamedTuple):
    file: AudioFile
    start_time: datetime | None

    def distance_s(self, earlier: "Entry") -> float:
        """From the end of `earlier` to the start of this. Both must have times."""
        assert self.start_time is not None and earlier.start_time is not None
        return (self.start_time - earlier.start_time).total_seconds() - earlier.file.duration_s


class Placed(NamedTuple):
    """A file, with its first and last position in the stream at 24 kHz."""

    file: AudioFile
    start_time: datetime | None
    start: int
    end: int
    run: int  # files of one run follow each other with no hole
    first_frame: int  # in the run, at the files' own rate


@dataclass(frozen=True)
class Run:
    """Files with no hole between them, or some of those files. They are read as one."""

    files: tuple[Placed, ...]

    @property
    def rate(self) -> int:
        return self.files[0].file.rate

    @property
    def stop_frame(self) -> int:
        return self.files[-1].first_frame + self.files[-1].file.frames

    def part(self, start: int, stop: int) -> "Run":
        """Only the files that frames [start, stop) lie in."""
        first, last = (
            bisect_right(self.files, frame, key=lambda placed: placed.first_frame) - 1
            for frame in (start, stop - 1)
        )
        return Run(self.files[first : last + 1])

    def read(
        self, channel: int, start: int, stop: int, on_error: Callable[[str], None]
    ) -> Iterator[Samples]:
        """Frames [start, stop) of the run, in blocks at 24 kHz."""
        resampler = Resampler(self.rate)
        for placed in self.files:
            first = max(0, start - placed.first_frame)
            last = min(placed.file.frames, stop - placed.first_frame)
            for block in placed.file.blocks(channel, first, last, on_error):
                yield resampler.push(block)
        yield resampler.push(np.empty(0, np.float32), last=True)


class Recording:
    """Entries of one rate, in order and with no overlap."""

    def __init__(self, entries: list[Entry]) -> None:
        self.files: list[Placed] = []
        run = run_start = frame = 0
        for earlier, entry in zip([None, *entries], entries, strict=False):
            if earlier is not None and (hole_s := entry.distance_s(earlier)) >= HOLE_S:
                run, run_start, frame = run + 1, self.files[-1].end + round(hole_s * RATE), 0
            start, end = (
                run_start + converted_length(edge, entry.file.rate)
                for edge in (frame, frame + entry.file.frames)
            )
            self.files.append(Placed(*entry, start, end, run, frame))
            frame += entry.file.frames
        self.runs = [
            Run(tuple(files)) for _, files in groupby(self.files, lambda placed: placed.run)
        ]

    @property
    def length(self) -> int:
        """In samples, holes included."""
        return self.files[-1].end

    @property
    def audio_s(self) -> float:
        return sum(placed.file.duration_s for placed in self.files)

    def index_at(self, position: int) -> int:
        """Which file a position lies in. A hole belongs to the file before it."""
        return bisect_right(self.files, position, key=lambda placed: placed.start) - 1
