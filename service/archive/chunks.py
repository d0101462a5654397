"""The work that can be shared out: a few minutes of files in, their ticks out."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydroseg.dsp import RATE, Analyser, Band, Ticks

from ..recordings.recording import Recording, Run
from .spectrogram import Columns, columns_of

CHUNK_S = 300
_MARGIN_S = 1  # read on either side, for the filters to settle and silences to be measured


@dataclass(frozen=True)
class Chunk:
    run: Run
    start: int  # in the stream
    first_s: int  # in the run
    channel: int
    band: Band
    column: int | None  # samples in a column of the picture, if one is wanted


class Summary(NamedTuple):
    start: int
    ticks: Ticks
    errors: list[str]
    columns: Columns | None

    @property
    def audio_s(self) -> float:
        return float(self.ticks["length"].sum()) / RATE


def count_chunks(recording: Recording) -> int:
    return sum(-(-run.stop_frame // (CHUNK_S * run.rate)) for run in recording.runs)


def chunks_of(
    recording: Recording, channel: int, band: Band, column: int | None = None
) -> Iterator[Chunk]:
    for run in recording.runs:
        for first_s in range(0, -(-run.stop_frame // run.rate), CHUNK_S):
            # A worker elsewhere has another working folder.
            files = tuple(
                placed._replace(file=placed.file.under(str(Path.cwd())))
                for placed in run.part(*_frames(run, first_s)).files
            )
            yield Chunk(
                Run(files), run.files[0].start + first_s * RATE, first_s, channel, band, column
            )


def _frames(run: Run, first_s: int) -> tuple[int, int]:
    stop = min((first_s + CHUNK_S + _MARGIN_S) * run.rate, run.stop_frame)
    return max(0, first_s - _MARGIN_S) * run.rate, stop


def summarise(chunk: Chunk) -> Summary:
    errors: list[str] = []
    analyser, ticks = Analyser(chunk.band), []
    audio, filled = np.empty((CHUNK_S + 3 * _MARGIN_S) * RATE if chunk.column else 0, np.float32), 0
    for block in chunk.run.read(chunk.channel, *_frames(chunk.run, chunk.first_s), errors.append):
        ticks.append(analyser.push(block))
        if chunk.column:
            audio[filled : filled + len(block)] = block
            filled += len(block)
    lead_s = min(chunk.first_s, _MARGIN_S)
    kept = np.concatenate([*ticks, analyser.flush()], dtype=ticks[0].dtype)[
        lead_s : lead_s + CHUNK_S
    ]
    columns = None
    if chunk.column and len(kept):
        samples = audio[:filled][lead_s * RATE : (lead_s + CHUNK_S) * RATE]
        columns = columns_of(samples, kept, chunk.start, chunk.column)
    return Summary(chunk.start, kept, errors, columns)
