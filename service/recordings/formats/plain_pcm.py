"""Plain little-endian samples, which NumPy converts several times faster than libsndfile does."""

from io import BufferedReader

import numpy as np

from ...audio.resampler import Samples

WIDTHS = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4}


def read_pcm(file: BufferedReader, width: int, channels: int, channel: int, frames: int) -> Samples:
    """One channel, counted from 1, of the next `frames` frames or of as many as are left."""
    # A sample of three bytes is read as four, with the byte before it, which is then cleared.
    spare, stride = width % 2, width * channels
    buffer = np.empty(spare + frames * stride, np.uint8)
    count = file.readinto(buffer[spare:].data) // stride
    values = np.ndarray(count, f"<i{width + spare}", buffer, (channel - 1) * width, (stride,))
    scale = 2.0 ** (1 - 8 * values.itemsize)
    samples: Samples = np.multiply(values & -256 if spare else values, scale, dtype=np.float32)
    return samples
