"""Read FLAC and 24-bit samples with kernels, and leave anything else to `AudioFile.blocks`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO

from hydroseg.dsp import unpack_24_bits

from ...audio.resampler import Samples
from .audio_file import AudioFile
from .flac_reader import flac_blocks


def read_blocks(
    file: AudioFile, channel: int, start: int, stop: int, on_error: Callable[[str], None]
) -> Iterator[Samples]:
    """The same blocks as `file.blocks` gives, for a file of any format."""
    if not file.parts and (file.pcm is None or file.pcm[1] == 3):
        intact_blocks = _24_bit_blocks if file.pcm else flac_blocks
        with suppress(OSError), file.path.open("rb") as content:  # `blocks` reports the error
            for block in intact_blocks(file, content, channel, start, stop):
                start += len(block)
                yield block
    yield from file.blocks(channel, start, stop, on_error)


def _24_bit_blocks(
    file: AudioFile, content: BinaryIO, channel: int, start: int, stop: int
) -> Iterator[Samples]:
    assert file.pcm is not None
    content.seek(file.pcm[0] + start * 3 * file.channels)
    for first in range(start, stop, file.block_frames):
        size = min(file.block_frames, stop - first) * 3 * file.channels
        if len(data := content.read(size)) < size:
            return
        yield unpack_24_bits(data, file.channels, channel)
