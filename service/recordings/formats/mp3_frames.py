"""Walk an MP3 file's frames, to find where one encoder's output ends and the next begins."""

import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_RATES = (44_100, 48_000, 32_000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the version's code: MPEG 1, 2 and 2.5
_MPEG1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_HEAD_BYTES = 56  # of a frame, up to the end of a Xing tag's counts
_SEARCH_BYTES = 4096
_ID3V1_BYTES = 128
_FRAME_OR_TAG = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]|ID3[\x02-\x04]\x00")


class _Mp3Frame(NamedTuple):
    size: int
    layout: tuple[int, bool]  # the rate, and whether it is mono
    is_tag: bool  # a Xing, Info or VBRI frame, which begins a file and holds no sound
    stated_frames: int  # after this one, or 0
    stated_bytes: int  # with this one, or 0


def id3_size(head: bytes) -> int:
    """Of the ID3v2 tag that `head` begins with, or 0."""
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum((byte & 0x7F) << (21 - 7 * index) for index, byte in enumerate(head[6:10]))


def mp3_starts(file: BinaryIO, position: int, size: int) -> Iterator[int]:
    """Where a decoder must start afresh, after the frame at `position`."""
    first, count, is_broken = None, 0, False
    while position < size:
        if (frame := _frame_at(file, position)) is None:
            position, is_broken = _next_frame(file, position, size), True
            continue
        if first is None:
            if frame.stated_bytes and 0 <= size - position - frame.stated_bytes <= _ID3V1_BYTES:
                return
            first = frame
        elif (
            is_broken
            or frame.is_tag
            or frame.layout != first.layout
            or (0 < first.stated_frames < count)
        ):
            yield position
            first, count = frame, 0
        position, count, is_broken = position + frame.size, count + 1, False


def _frame_at(file: BinaryIO, position: int) -> _Mp3Frame | None:
    file.seek(position)
    head = file.read(_HEAD_BYTES)
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:  # the sync bits, and layer III
        return None
    divisor, rate_code = _RATE_DIVISORS.get(head[1] >> 3 & 3), head[2] >> 2 & 3
    kbps = (_MPEG1_KBPS if divisor == 1 else _MPEG2_KBPS)[head[2] >> 4]
    if not divisor or not kbps or rate_code == 3:
        return None
    rate, is_mono = _RATES[rate_code] // divisor, head[3] >> 6 == 3
    size = (144_000 if divisor == 1 else 72_000) * kbps // rate + (head[2] >> 1 & 1)
    tag = head[((36, 21) if divisor == 1 else (21, 13))[is_mono] :].ljust(16, b"\0")
    if not tag.startswith((b"Xing", b"Info")):
        return _Mp3Frame(size, (rate, is_mono), head[36:40] == b"VBRI", 0, 0)
    frames = int.from_bytes(tag[8:12], "big") if tag[7] & 1 else 0
    stated_bytes = int.from_bytes(tag[12:16], "big") if tag[7] & 3 == 3 else 0
    return _Mp3Frame(size, (rate, is_mono), True, frames, stated_bytes)


def _next_frame(file: BinaryIO, position: int, size: int) -> int:
    """Pass a tag or damage. Other bytes can look like one frame, but hardly like three in a row."""
    while position < size:
        file.seek(position)
        block = file.read(_SEARCH_BYTES)
        if skipped := id3_size(block) or _ID3V1_BYTES * block.startswith(b"TAG"):
            position += skipped
            continue
        end, layouts = position, list[tuple[int, bool]]()
        while len(layouts) < 3 and (frame := _frame_at(file, end)):
            end += frame.size
            layouts.append(frame.layout)
        if len(layouts) == 3 and len({*layouts}) == 1:
            break
        position += (
            match.start() if (match := _FRAME_OR_TAG.search(block, 1)) else _SEARCH_BYTES - 4
        )
    return position
