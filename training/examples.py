"""Labelled windows of sound, each with the background that it is heard against."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from hydroseg.dsp import RATE, Analyser, Band, Ticks

from . import simulated
from .corpus import Clip, draw
from .shaping import Audio, amplitude, frequencies, lengthened, log_uniform, varied, wander

_WINDOW = 8 * RATE
_SOURCE = 10 * RATE
_LEVEL = np.float32(3e-4)  # far from clipping, whatever is mixed
_NEW_SOURCES, _WINDOWS = 8, 19  # for each place. Making a source costs more than mixing it
_ALONG = np.linspace(-0.5, 0.5, _WINDOW, dtype=np.float32)


class Source(NamedTuple):
    """Some seconds of one sound."""

    audio: Audio
    is_boat: bool
    origin: str  # its clip or simulator


class Example(NamedTuple):
    """Eight seconds, and whether a boat is heard over the background in them."""

    ticks: Ticks
    is_boat: bool
    origin: str
    level_db: float  # of the source over all else


class Place(NamedTuple):
    """A background, sounds heard against it, and sounds heard with none."""

    background: Ticks
    has_boat: bool
    against: list[Example]
    alone: list[Example]


def places(clips: list[Clip], rng: Generator) -> Iterator[Place]:
    """Endless places, made of these clips and of simulated sounds."""
    sources: deque[Source] = deque(maxlen=4 * _NEW_SOURCES)
    while True:
        recorder = _Recorder(rng)
        learnt = 15 * int(rng.integers(2, 6)) * RATE
        standing, boat = _standing_sound(clips, learnt + 2 * _WINDOW, rng)
        fresh = [_source(clips, rng) for _ in range(_NEW_SOURCES)]
        sources.extend(fresh)
        chosen = [
            _in_company(sources[at], sources, rng)
            for at in rng.integers(len(sources), size=_WINDOWS)
        ]
        if boat is None:
            against = [_louder(standing[learnt:], recorder, rng)]
        else:  # a ship that has been learnt from afar is still a boat when it comes near
            against = []
            chosen += [Source(boat[learnt:], True, "nearing")] * 4
        against += [_mixed(source, standing[learnt:], recorder, rng) for source in chosen]
        alone = [
            Example(recorder.ticks(_window(s.audio, rng)), s.is_boat, s.origin, np.inf)
            for s in (_in_company(source, sources, rng) for source in fresh)
        ]
        yield Place(recorder.ticks(standing[:learnt]), boat is not None, against, alone)


class _Recorder:
    """Mostly the default settings, but some sample slowly and some filter out more rumble."""

    def __init__(self, rng: Generator) -> None:
        self._top_hz = rng.choice([1000, 2000, 4000, 4000, 8000]) if rng.random() < 0.12 else None
        highpass_hz = log_uniform(rng, 10, 250) if rng.random() < 0.1 else 50
        self._analyser = Analyser(Band(highpass_hz=highpass_hz))

    def ticks(self, audio: Audio) -> Ticks:
        if self._top_hz:
            passed = np.clip((1 - frequencies(len(audio)) / self._top_hz) * 12, 1e-3, 1) ** 2
            audio = fft.irfft(fft.rfft(audio) * passed.astype(np.float32), len(audio))
        return np.concatenate([self._analyser.push(audio * _LEVEL), self._analyser.flush()])


def _window(audio: Audio, rng: Generator) -> Audio:
    return audio[rng.integers(len(audio) - _WINDOW + 1) :][:_WINDOW]


def _real(clip: Clip, length: int, rng: Generator) -> Audio:
    # Mains hum at another speed would be a machine.
    if "electrical" in clip.caption:
        return varied(clip.audio, length, rng, fastest=1)
    # A ship that is played fast is much like a small boat, of which the corpus has few.
    return varied(clip.audio, length, rng, fastest=2.8 if clip.role == "boat" else 2)


def _source(clips: list[Clip], rng: Generator) -> Source:
    is_boat = bool(rng.random() < 0.42)
    if rng.random() < (0.55 if is_boat else 0.72):
        clip = draw(clips, ("boat",) if is_boat else ("other", "bed"), rng)
        return Source(_real(clip, _SOURCE, rng), is_boat, clip.path.name)
    simulators = simulated.BOATS if is_boat else simulated.CONFUSERS
    make = simulators[rng.integers(len(simulators))]
    looped = rng.random() < 0.35
    length = int(rng.choice([5, 6, 8])) * RATE if looped else _SOURCE
    audio = make(length, rng)
    # No recording is free of the sea.
    if rng.random() < 0.6:
        sea = lengthened(draw(clips, ("bed",), rng).audio, length, rng)
    else:
        sea = simulated.weather(length, rng)
    audio = audio + amplitude(rng.uniform(-28, -5)) * sea
    return Source(lengthened(audio, _SOURCE, rng) if looped else audio, is_boat, make.__name__)


def _in_company(source: Source, others: deque[Source], rng: Generator) -> Source:
    """A sound seldom comes alone. It may bring animals, weather, or its recorder's faults."""
    audio, chance = source.audio, rng.random()
    harmless = [other for other in others if not other.is_boat]
    if chance < 0.25 and harmless:
        company = harmless[rng.integers(len(harmless))].audio
        gain = amplitude(rng.uniform(-14, 2))
        audio = (audio[: len(company)] + gain * company[: len(audio)]) / np.hypot(1, gain)
    elif chance > 0.94:
        audio = audio + amplitude(rng.uniform(-35, -12)) * simulated.whine(len(audio), rng)
    elif chance > 0.88:
        audio = audio + amplitude(rng.uniform(-28, -3)) * simulated.mains_hum(len(audio), rng)
    if rng.random() < 0.2:  # its path, or an automatic gain, makes it come and go
        course = wander(len(audio), rng, log_uniform(rng, 0.2, 1.5))
        audio = audio * np.exp(np.float32(rng.uniform(0.1, 0.45)) * course)
    return source._replace(audio=audio)


