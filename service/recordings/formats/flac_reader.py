"""Read FLAC with the compiled decoder, up to the first thing that is unusual or damaged."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from hydroseg.dsp import FlacLayout, decode_flac

from ...audio.resampler import Samples
from .audio_file import AudioFile

_READ_BYTES = _READ_SAMPLES = 1 << 19
_FRAME_START = re.compile(rb"\xff[\xf8\xf9]")
_MOST_FALSE_STARTS = 64


def flac_blocks(
    file: AudioFile, content: BinaryIO, channel: int, start: int, stop: int
) -> Iterator[Samples]:
    """The first of the blocks that `file.blocks` gives. There are none unless the file is FLAC."""
    pending = np.empty(0, np.float32)
    for samples in _intact_samples(file, content, channel, start, stop):
        while 0 < (size := min(file.block_frames, stop - start)) <= len(pending) + len(samples):
            needed = size - len(pending)
            yield np.concatenate([pending, samples[:needed]]) if len(pending) else samples[:needed]
            pending, samples, start = pending[:0], samples[needed:], start + size
        pending = np.concatenate([pending, samples]) if len(pending) else samples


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
    if head[8:10] != head[10:12]:  # without one block size, a frame's number may not give its time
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
