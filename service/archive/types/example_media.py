"""An example's spectrogram and sound, as the report holds them. Workers make them."""

import io
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from PIL import Image

from hydroseg.dsp import RATE

from ...audio.resampler import Samples
from ..work.excerpts import Excerpt

LOWEST_HZ = 40
_COLUMNS, _ROWS, _RANGE_DB = 240, 120, 45
# From faint to loud. Importing matplotlib for a colour map would cost more than many examples do.
_COLOURS = np.array([(0, 0, 10), (80, 20, 120), (190, 55, 115), (250, 140, 90), (255, 250, 190)])
_PALETTE = np.concatenate(np.linspace(_COLOURS[:-1], _COLOURS[1:], 16, False, axis=1))
_FASTER = 4  # small loudspeakers give nothing under about 200 Hz


class ExampleRequest(NamedTuple):
    excerpt: Excerpt  # with absolute paths
    channel: int
    highpass_hz: float
    is_low: bool


class ExampleMedia(NamedTuple):
    png: bytes
    flac: bytes
    length_s: float
    top_hz: float  # of the picture, whose frequency axis is logarithmic
    speed: int
    errors: list[str]


def make_example(request: ExampleRequest) -> ExampleMedia:
    (run, start, stop), errors = request.excerpt, list[str]()
    samples = np.concatenate(list(run.read(request.channel, start, stop, errors.append)))
    samples[~(np.abs(samples) < 1e12)] = 0
    rate, speed = min(run.rate, RATE), _FASTER if request.is_low else 1
    # What the analysis left out must not set the volume.
    spectrum = np.fft.rfft(samples, size := -(-len(samples) // RATE) * RATE)
    spectrum[: int(request.highpass_hz * size / RATE)] = 0
    samples = np.fft.irfft(spectrum, size)[: len(samples)].astype(np.float32)
    samples /= max(float(np.percentile(np.abs(samples), 99.9)), 1e-30)
    png, flac = _spectrogram(samples, rate), _sound(samples, speed)
    return ExampleMedia(png, flac, len(samples) / RATE, rate / 2, speed, errors)


def _spectrogram(samples: Samples, rate: int) -> bytes:
    size = 2048 if rate > 8000 else 4096
    padded = np.pad(samples, size // 2)
    starts = np.linspace(0, len(samples), _COLUMNS).astype(int)
    pieces = np.lib.stride_tricks.sliding_window_view(padded, size)[starts]
    power = np.abs(np.fft.rfft(pieces * np.hanning(size).astype(np.float32))) ** 2
    edges = (np.geomspace(LOWEST_HZ, rate / 2, _ROWS + 1) * size / RATE).round().astype(int)
    levels_db = 10 * np.log10(np.maximum.reduceat(power, edges, axis=1)[:, :-1].T[::-1] + 1e-20)
    shades = np.clip(1 + (levels_db - np.percentile(levels_db, 99.9)) / _RANGE_DB, 0, 1)
    image, out = Image.fromarray((63 * shades).astype(np.uint8)), io.BytesIO()
    image.putpalette(_PALETTE.astype(np.uint8).tobytes())
    image.save(out, "PNG", compress_level=1)
    return out.getvalue()


def _sound(samples: Samples, speed: int) -> bytes:
    """FLAC is far quicker to make than MP3, and with 8 bits used it is small enough."""
    samples, out = soxr.resample(samples, speed * RATE, RATE), io.BytesIO()
    steps = np.round(127 * np.tanh(samples)).astype(np.int16) << 8
    soundfile.write(out, steps, RATE, "PCM_16", format="FLAC", compression_level=0)
    return out.getvalue()
