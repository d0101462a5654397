"""Simulated sea sounds at 24 kHz, for the demo and for tests. Each has an RMS of about 1."""

import numpy as np

from .features.ticks import RATE
from .jit import Floats, Samples

DEMO_WHALE_S = (50, 90)
DEMO_BOAT_S = (130, 250)


def sea_noise(seconds: float, rng: np.random.Generator, corner_hz: float = 1000) -> Floats:
    """Noise that is flat up to `corner_hz` and falls by 6 dB an octave above it."""
    count = round(seconds * RATE)
    spectrum = np.fft.rfft(rng.standard_normal(count))
    noise = np.fft.irfft(
        spectrum / np.hypot(1, np.fft.rfftfreq(count, 1 / RATE) / corner_hz), count
    )
    return noise / float(noise.std())


def engine(seconds: float, rng: np.random.Generator) -> Floats:
    """A motor boat: harmonics of 88 Hz over cavitation noise that beats at 11 Hz."""
    phase = 2 * np.pi * np.arange(RATE) / RATE  # every second is the same
    lines = sum(np.sin(88 * order * phase + order**2) / order**0.5 for order in range(1, 6))
    sound: Floats = 0.9 * sea_noise(seconds, rng, 1500)
    sound *= np.resize(1 + 0.2 * np.sin(11 * phase), len(sound))
    sound += np.resize(0.4 * lines, len(sound))
    return sound


def whale_song(seconds: float, rng: np.random.Generator) -> Floats:
    """Gliding moans of 2 s, one every 4 s."""
    song, time = np.zeros(round(seconds * RATE)), np.arange(2 * RATE) / RATE
    for start in range(0, len(song) - len(time), 4 * RATE):
        phase = 2 * np.pi * rng.uniform(200, 450) * (time + rng.uniform(-0.08, 0.15) * time**2)
        moan = sum(np.sin(order * phase) / order for order in range(1, 5))
        song[start : start + len(time)] = 2.4 * moan * np.sin(np.pi * time / 2)
    return song


def passing(sound: Floats) -> Floats:
    """A sound as heard from a source that comes from far away, passes and leaves."""
    along = np.linspace(-1, 1, len(sound))
    heard: Floats = sound * np.minimum(1, 4 * (1 - np.abs(along))) / np.hypot(1, 3 * along)
    return heard


def demo_scene(seed: int = 0) -> Samples:
    """Five minutes of sea at -50 dBFS, with a whale and then a boat that are about as loud."""
    rng = np.random.default_rng(seed)
    scene = sea_noise(300, rng)
    start, end = DEMO_WHALE_S
    scene[start * RATE : end * RATE] += 6 * whale_song(end - start, rng)
    start, end = DEMO_BOAT_S
    scene[start * RATE : end * RATE] += 8 * passing(engine(end - start, rng))
    return (scene * 10 ** (-50 / 20)).astype(np.float32)
