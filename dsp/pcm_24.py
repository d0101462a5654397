"""Unpack 24-bit samples, in under half the time that NumPy takes."""

import numpy as np
from numpy.typing import NDArray

from .jit import Samples, leaf_kernel


def unpack_24_bits(data: bytes, channels: int, channel: int) -> Samples:
    """One channel, counted from 1, of the whole frames in some little-endian samples."""
    if not 1 <= channel <= channels:  # the kernel checks no index
        raise ValueError(f"there is no channel {channel}: choose from 1 to {channels}")
    out = np.empty(len(data) // (3 * channels), np.float32)
    _unpack(np.frombuffer(data, np.uint8)[3 * (channel - 1) :], 3 * channels, out)
    return out


@leaf_kernel
def _sample(data: NDArray[np.uint8], at: int) -> np.float32:
    low, middle, high = data[np.uint64(at)], data[np.uint64(at + 1)], data[np.uint64(at + 2)]
    return np.float32(np.int32(low << 8 | middle << 16 | high << 24)) * np.float32(2.0**-31)


@leaf_kernel
def _unpack(data: NDArray[np.uint8], stride: int, out: Samples) -> None:
    if stride == 3:  # only a constant stride is vectorised
        for index in range(len(out)):
            out[index] = _sample(data, 3 * index)
    else:
        for index in range(len(out)):
            out[index] = _sample(data, stride * index)
