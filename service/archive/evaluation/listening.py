"""Read a catalogue's audio once, with a detector for each sensitivity."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import FRAME_RATE, RATE, Interpreter, Passage, sound_mask

from ...recordings.catalogue import Catalogue
from ...reports.reason import reason
from ...settings.config import Config
from ..analysis import retrospective
from ..chunks import Summary, chunks_of, count_chunks
from ..pool import Mapper
from .layout import Extent, Layout

_log = logging.getLogger(__name__)
_STRETCH_S = 900  # as in `segment`
_LOUDEST_S = 9


class Alert(NamedTuple):
    """On the layout's axis. It is on from when it is raised to its passage's end."""

    raised_s: float
    end_s: float
    reason: str


class Heard:
    """Which seconds held sound, and how loud they were."""

    def __init__(self) -> None:
        self.total_s = 0.0
        self._starts_s: list[float] = []
        self._powers: list[NDArray[np.float32]] = []  # NaN for a second with no sound

    def add(self, start_s: float, summary: Summary) -> None:
        mask = sound_mask(summary.ticks)
        frames = mask.sum(axis=1)
        self.total_s += float(frames.sum()) / FRAME_RATE
        # The median, so that a knock or a shrimp's snap does not pass for the closest approach.
        power = np.median(summary.ticks["power"], axis=1)
        self._starts_s.append(start_s)
        self._powers.append(np.where(2 * frames > FRAME_RATE, power, np.nan).astype(np.float32))

    def loudest_s(self, extent: Extent) -> float | None:
        """The middle of the loudest few seconds, or None if there was no sound at all."""
        first = max(0, bisect_right(self._starts_s, extent.start_s) - 1)
        chunks = range(first, bisect_left(self._starts_s, extent.end_s + 1))
        if not chunks:
            return None
        power = np.concatenate([self._powers[index] for index in chunks])
        middles = np.concatenate(
            [self._starts_s[index] + 0.5 + np.arange(len(self._powers[index])) for index in chunks]
        )
        kept = (
            ~np.isnan(power) & (middles >= extent.start_s - 0.5) & (middles <= extent.end_s + 0.5)
        )
        if not kept.any():
            return None
        half = _LOUDEST_S // 2
        sums = np.convolve(power[kept].astype(float), np.ones(_LOUDEST_S))[half:-half]
        return float(np.clip(middles[kept][sums.argmax()], *extent))


def listen(
    catalogue: Catalogue,
    layout: Layout,
    config: Config,
    sensitivities: Sequence[float],
    mapper: Mapper,
    advance: Callable[[float], None],
) -> tuple[dict[float, list[Alert]], Heard]:
    """The alerts at each sensitivity, in order. They are those that `segment` raises there."""
    alerts: dict[float, list[Alert]] = {sensitivity: [] for sensitivity in sensitivities}
    heard, segmenter = Heard(), retrospective(config.segmenter, _STRETCH_S)
    recordings = catalogue.recordings
    chunks = (chunks_of(recording, config.channel, config.band) for recording in recordings)
    summaries = mapper(chain.from_iterable(chunks))
    for recording, origin_s in zip(recordings, layout.origins_s, strict=False):
        interpreters = [
            Interpreter(
                segmenter,
                config.detector.model_copy(update={"sensitivity": sensitivity, "enabled": True}),
                urgent=False,
            )
            for sensitivity in sensitivities
        ]
        passages: list[list[Passage]] = [[] for _ in sensitivities]
        position = 0
        for summary in islice(summaries, count_chunks(recording)):
            for error in summary.errors:
                catalogue.fail(error)
            for interpreter, found in zip(interpreters, passages, strict=True):
                events = interpreter.skip(summary.start - position, "no_recording")
                found += [
                    e for e in events + interpreter.push(summary.ticks) if isinstance(e, Passage)
                ]
            position = max(position, summary.start) + int(summary.ticks["length"].sum())
            heard.add(origin_s + summary.start / RATE, summary)
            advance(summary.audio_s)
        for sensitivity, interpreter, found in zip(
            sensitivities, interpreters, passages, strict=True
        ):
            found += [event for event in interpreter.finish() if isinstance(event, Passage)]
            alerts[sensitivity] += _alerts(found, origin_s)
    return alerts, heard


def _alerts(passages: list[Passage], origin_s: float) -> list[Alert]:
    """Each passage comes twice: when it is noticed, and when it has gone."""
    ends = {passage.start: passage.end for passage in passages if passage.end is not None}
    return [
        Alert(
            origin_s + passage.raised / RATE,
            origin_s + max(passage.raised, ends[passage.start]) / RATE,
            reason(passage.cues),
        )
        for passage in passages
        if passage.end is None
    ]
