"""Read FLAC with the compiled decoder, and leave anything unusual or damaged to libsndfile."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

import numpy as np

from hydroseg.dsp import FlacLayout, decode_flac

from ...audio.resampler import Samples
from .audio_file import AudioFile

_READ_BYTES = _READ_SAMPLES = 1 << 19
_FRAME_START = re.compile(rb"\xff[\xf8\xf9]")
_MOST_FALSE_STARTS = 64


def read_blocks(
    file: AudioFile, channel: int, start: int, stop: int, on_error: Callable[[str], None]
) -> Iterator[Samples]:
    """The same blocks as `file.blocks` gives, for a file of any format."""
    if file.pcm is None and not file.parts:
        pending = np.empty(0, np.float32)
        with suppress(OSError), file.path.open("rb") as content:  # `blocks` reports the error
            for samples in _intact_samples(file, content, channel, start, stop):
                pending = np.concatenate([pending, samples])
                while len(pending) >= (size := min(file.block_frames, stop - start)) > 0:
                    yield pending[:size]
                    pending, start = pending[size:], start + size
    yield from file.blocks(channel, start, stop, on_error)


def _intact_samples(
    file: AudioFile, content: BinaryIO, channel: int, start: int, stop: int
) -> Iterator[Samples]:
    if (layout := _read_metadata(file, content)) is None:
        return
    # Enough to hold a whole frame wherever it starts, even one that is not compressed.
    span = 2 * (layout.block * layout.channels * (layout.bits + 1) // 8 + 64)
    offset = _frame_before(start, content, file.size, layout, span)
    position = None  # of the frame at `offset`
    while position is None or position < stop:
        content.seek(offset)
        data = content.read(max(span, _READ_BYTES))
        samples, first, used = decode_flac(data, layout, channel, _READ_SAMPLES)
        if not used or (first > start if position is None else first != position):
            return
        yield samples[max(0, start - first) :]
        offset, position = offset + used, first + len(samples)


def _read_metadata(file: AudioFile, content: BinaryIO) -> FlacLayout | None:
    """Move to the first frame. None unless it is one FLAC stream, of the length that it states."""
    head = content.read(26)
    fields = int.from_bytes(head[18:], "big")
    block, bits = int.from_bytes(head[10:12], "big"), (fields >> 36 & 31) + 1
    layout = FlacLayout((fields >> 41 & 7) + 1, bits, block)
    if head[:4] != b"fLaC" or (layout.channels, fields % 2**36) != (file.channels, file.frames):
        return None
    content.seek(4)
    while heading := content.read(4):
        content.seek(int.from_bytes(heading[1:], "big"), 1)
        if heading[0] & 0x80:  # the last block
            return layout
    return None


def _frame_before(sample: int, content: BinaryIO, size: int, layout: FlacLayout, span: int) -> int:
    """The offset of a frame that starts at or shortly before a sample, by bisection."""
    low, high = content.tell(), size
    while sample and high - low > span:
        content.seek(middle := (low + high) // 2)
        data, before, high = content.read(span), high, middle
        for match in islice(_FRAME_START.finditer(data), _MOST_FALSE_STARTS):
            _, first, used = decode_flac(data[match.start() :], layout, 1, 1)
            if used:
                if first <= sample:
                    low, high = middle + match.start(), before
                break
    return low
