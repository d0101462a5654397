"""Check a header against the file. Recorders that lose power leave headers unfinished."""

import io
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from .metadata_chunks import METADATA, UNKNOWN_SIZE, is_name, riff_chunks
from .mp3_frames import id3_size

_TRAILER_BYTES = 1024  # less than this after the audio is taken for padding or a tag
_ID3V1_BYTES = 128


class Payload(NamedTuple):
    """Where the samples of a WAV, RF64 or AIFF file lie."""

    offset: int
    big_endian: bool
    is_cut_short: bool  # the header claims more than there is
    is_unfinished: bool  # audio goes on past what the header claims
    frame_bytes: int = 0  # as a little-endian WAV states it


def find_payload(path: Path, view: tuple[int, int] | None = None) -> Payload | None:
    """None for any other format. With a `view`, offsets count from its start."""
    with cast(BinaryIO, FileView(path, *view)) if view else path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"RIFF", b"RIFX", b"RF64", b"FORM"):
            return None
        order = ">" if magic in (b"RIFX", b"FORM") else "<"
        file_size, frame_bytes = file.seek(0, io.SEEK_END), 0
        for name, offset, size in riff_chunks(file, order):
            if name == b"fmt " and order == "<":
                frame_bytes = int.from_bytes(file.read(14)[12:], "little")
            if name in (b"data", b"SSND"):
                skip = 8 + int.from_bytes(file.read(4), "big") if name == b"SSND" else 0
                end = offset if size == UNKNOWN_SIZE else offset + size
                more = _audio_follows(
                    file, order, max(end, offset + skip), file_size, end <= offset + skip
                )
                return Payload(offset + skip, order == ">", end > file_size, more, frame_bytes)
    return None


def _audio_follows(file: BinaryIO, order: str, end: int, file_size: int, claims_none: bool) -> bool:
    if file_size - end <= (0 if claims_none else _TRAILER_BYTES):
        return False
    for start in {end, end + end % 2}:  # not every writer pads a chunk to an even length
        file.seek(start)
        name, size = struct.unpack(f"{order}4sI", file.read(8).ljust(8, b"\0"))
        is_chunk = is_name(name) and (start + 8 + size <= file_size or name in METADATA)
        if is_chunk or name.startswith(b"ID3"):
            return False
    return True


def mp3_states_length(path: Path, offset: int = 0) -> bool:
    """Whether the first frame is a Xing or Info frame with a count of the others."""
    with path.open("rb") as file:
        file.seek(offset)
        file.seek(offset + id3_size(file.read(10)))
        frame = file.read(2048)
    marks = [frame.find(mark) for mark in (b"Xing", b"Info")]
    return any(mark >= 0 and any(frame[mark + 8 : mark + 12]) for mark in marks)


class FileView(io.RawIOBase):
    """`size` bytes of a file from `offset` on, which claim to be `stretch` times as many."""

    def __init__(self, path: Path, offset: int, size: int, stretch: int = 1) -> None:
        self._file = path.open("rb")
        self._offset, self._held, self._size = offset, size, size * stretch
        self._file.seek(offset)

    def readinto(self, buffer: bytearray) -> int:  # type: ignore[override]
        count = self._file.readinto(memoryview(buffer)[: max(0, self._held - self.tell())])
        # The MP3 decoder always looks for a tag at the claimed end.
        if not count and self._size - self.tell() == _ID3V1_BYTES:
            count = min(len(buffer), _ID3V1_BYTES)
            buffer[:count] = bytes(count)
        return count

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        base = (0, self.tell(), self._size)[whence]
        return self._file.seek(self._offset + max(0, base + position)) - self._offset

    def tell(self) -> int:
        return self._file.tell() - self._offset

    def close(self) -> None:
        self._file.close()
        super().close()
