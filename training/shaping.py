"""What water, distance and recorders do to any sound. It is done to boats and the rest alike."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from hydroseg.dsp import RATE

Audio = NDArray[np.float32]

_GRID_HZ = np.geomspace(10, RATE / 2, 240)
GRID_OCTAVES = np.log2(_GRID_HZ / 1000)
"""Where a curve of gains is given: octaves from 1 kHz."""
_JOIN = RATE // 4
_FADE_IN = np.sqrt((np.arange(_JOIN, dtype=np.float32) + 0.5) / _JOIN)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number that is as likely to lie in any octave between the two."""
    return float(low * (high / low) ** rng.random())


def amplitude(level_db: float) -> np.float32:
    """The factor that changes a level by so much."""
    return np.float32(10 ** (level_db / 20))


def frequencies(length: int) -> Audio:
    """Those of the spectrum of so many samples, in Hz."""
    return np.arange(length // 2 + 1, dtype=np.float32) * np.float32(RATE / length)


def gains_at(hertz: NDArray[np.floating], curve_db: NDArray[np.floating]) -> Audio:
    """A curve over GRID_OCTAVES, as a factor at each frequency."""
    return np.interp(hertz, _GRID_HZ, 10 ** (curve_db / 20)).astype(np.float32)


def from_spectrum(spectrum: NDArray[np.complex64], length: int) -> Audio:
    """The sound of a spectrum, with an RMS of 1 above 100 Hz."""
    above = spectrum[100 * length // RATE :]
    rms = np.sqrt(2 * float(np.vdot(above, above).real)) / length
    sound: Audio = fft.irfft(spectrum, length) / np.float32(max(rms, 1e-20))
    return sound


def levelled(sound: Audio) -> Audio:
    """The same sound with an RMS of 1 above 100 Hz, so that rumble does not set its level."""
    length = fft.prev_fast_len(len(sound), real=True)
    return from_spectrum(fft.rfft(sound[:length].astype(np.float32)), length)


def filtered(sound: Audio, curve_db: NDArray[np.floating]) -> Audio:
    """A sound through a curve of gains, levelled."""
    spectrum = fft.rfft(sound) * gains_at(frequencies(len(sound)), curve_db)
    return from_spectrum(spectrum, len(sound))


def noise(length: int, curve_db: NDArray[np.floating], rng: Generator) -> Audio:
    """Gaussian noise with this spectrum, levelled."""
    white = rng.standard_normal(2 * (length // 2 + 1), np.float32).view(np.complex64)
    return from_spectrum(white * gains_at(frequencies(length), curve_db), length)


def bumps(rng: Generator, depth_db: float, width_octaves: float) -> NDArray[np.float64]:
    """A random curve of gains that rises and falls."""
    knots = np.arange(-8, 5, width_octaves) + rng.uniform(0, width_octaves)
    return np.interp(GRID_OCTAVES, knots, rng.normal(0, depth_db, len(knots)))


def slope(corner_hz: float, db_per_octave: float) -> NDArray[np.float64]:
    """A curve that falls above the corner if the slope is negative, or else below it."""
    beyond = (GRID_OCTAVES - np.log2(corner_hz / 1000)) * -np.sign(db_per_octave)
    curve: NDArray[np.float64] = -abs(db_per_octave) * np.logaddexp2(0, 3 * beyond) / 3
    return curve


def wander(length: int, rng: Generator, rate_hz: float) -> Audio:
    """A random course of about unit size that turns so often."""
    stride = max(1, round(RATE / rate_hz))
    knots = rng.standard_normal(length // stride + 3, np.float32)
    between = np.arange(stride, dtype=np.float32) / stride
    course: Audio = (knots[:-1, None] + np.diff(knots)[:, None] * between).ravel()
    return course[rng.integers(stride) :][:length]


def lengthened(sound: Audio, length: int, rng: Generator) -> Audio:
    """So many samples, from random pieces of a sound that fade into each other."""
    size = min(2 * len(sound) // 3, 10 * RATE)
    joined = np.zeros(length + 3 * size, np.float32)
    lead = int(rng.integers(_JOIN, size))
    for at in range(0, lead + length, size - _JOIN):
        piece = sound[rng.integers(len(sound) - size) :][:size].copy()
        piece[:_JOIN] *= _FADE_IN
        piece[-_JOIN:] *= _FADE_IN[::-1]
        joined[at : at + size] += piece
    return joined[lead : lead + length]


def reflected(sound: Audio, rng: Generator, drift: float) -> Audio:
    """With its echo from the surface, whose delay changes by `drift` of itself in a second."""
    first, depth = log_uniform(rng, 0.0004, 0.025) * RATE, np.float32(rng.uniform(0.3, 0.9))
    echoed, step = sound.copy(), RATE // 10
    for at in range(0, len(sound), step):
        delay = int(np.clip(first * np.exp(drift * at / RATE), 2, step))
        start, stop = max(at, delay), min(at + step, len(sound))
        echoed[start:stop] -= depth * sound[start - delay : stop - delay]
    return echoed


def reverberant(sound: Audio, rng: Generator) -> Audio:
    """With the fixed echoes of shallow water, which ripple any sound's spectrum."""
    echoed, longest = sound.copy(), log_uniform(rng, 0.004, 0.12) * RATE
    for delay in rng.integers(2, int(longest), 5):
        echoed[delay:] += np.float32(rng.normal(0, 0.25)) * sound[:-delay]
    return echoed


def varied(sound: Audio, length: int, rng: Generator, fastest: float) -> Audio:
    """So many samples of a clip as another place and recorder might have given it.

    Half of the time only a few seconds of it are used, over and over. Short clips have to be,
    and the model must not learn the false lines that this leaves. It is played at up to `fastest`
    times its speed, and keeps its pitch if that is 1.
    """
    keep_pitch = fastest == 1
    speed = 1.0 if keep_pitch or rng.random() < 0.35 else log_uniform(rng, 0.65, fastest)
    wanted = min(1.02 * length, 24 * RATE) if rng.random() < 0.5 else rng.uniform(4.5, 10) * RATE
    made = fft.next_fast_len(int(wanted), real=True)
    taken = fft.prev_fast_len(min(int(made * speed), len(sound)), real=True)
    made = taken if speed == 1 else fft.next_fast_len(int(taken / speed), real=True)
    piece = sound[rng.integers(len(sound) - taken + 1) :][:taken].copy()
    piece[:240] *= np.linspace(0, 1, 240, dtype=np.float32)  # its ends meet in the transform
    piece[-240:] *= np.linspace(1, 0, 240, dtype=np.float32)
    if rng.random() < 0.2:
        piece = reflected(piece, rng, rng.normal(0, 0.03))
    elif rng.random() < 0.15:
        piece = reverberant(piece, rng)
    spectrum = np.zeros(made // 2 + 1, np.complex64)
    shared = min(made, taken) // 2
    spectrum[:shared] = fft.rfft(piece)[:shared]
    if rng.random() < 0.75:
        spectrum *= gains_at(frequencies(made), _recording_chain(rng))
    if rng.random() < 0.1 and not keep_pitch:
        piece = _gliding(spectrum, made, rng)
    else:
        piece = from_spectrum(spectrum, made)[240:-240]
    return piece[:length] if len(piece) >= length else lengthened(piece, length, rng)


def _recording_chain(rng: Generator) -> NDArray[np.float64]:
    curve = rng.normal(0, 1.8) * GRID_OCTAVES + bumps(rng, rng.uniform(0, 5), rng.uniform(0.5, 2))
    if rng.random() < 0.45:
        curve += slope(log_uniform(rng, 50, 500), rng.uniform(6, 24))
    if rng.random() < 0.2:
        curve += slope(log_uniform(rng, 1500, 9000), -rng.uniform(12, 150))
    return np.maximum(curve, -rng.uniform(50, 100))


def _gliding(spectrum: NDArray[np.complex64], length: int, rng: Generator) -> Audio:
    """With a Doppler shift that changes by up to 1%. Oversampled, or interpolation would beat."""
    fine = fft.irfft(spectrum, 4 * length)
    along = np.arange(int(0.99 * length), dtype=np.float64)
    at = 4 * along * (1 + rng.uniform(-0.005, 0.005) * along / length)
    before, part = at.astype(np.int64), (at % 1).astype(np.float32)
    return levelled(fine[before] * (1 - part) + fine[before + 1] * part)
