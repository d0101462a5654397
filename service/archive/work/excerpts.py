"""Cut a part of a recording into a sound file of its own, at the original rate."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from hydroseg.dsp import RATE

from ...errors import Failure, UsageError
from ...recordings.recording import FileRun, PositionedFile
from .results_folder import STATE_FOLDER, ResultsFolder

_MAX_WAV_BYTES = 2**32 - 2**16
_FOLDER_ID = f"{STATE_FOLDER}/clips"


class Excerpt(NamedTuple):
    """Frames [start, stop) of a run, and the files that they lie in."""

    run: FileRun
    start: int
    stop: int

    @property
    def offset_s(self) -> float:
        """In its first file."""
        first = self.run.files[0]
        return (first.offset + self.start - first.first_frame) / self.run.rate

    def file_name(self, label: str, base: str = "") -> str:
        """With its own start time, and letters that tell it from another recorder's.

        A worker gives the main process's working folder as `base`.
        """
        first = self.run.files[0]
        source = os.fsencode((base / first.file.path).absolute()) + b":%.3f" % self.offset_s
        letters = "".join(chr(ord("a") + byte % 26) for byte in hashlib.sha256(source).digest()[:6])
        if first.start_time is None:
            return f"{label}_{first.file.path.stem[:50]}_{self.offset_s:.0f}s_{letters}.wav"
        time = first.start_time + timedelta(seconds=self.offset_s - first.offset_s)
        return f"{label}_{time.astimezone(UTC):%Y%m%dT%H%M%SZ}_{letters}.wav"


Clip = tuple[str, Excerpt]  # with its file's name


def excerpts(files: Sequence[PositionedFile], start: int, end: int) -> Iterator[Excerpt]:
    """The audio between two positions in the stream. A hole divides it."""
    inside = (piece for piece in files if piece.start < end and piece.end > start)
    for _, pieces in groupby(inside, lambda piece: piece.run):
        run = FileRun(tuple(pieces))
        first = run.files[0]
        begin, stop = (
            first.first_frame + round(max(0, at - first.start) * run.rate / RATE)
            for at in (start, end)
        )
        if begin < (stop := min(stop, run.stop_frame)):
            yield Excerpt(run.part(begin, stop), begin, stop)


def check_outside_inputs(folder: Path, inputs: list[Path]) -> None:
    """Raises UsageError if the next run would take the clips for recordings."""
    for path in inputs:
        if folder.resolve().is_relative_to(path.resolve()):
            raise UsageError(
                f"clips in {folder} would be read as recordings, because it lies in {path}: "
                "choose a folder outside it"
            )


class ClipFolder:
    """Writes excerpts block by block, so a clip of any length needs little memory."""

    def __init__(self, folder: Path, channel: int, on_error: Callable[[str], None]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._results = ResultsFolder(folder.resolve(), "", "")
        self._channel, self._on_error = channel, on_error

    def identity(self) -> str:
        """It changes when the folder is deleted, and then finished work must be done again."""
        if not self._results.has_file(_FOLDER_ID):
            self._results.store([(_FOLDER_ID, self._results.marker)])
        return (self._results.read(_FOLDER_ID, 64) or b"").hex()

    def write(self, name: str, excerpt: Excerpt) -> None:
        """The samples of the channel, unchanged. What can't be decoded is silent."""
        run, start, stop = excerpt
        # 32-bit floats hold every sample of 24 bits, and what a decoder gives.
        widths = {piece.file.pcm[1] if piece.file.pcm else 0 for piece in run.files}
        subtype = "PCM_16" if widths == {2} else "PCM_24" if widths <= {2, 3} else "FLOAT"
        form = "WAV" if 4 * (stop - start) < _MAX_WAV_BYTES else "RF64"
        try:
            with (
                self._results.writing(name) as file,
                soundfile.SoundFile(
                    file.fileno(), "w", run.rate, 1, subtype, format=form, closefd=False
                ) as sound,
            ):
                for piece in run.files:
                    first = piece.offset + max(0, start - piece.first_frame)
                    last = piece.offset + min(piece.frames, stop - piece.first_frame)
                    unscaled = piece.file._replace(full_scale=None)
                    for block in unscaled.blocks(self._channel, first, last, self._on_error):
                        sound.write(np.nan_to_num(block))
        except soundfile.SoundFileError as error:
            path = self._results.folder / name
            raise Failure(f"can't write {path}: {error} Is the disk full?") from None