def _standing_sound(clips: list[Clip], length: int, rng: Generator) -> tuple[Audio, Audio | None]:
    """A bed, often under something louder, at an RMS of 1. Also that alone, if it is a boat."""
    if rng.random() < 0.8:
        audio = _real(draw(clips, ("bed",), rng), length, rng)
    else:
        audio = simulated.weather(length, rng)
    chance, boat = rng.random(), None
    if chance < 0.55:
        if chance < 0.06:
            simulate = simulated.BOATS[rng.integers(len(simulated.BOATS))]
            loud = boat = lengthened(simulate(15 * RATE, rng), length, rng)
        elif chance < 0.16:
            loud = boat = _real(draw(clips, ("boat",), rng), length, rng)
        else:
            loud = _real(draw(clips, ("other",), rng), length, rng)
        gain = amplitude(rng.uniform(3 if boat is None else -3, 15))
        audio = (audio + gain * loud) / np.hypot(1, gain)
    if rng.random() < 0.08:
        audio = audio + amplitude(rng.uniform(-15, 20)) * simulated.mains_hum(length, rng)
    return audio, boat


def _louder(standing: Audio, recorder: _Recorder, rng: Generator) -> Example:
    """Only the gain has changed, or nothing has."""
    gain = amplitude(rng.choice([0, rng.uniform(0, 20)]))
    return Example(recorder.ticks(_window(standing, rng) * gain), False, "gain", 0.0)


def _mixed(source: Source, standing: Audio, recorder: _Recorder, rng: Generator) -> Example:
    rest = _window(standing, rng)
    level_db = rng.uniform(5, 20) if source.origin == "nearing" else rng.triangular(-4, 2, 24)
    sound = _window(source.audio, rng) * np.exp(np.float32(rng.normal(0, 0.35)) * _ALONG)
    if rng.random() < 0.08:  # it sets in, or stops, within the window
        cut = int(rng.uniform(0, 0.35 if source.is_boat else 0.8) * _WINDOW)
        sound[slice(cut) if rng.random() < 0.7 else slice(_WINDOW - cut, None)] = 0
    audio = rest + amplitude(level_db) * sound
    if rng.random() < 0.08:  # hum has set in as well
        audio += amplitude(rng.uniform(-5, 22)) * simulated.mains_hum(_WINDOW, rng)
    return Example(recorder.ticks(audio), source.is_boat, source.origin, level_db)
