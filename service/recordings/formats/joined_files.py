"""Find the files inside one that was made by joining them end to end, as `cat` does.

A decoder believes the first header, and so stops at the end of the first file.
"""

import io
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO

from .mp3_frames import id3_size, mp3_starts

_BLOCK_BYTES = 1 << 20
_SIGNATURE_BYTES = 32  # at most
_SLACK_BYTES = 1024  # many writers state a size that is slightly wrong
_CONTAINER = re.compile(
    rb"(?:RIFF|RIFX|RF64)....WAVE|FORM....AIF[FC]|riff\x2e\x91\xcf\x11\xa5\xd6", re.DOTALL
)
_FLAC = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_OGG_FIRST_PAGE = re.compile(rb"OggS\x00\x02\x00{8}....\x00{4}", re.DOTALL)
_OGG_FIRST_PAGE_BYTES = 256  # at most
_FLAC_PROBES = (0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 1)  # shares of the file


def part_starts(file: BinaryIO, size: int) -> Iterator[int]:
    """The offset of each part after the first."""
    file.seek(first := id3_size(file.read(10)))
    head = file.read(42)
    if _CONTAINER.match(head):
        yield from _container_starts(file, first, size)
    elif _FLAC.match(head):
        if not _is_one_flac(file, first, size, head):
            yield from _search(file, first + 1, _FLAC)
    elif _OGG_FIRST_PAGE.match(head):
        # Streams that play together have their first pages side by side.
        pages = pairwise(_search(file, first, _OGG_FIRST_PAGE))
        yield from (page for last, page in pages if page - last > _OGG_FIRST_PAGE_BYTES)
    elif head.startswith(b"caff"):
        yield from _caf_starts(file, first, size)
    elif first or head.startswith(b"\xff"):
        yield from mp3_starts(file, first, size)


def _search(file: BinaryIO, start: int, signature: re.Pattern[bytes]) -> Iterator[int]:
    while True:
        file.seek(start)
        if not (block := file.read(_BLOCK_BYTES + _SIGNATURE_BYTES)):
            return
        yield from (
            start + m.start() for m in signature.finditer(block) if m.start() < _BLOCK_BYTES
        )
        start += _BLOCK_BYTES


def _container_starts(file: BinaryIO, start: int, size: int) -> Iterator[int]:
    """WAV and its like state their size. The audio is searched only if that size is wrong."""
    while True:
        file.seek(start)
        head = file.read(28)
        if head.startswith(b"riff"):
            end = start + int.from_bytes(head[16:24], "little")
        elif head.startswith(b"RF64"):
            end = start + 8 + int.from_bytes(head[20:28], "little")
        else:
            end = start + 8 + int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        if abs(size - end) <= _SLACK_BYTES:
            return
        file.seek(min(end, size))
        if end > start and _CONTAINER.match(file.read(_SIGNATURE_BYTES)):
            start = end
        else:
            # A pattern that begins with fixed bytes is many times faster to search for.
            same_kind = re.compile(b"%b....%b" % (head[:4], re.escape(head[8:12])), re.DOTALL)
            if not (start := next(_search(file, start + 12, same_kind), 0)):
                return
        yield start


def _caf_starts(file: BinaryIO, start: int, size: int) -> Iterator[int]:
    """Only its chunks state their sizes. Some writers pad the last to an even one."""
    position = start + 8
    while position < size:
        file.seek(position)
        if (padding := (head := file.read(12)).find(b"caff", 0, 5)) >= 0:
            yield position + padding
            position += padding + 8
        elif head[:4].isalpha():
            position += 12 + int.from_bytes(head[4:], "big")
        else:
            return


def _is_one_flac(file: BinaryIO, start: int, size: int, head: bytes) -> bool:
    """Whether the frames' numbers, at a few places, rise to the length that the header states.

    This spares reading the whole file. A wrong "no" only costs that time.
    """
    block_frames, longest = int.from_bytes(head[10:12], "big"), int.from_bytes(head[15:18], "big")
    total = int.from_bytes(head[18:26], "big") % 2**36
    window = max(3 * longest, 1 << 14)
    file.seek(start + 4)
    while len(block := file.read(4)) == 4:  # pass the metadata
        start = file.seek(int.from_bytes(block[1:], "big"), io.SEEK_CUR)
        if block[0] & 0x80:
            break
    sync, room = file.read(4), size - start - window
    if len(sync) < 4 or room < 0 or not block_frames:
        return False
    # The fourth byte gives the sample size, and a coding of the channels that varies.
    fourth = re.escape(bytes(coding << 4 | sync[3] & 15 for coding in range(11)))
    header = re.compile(b"%b[%b](.{6})" % (re.escape(sync[:3]), fourth), re.DOTALL)
    numbers: dict[int, int] = {}  # by offset, since the windows may overlap
    for share in _FLAC_PROBES:
        offset = file.seek(start + int(share * room))
        if not (matches := list(header.finditer(file.read(window)))):
            return False
        numbers |= {offset + match.start(): _frame_number(match[1]) for match in matches}
    ordered = [numbers[offset] for offset in sorted(numbers)]
    rises = all(earlier < later for earlier, later in pairwise(ordered))
    return rises and 0 < total - ordered[-1] * block_frames <= 2 * block_frames


def _frame_number(coded: bytes) -> int:
    """It is coded like a character in UTF-8."""
    length = 8 - (coded[0] ^ 0xFF).bit_length()
    number = coded[0] & 0x7F >> length
    for byte in coded[1:length]:
        number = number << 6 | byte & 0x3F
    return number
