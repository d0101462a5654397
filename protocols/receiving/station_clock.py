"""Measure how late an alert is, by the station's own clock and by its stream position."""

import time
from collections import deque
from datetime import datetime
from typing import TypeVar

from ..wire.messages import LATE_S, Alert, Envelope, Status

_Message = TypeVar("_Message", bound=Envelope)
_SET_BACK_S = 3600.0
_DRIFT = 0.02  # the largest relative error of a sound card's sample rate
_STALLS = ("no_audio", "lag")  # with these the stream's position is behind the time
_READ_AHEAD_S = 60.0


def real_time_position_s(status: Status) -> float | None:
    """The stream's position, unless the stream has stalled or runs faster than real time."""
    if status.position_s is None or status.uptime_s is None or status.problems.keys() & _STALLS:
        return None
    is_fast = status.position_s > (1 + _DRIFT) * status.uptime_s + _READ_AHEAD_S
    return None if is_fast else status.position_s


class StationClock:
    """A station's time of day, which may step or be wrong by years, and its stream position."""

    def __init__(self) -> None:
        # Each reading less our monotonic time. One that waited in a queue is behind, so the one
        # that is furthest ahead counts.
        self._times_s: deque[float] = deque(maxlen=32)
        self._positions_s: deque[float] = deque(maxlen=32)
        self._stream: str | None = None

    def update(self, stream: str, now: datetime | None, position_s: float | None = None) -> None:
        """Add a time that the station reported, and its `real_time_position_s` then."""
        if stream != self._stream:
            self._stream = stream
            self._times_s.clear()
            self._positions_s.clear()
        if position_s is not None:
            self._positions_s.append(position_s - time.monotonic())
        if now is not None:
            offset_s = now.timestamp() - time.monotonic()
            if offset_s < max(self._times_s, default=offset_s) - _SET_BACK_S:
                self._times_s.clear()
            self._times_s.append(offset_s)

    def mark_late(self, message: _Message) -> _Message:
        """`message`, with `late_s` if it is a live alert that was raised a while ago."""
        if not isinstance(message, Alert) or message.source != "live" or not message.start_time:
            return message
        raised_at = message.start_time.timestamp() + message.raised_s - message.start_s
        age_s = self._age_s(message, raised_at)
        return message.model_copy(update={"late_s": round(age_s, 1) if age_s >= LATE_S else None})

    def _age_s(self, alert: Alert, raised_at: float) -> float:
        now_s = time.monotonic()
        by_ours = time.time() - raised_at
        by_theirs = now_s + max(self._times_s) - raised_at if self._times_s else by_ours
        if not self._positions_s:
            return by_theirs
        position_s = now_s + max(self._positions_s)
        if alert.stream == self._stream:  # a clock drifts less, but only the position never steps
            counted_s = position_s - alert.raised_s
            return by_theirs if abs(by_theirs - counted_s) <= _slack_s(counted_s) else counted_s
        # An earlier run's alert is older than this run. A clock that says otherwise has stepped.
        least_s = position_s - _slack_s(position_s)
        return next((age_s for age_s in (by_theirs, by_ours) if age_s >= least_s), position_s)


def _slack_s(counted_s: float) -> float:
    return LATE_S / 2 + _DRIFT * counted_s
