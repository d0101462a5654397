"""Describe an event by what it adds to the background, whatever its level and length.

The weights bring two visits of one sound within a distance of about 1. They were fitted on the
first half of the reference clips, as `benchmarks/types.py` divides them.
"""

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import BAND_CENTRES_HZ, FRAME_RATE, RATE, TICK, Ticks, sound_mask

Floats = NDArray[np.float64]
Seconds = NDArray[np.void]

_FINE_EDGES = np.unique(np.geomspace(14, 1000, 50).round().astype(int))  # bins of 4 Hz
_RHYTHM_EDGES_HZ = (0.2, 0.8, 1.6, 3.2, 6.4, 12.8, 25, 50)
_ENVELOPE_S = 15  # slower changes of level come from the source's distance
_TINY = 1e-30
_HALF_BAND = 10**0.05

SECOND = np.dtype(
    [
        ("middle", np.int64),  # its position in the stream
        ("power", TICK["power"]),
        ("bands", TICK["bands"]),
        ("fine", np.float32, len(_FINE_EDGES) - 1),  # eighths of an octave, up to 4 kHz
    ]
)
FEATURES = len(BAND_CENTRES_HZ) + 1 + (len(_FINE_EDGES) - 1) + 2 + len(_RHYTHM_EDGES_HZ)


def reduce_ticks(ticks: Ticks, start: int) -> Seconds:
    """What is needed of the ticks that are nearly all sound. The first begins at `start`."""
    seconds = np.empty(len(ticks), SECOND)
    seconds["middle"] = start + RATE * np.arange(len(ticks)) + RATE // 2
    seconds["power"], seconds["bands"] = ticks["power"], ticks["bands"]
    fine = np.exp(ticks["fine_db"] * np.float32(np.log(10) / 10))
    seconds["fine"] = np.add.reduceat(fine, _FINE_EDGES[:-1], axis=1)
    kept: Seconds = seconds[sound_mask(ticks).mean(axis=1) >= 0.9]
    return kept


def describe(own: Seconds, quiet: Seconds) -> tuple[int, tuple[float, float, float], Floats]:
    """An event's loudest moment, its lowest, peak and highest frequency, and its features."""
    noise, level = quiet["power"].mean(dtype=float), own["power"].mean(axis=1, dtype=float)
    loudest = int(own["middle"][level.argmax()])
    envelope = np.maximum(_smooth(level, _ENVELOPE_S) - noise, 0.1 * noise + _TINY)
    is_core = envelope >= envelope.max() / 4
    own, envelope = own[is_core], envelope[is_core]

    noise_bands = quiet["bands"].mean(axis=(0, 1), dtype=float) + _TINY
    added = np.maximum(own["bands"].mean(axis=(0, 1), dtype=float) - noise_bands, _TINY)
    shape_db, tilt_db = _shape(added)
    steady = np.maximum(own["bands"] - noise_bands, 0) / (envelope / envelope.mean())[:, None, None]
    rhythm_db = _rhythm(np.maximum(own["power"] - noise, 0) / envelope[:, None])
    features = np.r_[
        0.08 * shape_db,
        0.018 * tilt_db,
        0.085 * _lines(own, quiet),
        0.8 * _fluctuation(steady.reshape(-1, len(added)), added, noise_bands),
        0.07 * (rhythm_db - rhythm_db.mean()),
        0.13 * rhythm_db.mean(),
    ]
    low, high = np.searchsorted(added.cumsum() / added.sum(), (0.05, 0.95))
    low_hz, peak_hz, high_hz = BAND_CENTRES_HZ[[low, added.argmax(), high]]
    return loudest, (low_hz / _HALF_BAND, peak_hz, high_hz * _HALF_BAND), features


def _shape(added: Floats) -> tuple[Floats, float]:
    """The spectrum's shape, and apart from that its tilt, which changes with range and depth.

    Only the top 17 dB count, because the background hides the rest of a faint visit.
    """
    levels_db = _decibels(added + 0.02 * added.max())
    slope = np.linspace(-1, 1, len(added))
    slope /= np.linalg.norm(slope)
    tilt_db = float(slope @ levels_db)
    return levels_db - levels_db.mean() - tilt_db * slope, tilt_db


def _lines(own: Seconds, quiet: Seconds) -> Floats:
    """The fine spectrum's peaks and dips in dB, blurred so that a small shift changes little."""
    noise = quiet["fine"].mean(axis=0, dtype=float) + _TINY
    added = np.maximum(own["fine"].mean(axis=0, dtype=float) - noise, 0)
    levels_db = _decibels(added + 0.3 * noise + 1e-3 * added.max())
    detail_db = np.clip(levels_db - _smooth(levels_db, 7), -6, 6)
    lines_db: Floats = _smooth(detail_db, 2) * added / (added + 0.5 * noise)
    return lines_db


def _fluctuation(slices: Floats, added: Floats, noise: Floats) -> Floats:
    """The logs of how much the bands vary together, as in pulses, and apart, as in whistles."""
    weights = added**1.5 / (added + noise)
    weights /= weights.sum()
    levels_db = _decibels(slices + 0.1 * added + 0.3 * noise)
    levels_db -= levels_db.mean(axis=0)
    common_db = levels_db @ weights
    own_db = (levels_db - common_db[:, None]).std(axis=0) @ weights
    logs: Floats = np.log(np.array([common_db.std(), own_db]) + 0.1)
    return logs


def _rhythm(power: Floats) -> Floats:
    """The spectrum of the amplitude's changes, in dB."""
    amplitude = np.sqrt(power.ravel() / (power.mean() + _TINY) + 0.05)
    spectrum = np.abs(np.fft.rfft(amplitude - amplitude.mean(), norm="forward")) ** 2
    hertz = np.fft.rfftfreq(len(amplitude), 1 / FRAME_RATE)
    return _decibels(np.histogram(hertz, _RHYTHM_EDGES_HZ, weights=spectrum)[0] + 1e-4)


def _smooth(values: Floats, width: int) -> Floats:
    padded = np.pad(values, (width // 2, (width - 1) // 2), "edge")
    return np.convolve(padded, np.full(width, 1 / width), "valid")


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(power)
