"""Find the times for which a station has given no proof that it was listening.

A restart, a lost input and a lost journal all leave a hole between two segments. The station's own
gaps are not used: they are lost with its journal, and their length depends on its clock.
"""

from sqlite3 import Connection
from typing import NamedTuple

from hydroseg.protocols import Segment, Status

from ..store import segments_and_gaps
from ..store.outbox import SHORTEST_OUTAGE_S
from ..store.station_runs import StationRun
from ..store.stations import DEAF_PROBLEMS, Station
from .clock_correction import clamped_span

_UNKNOWN_S = 600.0  # the length that is assumed if a clock was set back during the outage
_RECENT_S = 300.0
_HISTORY_S = 86_400.0


class Outage(NamedTuple):
    start_at: float
    end_at: float
    before_seq: int | None = None
    """Segments before this one may still arrive in a backlog, and shorten the outage."""


def before_segment(
    db: Connection, station: Station, segment: Segment, start_at: float
) -> Outage | None:
    outage = _hole_before(db, station, segment, start_at)
    return None if outage is None or _is_history(db, station, outage) else outage


def _is_history(db: Connection, station: Station, outage: Outage) -> bool:
    """Whether it is from the old journal that a station sends to a shore that is new to it.

    Once a second run has been heard nothing is, since an old date may come from a wrong clock.
    """
    query = (
        "SELECT kept_at FROM tiles WHERE station = ?1"
        " AND (SELECT count(*) FROM runs WHERE station = ?1) <= 1 ORDER BY end_at LIMIT 1"
    )
    first = db.execute(query, (station.id,)).fetchone()
    return first is not None and outage.end_at < min(first[0], station.heard_at or 0) - _HISTORY_S


def _hole_before(
    db: Connection, station: Station, segment: Segment, start_at: float
) -> Outage | None:
    if (found := segments_and_gaps.previous_segment(db, station.id, segment)) is None:
        return None
    previous, end_at = found
    if previous.stream == segment.stream:
        length_s = clamped_span(previous.end_s, segment.start_s)
        return (
            Outage(start_at - length_s, start_at, segment.seq)
            if length_s >= SHORTEST_OUTAGE_S
            else None
        )
    if previous.ended_by == "end" and 0 <= start_at - end_at < SHORTEST_OUTAGE_S:
        return None
    is_older = previous.journal == segment.journal and previous.seq > segment.seq
    if station.endpoint is not None and is_older and end_at > start_at:
        return None  # a dialled station's backlog comes last, and is already part of an outage
    return _between_runs(end_at, start_at, segment.seq)


def before_status(
    station: Station, status: Status, before: StationRun | None, run: StationRun
) -> Outage | None:
    """For a thrifty station, and for runs that are too short to send a segment."""
    if before is not None:
        is_deaf = all(each.problems.keys() & DEAF_PROBLEMS for each in (station, status))
        if is_deaf and run.listened_s == before.listened_s:
            return None  # it is notified as trouble, and would be in every summary until repaired
        lasted_s = clamped_span(before.position_s, run.position_s)
        lost_s = lasted_s - clamped_span(before.listened_s, run.listened_s)
        is_outage = status.thrifty and status.listened_s is not None and lost_s >= SHORTEST_OUTAGE_S
        return Outage(run.sent_at - lasted_s, run.sent_at) if is_outage else None
    if station.status_at is None or status.source != "live":
        return None
    if not status.thrifty and not 0 <= run.sent_at - station.status_at <= _RECENT_S:
        return None  # the link may have been down, and the segments will tell
    began_at = run.sent_at - run.listened_s
    was_stopped = station.status is not None and station.status.state == "stopped"
    if was_stopped and abs(began_at - station.status_at) < SHORTEST_OUTAGE_S:
        return None
    return _between_runs(station.status_at, began_at)


def _between_runs(start_at: float, end_at: float, before_seq: int | None = None) -> Outage:
    if start_at > end_at + SHORTEST_OUTAGE_S:
        start_at = end_at - _UNKNOWN_S
    return Outage(min(start_at, end_at - SHORTEST_OUTAGE_S), end_at, before_seq)
