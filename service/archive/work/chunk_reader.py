"""Read audio in chunks of a few minutes, and reduce each chunk to ticks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hydroseg.dsp import RATE, Analyser, Band, Downsampler, Ticks

from ...audio.resampler import Resampler, Samples, converted_length
from ...recordings.formats.compiled_reader import read_blocks
from ...recordings.recording import FileRun, PositionedFile
from .chunk_spectrogram import Columns, compute_columns

CHUNK_S = 300
_MARGIN_S = 1  # read on either side, for the filters to settle and silences to be measured
_LEAST_BLOCK = 6 * RATE  # each push to the analyser has a fixed cost
_CACHE_S = 3600  # 20 MB of ticks


@dataclass(frozen=True)
class AudioChunk:
    run: FileRun
    start: int  # in the stream
    first_s: int  # in the run
    channel: int
    band: Band
    column: int | None  # samples in a column of the figure, if one is wanted


class ChunkSummary(NamedTuple):
    start: int
    ticks: Ticks
    errors: list[str]
    columns: Columns | None

    @property
    def audio_s(self) -> float:
        return float(self.ticks["length"].sum()) / RATE


Mapper = Callable[[Iterable[AudioChunk]], Iterator[ChunkSummary]]


def split_into_chunks(
    files: list[PositionedFile], channel: int, band: Band, column: int | None, base: str
) -> Iterator[AudioChunk]:
    """The chunks that begin in some consecutive files, whose paths are relative to `base`."""
    for _, group in groupby(files, lambda piece: piece.run):
        run = FileRun(tuple(group))
        first = run.files[0]
        origin = first.start - converted_length(first.first_frame, run.rate)
        skipped_s = -(-first.first_frame // (CHUNK_S * run.rate)) * CHUNK_S
        for first_s in range(skipped_s, -(-run.stop_frame // run.rate), CHUNK_S):
            start, stop = _frames(run, first_s)
            part = tuple(
                piece._replace(file=piece.file.in_folder(base))
                for piece in run.part(max(start, first.first_frame), stop).files
            )
            yield AudioChunk(FileRun(part), origin + first_s * RATE, first_s, channel, band, column)


def _frames(run: FileRun, first_s: int) -> tuple[int, int]:
    stop = min((first_s + CHUNK_S + _MARGIN_S) * run.rate, run.stop_frame)
    return max(0, first_s - _MARGIN_S) * run.rate, stop


def summarise(chunk: AudioChunk) -> ChunkSummary:
    _keep_freed_memory()
    errors: list[str] = []
    analyser, ticks = Analyser(chunk.band), []
    audio, filled = np.empty((CHUNK_S + 3 * _MARGIN_S) * RATE if chunk.column else 0, np.float32), 0
    for block in _read(chunk, errors.append):
        ticks.append(analyser.push(block))
        if chunk.column:
            audio[filled : filled + len(block)] = block
            filled += len(block)
    lead_s = min(chunk.first_s, _MARGIN_S)
    kept = _concatenate([*ticks, analyser.flush()])[lead_s : lead_s + CHUNK_S]
    columns = None
    if chunk.column and len(kept):
        samples = audio[:filled][lead_s * RATE : (lead_s + CHUNK_S) * RATE]
        columns = compute_columns(samples, kept, chunk.start, chunk.column, chunk.run.rate)
    return ChunkSummary(chunk.start, kept, errors, columns)


def _read(chunk: AudioChunk, on_error: Callable[[str], None]) -> Iterator[Samples]:
    """With the compiled decoder and converter. A station does without, and never compiles them."""
    run, pending = chunk.run, []
    converter = Downsampler(run.rate).resample_chunk if Downsampler.supports(run.rate) else None
    resampler = Resampler(run.rate, converter)
    start, stop = _frames(run, chunk.first_s)
    for block in run.read(chunk.channel, start, stop, on_error, resampler, read_blocks):
        pending.append(block)
        if sum(map(len, pending)) >= _LEAST_BLOCK:
            yield np.concatenate(pending) if len(pending) > 1 else block
            pending = []
    yield from pending


@cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc stops returning each chunk's memory to Linux.

    New memory for every chunk would add a tenth to its cost.
    """
    np.empty(1 << 23, np.uint8)


def _concatenate(parts: list[Ticks]) -> Ticks:
    """As bytes, because NumPy joins records field by field, and slowly."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


class ChunkReader:
    """Summarises a span's chunks, and caches those that the next span will ask for again."""

    def __init__(self, mapper: Mapper, advance: Callable[[float], None] | None = None) -> None:
        """`advance` gets the seconds of each chunk that is read, and may raise to stop."""
        self._mapper, self._advance = mapper, advance
        self._cache: dict[tuple[str, int], ChunkSummary] = {}
        self.errors: list[str] = []

    def read(self, chunks: list[AudioChunk], cache_from: int | None) -> Iterator[ChunkSummary]:
        kept, self._cache = self._cache, {}
        room_s = _CACHE_S
        uncached = self._mapper([chunk for chunk in chunks if not kept or _key(chunk) not in kept])
        for chunk in chunks:
            summary = kept.pop(_key(chunk), None) if kept else None
            if summary is None:
                summary = next(uncached)
                if self._advance:
                    self._advance(summary.audio_s)
            if cache_from is not None and chunk.start >= cache_from and room_s > 0:
                self._cache[_key(chunk)], room_s = summary, room_s - len(summary.ticks)
            self.errors += summary.errors
            yield summary


def _key(chunk: AudioChunk) -> tuple[str, int]:
    return chunk.run.files[0].file.location, chunk.start
