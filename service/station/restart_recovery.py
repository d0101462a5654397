"""Account for the time between the last run and this one."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta

from hydroseg.protocols import Alert, Event, Gap

from .storage.journal import JournalState

_MIN_STEP = timedelta(seconds=30)
# A longer one is a clock that is wrong now, or that was wrong in the last run too.
_MAX_DOWNTIME = timedelta(days=366)
_CONFIRM_S = 5.0
_EXPIRY_S = 7 * 86_400.0  # a later step is more likely to correct drift than the start


def closing_events(
    state: JournalState, now: datetime, has_clip: Callable[[str], bool] = lambda name: True
) -> list[Event]:
    """End the last run's open alert, and cover the rest of its stream with a `downtime` gap.

    Both belong to that run's stream, so it has no hole before this run. The alert ends where
    the gap begins, as at any other gap, which may be before the moment at which it was raised.
    """
    events: list[Event] = []
    bookmark, alert = state.bookmark, state.open_alert
    if alert is not None:
        end_s = max(alert.start_s, bookmark.end_s if bookmark else 0.0)
        duration = timedelta(seconds=end_s - alert.start_s)
        ending = {
            "seq": state.last_seq + 1,
            "state": "end",
            "ended_by": "interrupted",
            "raised_s": max(end_s, alert.raised_s),
            "clip": alert.clip if alert.clip and has_clip(alert.clip) else None,
            "end_s": end_s,
            "end_time": alert.start_time and alert.start_time + duration,
        }
        events.append(Alert.model_validate(alert.model_dump() | ending))
    if bookmark is not None:
        # If the clock has been set back, the length is unknown, but there was a downtime.
        duration = max(now - bookmark.end_time, timedelta(milliseconds=1))
        gap = Gap(
            station=bookmark.station,
            stream=bookmark.stream,
            seq=state.last_seq + len(events) + 1,
            source="live",
            journal=state.journal,
            start_s=bookmark.end_s,
            end_s=round(bookmark.end_s + duration.total_seconds(), 6),
            start_time=bookmark.end_time,
            end_time=bookmark.end_time + duration,
            cause="downtime",
        )
        events.append(gap)
    return events


class DowntimeCorrection:
    """Extends the `downtime` gap once the clock is set.

    A board with no clock battery starts at about the time at which it stopped, so a power cut
    seems to have taken no time. The clock's later step forward is the time that was lost.
    """

    def __init__(self, downtime: Gap) -> None:
        self._last = downtime
        self._stepped_at: float | None = None
        self._expires_at = time.monotonic() + _EXPIRY_S

    def next_gap(self, began: datetime, seq: int, is_last_call: bool = False) -> Gap | None:
        """The rest of the downtime, if any. `began` is this run's start by the present clock."""
        last, now = self._last, time.monotonic()
        assert last.end_time is not None
        missing = began - last.end_time
        if now >= self._expires_at or not _MIN_STEP <= missing <= _MAX_DOWNTIME:
            self._stepped_at = None
            return None
        self._stepped_at = self._stepped_at or now
        if now - self._stepped_at < _CONFIRM_S and not is_last_call:
            return None
        start = {"start_s": last.end_s, "start_time": last.end_time}
        end = {"end_s": round(last.end_s + missing.total_seconds(), 6), "end_time": began}
        self._last, self._stepped_at = last.model_copy(update={"seq": seq} | start | end), None
        return self._last
