"""Read a catalogue's audio once, with a detector for each sensitivity."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import FRAME_RATE, RATE, sound_mask

from ...recordings.catalogue import Catalogue
from ...recordings.recording import Recording
from ...settings.config import Config
from ..chunks import Summary, chunks_of, count_chunks
from ..pool import Mapper
from ..unjudged import cause_of, warn_of_the_unjudged
from .layout import Extent, Layout
from .lookouts import Alert, Lookouts

_LOUDEST_S = 9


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
    settings = [
        config.detector.model_copy(update={"sensitivity": sensitivity, "enabled": True})
        for sensitivity in sensitivities
    ]
    heard, judged = Heard(), _judged(catalogue, layout, advance)
    chunks = (chunks_of(recording, config.channel, config.band) for recording, _ in judged)
    summaries = mapper(chain.from_iterable(chunks))
    for recording, origin_s in judged:
        lookouts = Lookouts(settings, origin_s)
        for summary in islice(summaries, count_chunks(recording)):
            for error in summary.errors:
                catalogue.fail(error)
            lookouts.push(summary.start, summary.ticks)
            heard.add(origin_s + summary.start / RATE, summary)
            advance(summary.audio_s)
        lookouts.finish()
        for sensitivity, found in zip(sensitivities, lookouts.alerts, strict=True):
            alerts[sensitivity] += found
    return alerts, heard


def _judged(
    catalogue: Catalogue, layout: Layout, advance: Callable[[float], None]
) -> list[tuple[Recording, float]]:
    """The recordings in which a boat could be found, each with its origin on the axis."""
    warn_of_the_unjudged(catalogue.recordings)
    judged = []
    for recording, origin_s in zip(catalogue.recordings, layout.origins_s, strict=False):
        if cause_of(recording):
            advance(recording.audio_s)
        else:
            judged.append((recording, origin_s))
    return judged
