"""Whole scenes on which a detector is scored. No model is fitted on these."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydroseg.dsp import RATE, Analyser, Band, Ticks

from .corpus import Clip, draw
from .shaping import Audio, amplitude, lengthened

CLOSEST_S = 150
_SCENE_S, _ALONE_S = 220, 60
BED_LEVEL = amplitude(-52)
_BOAT_SCENES = (("passing", 20), ("passing", 12), ("passing", 6), ("masked", 12), ("alone", 0))
_OTHER_SCENES = (("passing", 20), ("passing", 10), ("alone", 0))


class Trial(NamedTuple):
    """A clip that is `passing` over a bed, is `masked` by an equally loud sound, or is `alone`."""

    clip: Clip
    kind: str
    level_db: int
    ticks: Ticks
    heard_s: tuple[float, float]


def analysed(audio: Audio) -> Ticks:
    """The ticks of a whole recording."""
    analyser = Analyser(Band())
    return np.concatenate([analyser.push(np.clip(audio, -1, 1)), analyser.flush()])


def bed_of(clips: list[Clip], seconds: int, rng: np.random.Generator) -> Audio:
    """So long a stretch of one of the beds, with an RMS of 1."""
    return lengthened(draw(clips, ("bed",), rng).audio, seconds * RATE, rng)


def passing(sound: Audio) -> Audio:
    """A sound that comes from out of earshot on a straight course, passes, and leaves."""
    along = np.abs(np.linspace(-1, 1, len(sound), dtype=np.float32))
    heard: Audio = sound * np.minimum(1, (1 - along) / 0.3) / np.sqrt(1 + 9 * along**2)
    return heard


def trial(
    clip: Clip, kind: str, level_db: int, clips: list[Clip], rng: np.random.Generator
) -> Trial:
    """One scene. Its bed, and the sound that masks it, are among `clips`."""
    if kind == "alone":
        audio = lengthened(clip.audio, _ALONE_S * RATE, rng) * amplitude(-40)
        return Trial(clip, kind, level_db, analysed(audio), (0, _ALONE_S))
    gain, half_s = amplitude(level_db), int(rng.integers(40, 61))
    audio = bed_of(clips, _SCENE_S, rng)
    if kind == "masked":
        audio += gain * lengthened(draw(clips, ("other",), rng).audio, len(audio), rng)
    start_s, end_s = CLOSEST_S - half_s, CLOSEST_S + half_s
    sound = passing(lengthened(clip.audio, 2 * half_s * RATE, rng))
    audio[start_s * RATE : end_s * RATE] += gain * sound
    ticks = analysed(audio * BED_LEVEL)
    return Trial(clip, kind, level_db, ticks, (start_s, end_s))


def trials(clips: list[Clip], rng: np.random.Generator) -> Iterator[Trial]:
    """Every kind of scene for each clip. Boats are fewer, and so get three of each."""
    for clip in clips:
        for kind, level_db in 3 * _BOAT_SCENES if clip.role == "boat" else _OTHER_SCENES:
            yield trial(clip, kind, level_db, clips, rng)
