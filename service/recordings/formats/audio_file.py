"""One sound file: what it really holds, and its samples in blocks."""

import os
import re
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from ...audio.resampler import Samples
from ...errors import Failure, cause
from .damaged_headers import FileView, Payload, find_payload, mp3_states_length
from .joined_files import part_starts
from .plain_pcm import WIDTHS, read_pcm

MIN_RATE, MAX_RATE, MAX_CHANNELS = 100, 1_000_000, 256
_BLOCK_VALUES = 1 << 20
_CACHED_FRAMES = 300_000  # a longer block would leave the processor's cache between passes
_DECODED_BLOCK_S, _PCM_BLOCK_S = 2, 10
_NO_LENGTH = 2**62
_MAX_PARTS = 10_000
_PLAIN = {"PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"}
_READ_ERRORS = (OSError, soundfile.SoundFileError)
_CUT_SHORT, _UNFINISHED = "is cut short", "has a header that was never finished"
_STDERR_LOCK = threading.Lock()


class UnreadableFile(Failure):
    """Says which file, and why."""


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read, which corrupts MP3 and fails at the end of a cut FLAC."""

    def seekable(self) -> bool:
        return False


class ContinuousPart(NamedTuple):
    """Frames of a file that were recorded without a pause."""

    offset: int
    frames: int
    after_s: float  # seconds after the file's start time


class AudioFile(NamedTuple):
    """It holds only plain values, since an archive's files pass between processes in bulk."""

    location: str
    rate: int
    channels: int
    frames: int
    comment: str = ""
    warning: str | None = None
    view: tuple[int, int] | None = None  # the offset and size to read, if the header is wrong
    raw: tuple[str, str] | None = None  # the subtype and byte order, if the header is ignored
    pcm: tuple[int, int] | None = None  # the offset and width of plain little-endian samples
    pieces: tuple[ContinuousPart, ...] = ()  # empty if the file has no pause
    size: int = 0
    mtime_ns: int = 0
    view_stretch: int = 1  # how many times its size the view claims to be
    parts: tuple["AudioFile", ...] = ()  # the files that were joined to make it, if any
    full_scale: float | None = None  # what float samples are divided by. None for other samples

    @property
    def path(self) -> Path:
        return Path(self.location)

    @property
    def duration_s(self) -> float:
        return self.frames / self.rate

    @property
    def span_s(self) -> float:
        """From its start time to its last sample, pauses included."""
        if not self.pieces:
            return self.frames / self.rate
        return self.pieces[-1].after_s + self.pieces[-1].frames / self.rate

    @property
    def block_frames(self) -> int:
        """A decoding error loses a block, so blocks are short wherever a decoder is used."""
        pcm_s = min(_PCM_BLOCK_S, max(1, _CACHED_FRAMES // self.rate))
        block_s = _DECODED_BLOCK_S if self.pcm is None else pcm_s
        return min(block_s * self.rate, _BLOCK_VALUES // self.channels)

    def in_folder(self, folder: str) -> "AudioFile":
        """The same file for a process that does not work in `folder`."""
        return AudioFile(os.path.join(folder, self.location), *self[1:])  # noqa: PTH118 - for speed

    def blocks(
        self, channel: int, start: int, stop: int, on_error: Callable[[str], None]
    ) -> Iterator[Samples]:
        """Frames [start, stop) of a channel, counted from 1. What can't be decoded comes as NaN."""
        size, failed = self.block_frames, False
        while start < stop:
            try:
                for block in self._decode(channel, start, stop, size):
                    if not len(block):
                        raise soundfile.SoundFileError("it ends early")
                    start += len(block)
                    yield block if self.full_scale in (None, 1) else block / self.full_scale
            except _READ_ERRORS as error:
                if not failed:
                    why = _error_text(error)
                    on_error(f"{self.path}: can't decode from {start / self.rate:.1f} s: {why}")
                count, failed = min(size, stop - start), True
                start += count
                yield np.full(count, np.nan, np.float32)

    def _decode(self, channel: int, start: int, stop: int, size: int) -> Iterator[Samples]:
        if self.parts:
            for part in self.parts:
                if (first := max(0, start)) < (last := min(stop, part.frames)):
                    yield from part._replace(location=self.location)._decode(
                        channel, first, last, size
                    )
                start, stop = start - part.frames, stop - part.frames
            return
        with ExitStack() as stack:
            if self.pcm is None:
                read = partial(_read, stack.enter_context(self.open(start)), channel)
            else:
                offset, width = self.pcm
                file = stack.enter_context(open(self.location, "rb"))  # noqa: PTH123 - for speed
                file.seek(offset + start * width * self.channels)
                read = partial(read_pcm, file, width, self.channels, channel)
            while start < stop:
                block = read(min(size, stop - start))
                start += len(block)
                yield block

    @contextmanager
    def open(self, start: int = 0) -> Iterator[Any]:
        with ExitStack() as stack:
            source: Any = self.location
            if self.view is not None or not _is_text(self.location):
                view = self.view or (0, self.path.stat().st_size)
                source = stack.enter_context(FileView(self.path, *view, self.view_stretch))
            layout = () if self.raw is None else (self.rate, self.channels, *self.raw, "RAW")
            with _silence_stderr(self.location):
                sound = stack.enter_context(_Sequential(source, "r", *layout))
                if start:
                    sound.seek(start)
            yield sound


def _is_text(location: str) -> bool:
    """soundfile can't take other names as text, and on Windows it misreads names given as bytes."""
    try:
        location.encode(sys.getfilesystemencoding())
    except UnicodeError:
        return False
    return True


def _read(sound: Any, channel: int, frames: int) -> Samples:
    is_16_bit = sound.subtype == "PCM_16"  # NumPy scales these far faster than libsndfile does
    block = sound.read(frames, "int16" if is_16_bit else "float32", always_2d=True)
    samples: Samples = block[:, channel - 1]
    return samples * np.float32(2**-15) if is_16_bit else samples


def probe(path: Path) -> AudioFile:
    """Find out what a file holds. Raises UnreadableFile."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableFile(f"{path}: it is not a regular file")
        if not status.st_size:
            raise UnreadableFile(f"{path}: the file is empty")
        file = AudioFile(str(path), 0, 0, 0, size=status.st_size, mtime_ns=status.st_mtime_ns)
        with path.open("rb") as content:  # first, as libsndfile calls any refusal a "System error"
            starts = list(islice(part_starts(content, file.size), _MAX_PARTS))
        file = _measure_joined(file, [0, *starts, file.size]) if starts else _measure(file)
    except (*_READ_ERRORS, TypeError) as error:  # TypeError: soundfile raises it for a .raw name
        raise UnreadableFile(f"{path}: {_error_text(error)}") from None
    if not file.frames:
        raise UnreadableFile(f"{path}: it holds no audio")
    return file


def _measure(file: AudioFile) -> AudioFile:
    """The whole file, or only its `view`."""
    with file.open() as sound:
        file = file._replace(
            rate=sound.samplerate,
            channels=sound.channels,
            frames=sound.frames,
            comment=sound.comment,
        )
        kind, subtype, endian, log = sound.format, sound.subtype, sound.endian, sound.extra_info
    if not MIN_RATE <= file.rate <= MAX_RATE:
        raise UnreadableFile(
            f"{file.path}: its sample rate, {file.rate} Hz, is outside {MIN_RATE} to {MAX_RATE}"
        )
    if file.channels > MAX_CHANNELS:
        raise UnreadableFile(
            f"{file.path}: it claims {file.channels} channels, and the limit is {MAX_CHANNELS}"
        )
    if kind in ("FLAC", "OGG", "MP3"):
        return _measure_compressed(file, kind, log)
    return _measure_plain(file, find_payload(file.path, file.view), subtype, endian, log)


def _measure_joined(file: AudioFile, edges: list[int]) -> AudioFile:
    """`edges` are the offsets at which its parts begin and end."""
    count, parts = len(edges) - 1, []
    if count > _MAX_PARTS:
        raise UnreadableFile(f"{file.path}: it has over {_MAX_PARTS} parts: convert it to WAV")
    for start, end in pairwise(edges):
        with suppress(soundfile.SoundFileError):  # counted below
            parts.append(_measure(file._replace(view=(start, end - start))))
    if not parts:
        raise UnreadableFile(f"{file.path}: none of its {count} parts can be decoded")
    if len(rates := sorted({part.rate for part in parts})) > 1:
        raise UnreadableFile(
            f"{file.path}: it is {count} files joined end to end, at {rates[0]} to {rates[-1]} Hz: "
            "give the original files, or convert it to one rate"
        )
    damaged = count - sum(not part.warning for part in parts)
    return file._replace(
        rate=rates[0],
        channels=min(part.channels for part in parts),
        frames=sum(part.frames for part in parts),
        comment=parts[0].comment,
        warning=f"is several files joined end to end: its {count} parts are taken to have no pause "
        + (f"between them, and {damaged} of them may be incomplete" if damaged else "between them"),
        parts=tuple(parts),
        full_scale=1.0 if all(part.full_scale for part in parts) else None,
    )


def _measure_plain(
    file: AudioFile, payload: Payload | None, subtype: str, endian: str, log: str
) -> AudioFile:
    if subtype in ("FLOAT", "DOUBLE"):
        file = file._replace(full_scale=1.0)
    if payload is None:  # W64, which libsndfile repairs by itself
        claim = re.search(r"^riff : (\d+) \(should be (\d+)\)", log, re.MULTILINE)
        warning = claim and (_CUT_SHORT if int(claim[1]) > int(claim[2]) else _UNFINISHED)
        return file._replace(warning=warning)
    start, size = file.view or (0, file.size)
    if subtype in WIDTHS and payload.frame_bytes == WIDTHS[subtype] * file.channels:
        file = file._replace(pcm=(start + payload.offset, WIDTHS[subtype]))
    if payload.is_unfinished and subtype in _PLAIN:
        order = endian if endian != "FILE" else "BIG" if payload.big_endian else "LITTLE"
        view = (start + payload.offset, size - payload.offset)
        file = file._replace(view=view, raw=(subtype, order))
        with file.open() as sound:
            return file._replace(frames=sound.frames, warning=_UNFINISHED)
    return file._replace(warning=_CUT_SHORT if payload.is_cut_short else None)


def _measure_compressed(file: AudioFile, kind: str, log: str) -> AudioFile:
    view = file.view or (0, file.size)
    if kind == "MP3" and not mp3_states_length(file.path, view[0]):
        # libsndfile stops at a length guessed from the file's size, so let it guess high.
        file = file._replace(view=view, view_stretch=50)
        return file._replace(frames=_count_frames(file))
    if file.frames >= _NO_LENGTH:
        return file._replace(frames=_count_frames(file), warning="does not state its length")
    try:
        with file.open(max(0, file.frames - 1)) as sound, _silence_stderr(file.location):
            if len(sound.read(1)):
                is_cut_short = "lacks an end-of-stream" in log
                return file._replace(warning=_CUT_SHORT if is_cut_short else None)
    except soundfile.SoundFileError:
        pass
    frames = _count_frames(file)
    return file._replace(frames=frames, warning=_CUT_SHORT if frames < file.frames else None)


def _count_frames(file: AudioFile) -> int:
    count, block = 0, np.empty((_BLOCK_VALUES // 16 // file.channels, file.channels), np.float32)
    with file.open() as sound, _silence_stderr(file.location):
        while True:
            block[:, 0] = np.nan
            try:
                read = len(sound.read(out=block))
            except soundfile.SoundFileError:  # the frames before the damage were still delivered
                return count + int(np.isfinite(block[:, 0]).sum())
            if not read:
                return count
            count += read


def _error_text(error: Exception) -> str:
    text = str(getattr(error, "error_string", None) or cause(error)).rstrip(".")
    if "does not exist or is not a regular file" in text:  # what libsndfile says of a bad MP3
        return "Format not recognised"
    return "its header is impossible" if "SF_INFO struct incomplete" in text else text


@contextmanager
def _silence_stderr(location: str) -> Iterator[None]:
    """The MP3 decoder writes to standard error about problems that are reported here anyway."""
    if not location.lower().endswith(".mp3"):
        yield
        return
    with _STDERR_LOCK, Path(os.devnull).open("wb") as null:
        saved = os.dup(2)
        os.dup2(null.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
