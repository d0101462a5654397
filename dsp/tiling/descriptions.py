"""Say what a segment sounds like."""

from collections import deque
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ..boats.cues import OCTAVES, WINDOW_S, Cues
from ..events import Segment, Span
from ..jit import Indices, Samples
from ..sound.ticks import FRAME, FRAME_RATE, SLICE, SLICE_RATE, decibels, is_whole, sound_mask

_SLICE_FRAMES = SLICE // FRAME
_RINGING_FRAMES = 4  # where sound starts at full strength, the filter overshoots by up to 1 dB
_SLICE_STARTS = np.arange(SLICE_RATE) * _SLICE_FRAMES


@dataclass(slots=True)
class _Second:
    """The part of a tick that held sound."""

    frame: int
    power: Samples
    peak: Samples
    slice_frames: Indices  # where each whole slice begins
    bands: Samples
    background_db: float | None
    cues: Cues | None = None
    score: float | None = None


class Describer:
    """Keeps the ticks of the audio that is not yet published, and summarises them by segment."""

    def __init__(self) -> None:
        self._seconds: deque[_Second] = deque()
        self._follows_sound = False

    def add(self, tick: np.void, frame: int, background_db: float | None) -> None:
        """Keep a tick whose first frame of sound is `frame`."""
        if is_whole(tick):
            starts, bands = _SLICE_STARTS, tick["bands"].copy()
            power, peak = tick["power"].copy(), tick["peak"].copy()
        elif (heard := sound_mask(tick)).any():
            whole = heard.reshape(SLICE_RATE, -1).all(axis=1)
            starts, bands = (np.cumsum(heard) - 1)[_SLICE_STARTS[whole]], tick["bands"][whole]
            power, peak = tick["power"][heard], tick["peak"][heard]
        else:
            return
        self._seconds.append(_Second(frame, power, peak, frame + starts, bands, background_db))

    def note(self, cues: Cues | None, score: float | None) -> None:
        """Keep what the detector made of the window that just ended, at that window's middle."""
        if cues is not None and len(self._seconds) > WINDOW_S // 2:
            middle = self._seconds[-1 - WINDOW_S // 2]
            middle.cues, middle.score = cues, score

    def describe(self, span: Span) -> Segment:
        """Summarise a span, and forget what came before its end."""
        seconds = list(takewhile(lambda second: second.frame < span.stop_frame, self._seconds))
        while (
            self._seconds
            and self._seconds[0].frame + len(self._seconds[0].power) <= span.stop_frame
        ):
            self._seconds.popleft()
        inside = slice(span.first_frame - seconds[0].frame, span.stop_frame - seconds[0].frame)
        power = np.concatenate([second.power for second in seconds])[inside]
        peak = np.concatenate([second.peak for second in seconds])[inside]
        # Only the last frame can be short.
        energy = power[:-1].sum(dtype=np.float64) * FRAME
        energy += float(power[-1]) * (span.end - span.start - (len(power) - 1) * FRAME)
        rms_dbfs = decibels(energy / (span.end - span.start))

        if not self._follows_sound and len(peak) > _RINGING_FRAMES:
            peak = peak[_RINGING_FRAMES:]
        self._follows_sound = span.ended_by != "gap"

        # A slice across an edge would bring in the neighbour's sound.
        starts = np.concatenate([second.slice_frames for second in seconds])
        whole = (starts >= span.first_frame) & (starts + _SLICE_FRAMES <= span.stop_frame)
        bands = np.concatenate([second.bands for second in seconds])[whole].astype(np.float64)
        bands_dbfs = spread_db = None
        if len(bands):
            bands_dbfs = tuple(decibels(mean) for mean in bands.mean(axis=0).tolist())
            ranked, tenth = np.sort(bands[:, 1 : 1 + 3 * OCTAVES].sum(axis=1)), len(bands) // 10
            spread_db = decibels(ranked[-1 - tenth]) - decibels(ranked[tenth])

        background_db = seconds[-1].background_db
        judged = [
            second
            for second in seconds
            if second.cues and span.first_frame <= second.frame + FRAME_RATE // 2 < span.stop_frame
        ]
        best = max(judged, key=lambda second: second.score or 0.0, default=None)
        return Segment(
            span=span,
            rms_dbfs=rms_dbfs,
            peak_dbfs=max(rms_dbfs, decibels(float(peak.max()) ** 2)),
            bands_dbfs=bands_dbfs,
            spread_db=spread_db,
            excess_db=None if background_db is None else rms_dbfs - background_db,
            cues=best.cues if best else None,
            boat_score=best.score if best else None,
        )
