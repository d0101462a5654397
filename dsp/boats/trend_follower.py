"""Whether a boat's sound is getting louder, is steady or is fading."""

from bisect import bisect_right
from statistics import median
from typing import Literal

from ..features.ticks import decibels
from .level_history import LevelHistory

Trend = Literal["louder", "steady", "fading"]

_NOW_S, _BEFORE_S = 10, (35, 15)  # the two stretches that are compared, in seconds ago
_NOISE_S, _NOISE_LAG_S = 60, 5
_CHANGE_DB = 1.5  # and the level's own unsteadiness. Half as much keeps a trend going
_GONE_DB = 3.0  # over the background
_CONFIRM_S, _HOLD_S = 3, 15
_FIRST_S = 8  # a sound that has just begun takes so long to show as louder


class TrendFollower:
    """Follows the level from `position` on. It does no work until it is asked."""

    def __init__(self, history: LevelHistory, position: int) -> None:
        self._history, self._position = history, position
        self._trend: Trend | None = None
        self._candidate: Trend | None = None
        self._candidate_s, self._held_s = 0, _HOLD_S - _FIRST_S

    def update(self) -> Trend | None:
        """The trend after the last second. It does not depend on how often this is called."""
        positions = self._history.positions
        first = max(bisect_right(positions, self._position), _BEFORE_S[0] - 1)
        for second in range(first, len(positions)):
            found = self._measure(second)
            self._candidate_s = self._candidate_s + 1 if found == self._candidate else 1
            self._candidate, self._position = found, positions[second]
            self._held_s += 1
            if found != self._trend and self._candidate_s >= _CONFIRM_S and self._held_s >= _HOLD_S:
                self._trend, self._held_s = found, 0
        return self._trend

    def _measure(self, second: int) -> Trend:
        recent = self._history.power[max(0, second + 1 - _NOISE_S) : second + 1]
        levels_db = [decibels(power) for power in recent]
        now_db = median(levels_db[-_NOW_S:])
        change_db = now_db - median(levels_db[-_BEFORE_S[0] : -_BEFORE_S[1]])
        # Second differences, to which an even rise or fall adds nothing.
        triples = zip(
            levels_db, levels_db[_NOISE_LAG_S:], levels_db[2 * _NOISE_LAG_S :], strict=False
        )
        needed_db = _CHANGE_DB + median(abs(a - 2 * b + c) for a, b, c in triples)
        direction: Trend = "louder" if change_db > 0 else "fading"
        if abs(change_db) >= (needed_db / 2 if direction == self._trend else needed_db):
            return direction
        # The sea is steady too, while the alert of a boat that has gone waits for its end.
        has_faded = now_db < self._history.background_db[second] + _GONE_DB
        return "fading" if self._trend == "fading" and has_faded else "steady"
