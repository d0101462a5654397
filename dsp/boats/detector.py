"""Decide, second by second, whether a boat is passing."""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from ..settings import DetectorSettings
from ..sound.ticks import FRAME_RATE, RATE, clipping, decibels, is_whole
from .background import Background, Levels
from .cues import FAINT, WINDOW_S, Cues, Window, measure_cues, octave_levels

PassageEnd = Literal["quiet", "gap", "max_length", "end"]

_VOTES, _TO_RAISE, _TO_HOLD = 8, 6, 3  # seconds, out of the last eight
_HOLD_SHARE = 0.8  # of the strength that raises an alert
_LONGEST_APPROACH_S = 90  # how far before the decision an onset may be placed


class Decision(NamedTuple):
    """A passage began, or with `ended_by` it ended, at about `frame`."""

    frame: int
    score: float
    cues: Cues
    ended_by: PassageEnd | None = None


def _score(strength: float) -> float:
    """From 0 to 1, and 0.5 where every cue just reaches its mark. It is not a probability."""
    return strength / (1 + strength)


class Detector:
    """Raises a passage once the cues have held for some seconds, and ends it after a long dip."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._needed = 2 ** (0.5 - settings.sensitivity) if settings.enabled else np.inf
        self.background = Background(settings.learn_s)
        self.cues: Cues | None = None
        """Of the window that ended with the last tick, if it could be measured."""
        self.score: float | None = None
        self._window, self._filled = Window.empty(), 0
        self._votes: deque[Cues] = deque(maxlen=_VOTES)
        self._lifted: deque[int] = deque(maxlen=_LONGEST_APPROACH_S)  # frames, in an unbroken run
        self._best: Cues | None = None  # of the open passage
        self._last_heard = 0  # the frame at which it last was
        self._open_s = self._dip_s = self._deaf_s = 0.0

    def push(self, tick: np.void, frame: int) -> Decision | None:
        """Take the tick that ends at `frame`."""
        self.cues = self.score = None
        if not is_whole(tick):
            return self.wait(tick["length"] / RATE)
        self._deaf_s = 0.0
        self._open_s += 1
        if clipping(tick):  # distortion looks like lines, and a boat overhead may be its cause
            return self._end_if_due(frame)
        octaves = octave_levels(tick["bands"])
        for history, newest in zip(
            self._window, (octaves, tick["fine_db"], tick["power"]), strict=True
        ):
            history[:-1] = history[1:]
            history[-1] = newest
        self._filled += 1
        if self._best is None:  # a boat is never learnt as background
            total = decibels(float(tick["power"].sum()) / FRAME_RATE)
            self.background.add(Levels(total, octaves, tick["fine_db"]))
        if self.background.levels is None or self._filled < WINDOW_S:
            return None
        self.cues = measure_cues(self._window, self.background.levels)
        return self._vote(self.cues, frame)

    def wait(self, seconds: float) -> Decision | None:
        """Let time pass with no usable audio."""
        self._deaf_s += seconds
        if self._deaf_s < self._settings.dip_s:
            return None
        self._forget_recent()
        return self._end(self._last_heard + WINDOW_S * FRAME_RATE // 4, "gap")

    def finish(self, frame: int) -> Decision | None:
        """End the open passage, because the audio ends at `frame`."""
        if self._dip_s >= WINDOW_S:
            return self._end(self._last_heard, "quiet")
        return self._end(frame, "end")

    def _vote(self, cues: Cues, frame: int) -> Decision | None:
        self._votes.append(cues)
        if cues.lift < FAINT:
            self._lifted.clear()
        else:  # a median rises when half of its window has
            self._lifted.append(frame - WINDOW_S * FRAME_RATE // 2)
        strengths = sorted((vote.strength for vote in self._votes), reverse=True) + [0.0] * _VOTES
        sustained = strengths[_TO_RAISE - 1]
        self.score = _score(sustained)
        if self._best is None:
            if min(sustained, cues.strength) < self._needed:
                return None
            self._best, self._open_s, self._dip_s, self._last_heard = cues, 0.0, 0.0, frame
            return Decision(self._lifted[0], _score(sustained), cues)
        if min(strengths[_TO_HOLD - 1], cues.strength) >= _HOLD_SHARE * self._needed:
            self._dip_s, self._last_heard = 0.0, frame - WINDOW_S * FRAME_RATE // 4
            self._best = max(self._best, cues, key=lambda candidate: candidate.strength)
        else:
            self._dip_s += 1
        return self._end_if_due(frame)

    def _end_if_due(self, frame: int) -> Decision | None:
        if self._best is None:
            return None
        if self._dip_s >= self._settings.dip_s:
            return self._end(self._last_heard, "quiet")
        if self._open_s < self._settings.max_alert_s:
            return None
        # What lasts this long is the site's new normal.
        self.background = Background(self._settings.learn_s)
        self._forget_recent()
        return self._end(frame - WINDOW_S * FRAME_RATE, "max_length")

    def _end(self, frame: int, ended_by: PassageEnd) -> Decision | None:
        best, self._best = self._best, None
        return None if best is None else Decision(frame, _score(best.strength), best, ended_by)

    def _forget_recent(self) -> None:
        self._filled = 0
        self._votes.clear()
        self._lifted.clear()
