"""Put messages into the store. An alert, its pages and our place are one transaction."""

from collections.abc import Sequence
from datetime import datetime
from sqlite3 import Connection

from hydroseg.protocols import Alert, Arrival, Gap, Segment, Status

from ..paging.pager import Pager
from ..store import alerts, likeness, slots, stations, tiles
from ..store.database import Database
from ..store.stations import Station
from . import roster

_DAY_S = 86_400.0
_LONGEST_S = 400 * _DAY_S  # of anything that a station tells of
# A heartbeat may be slow to come, but never early. So a clock that seems behind gets more doubt.
_AHEAD_S, _BEHIND_S = 300.0, _DAY_S


class Keeper:
    def __init__(self, database: Database, pager: Pager) -> None:
        self._database, self._pager = database, pager

    def places(self) -> dict[str, str]:
        with self._database.reading() as db:
            return dict(map(tuple, db.execute("SELECT key, place FROM places")))

    def keep(self, arrivals: Sequence[Arrival], now: float) -> None:
        """Raises NotKept."""
        has_events = any(arrival.message.kind != "status" for arrival in arrivals)
        with self._database.writing(durable=has_events) as db:
            for arrival in arrivals:
                station, message = roster.identify(db, arrival), arrival.message
                stations.update(db, station.id, heard_at=now, retired=False)
                if isinstance(message, Status):
                    _keep_status(db, station, message, now)
                elif isinstance(message, Alert):
                    self._keep_alert(db, station, message, now)
                else:
                    _keep_tile(db, station, message, now)
            places = {arrival.place_key: arrival.place for arrival in arrivals}
            db.executemany("INSERT OR REPLACE INTO places VALUES (?,?)", places.items())

    def _keep_alert(self, db: Connection, station: Station, alert: Alert, now: float) -> None:
        decided_s = _length(alert.start_s, alert.raised_s)
        start_at = _when(station, alert.stream, alert.start_time, now) or now - decided_s
        end_at = None
        if alert.state == "end":
            end_at = start_at + _length(alert.start_s, alert.end_s or alert.raised_s)
        stations.note_boat(db, station.id, alert)
        times = alerts.Times(start_at, start_at + decided_s, end_at)
        if (passage := alerts.keep(db, station, alert, times, now)) is None:
            return
        like_rejected = likeness.is_like_rejected(db, passage)
        paging = self._pager.boat(db, station, passage, like_rejected, now)
        alerts.update(db, passage.id, like_rejected=like_rejected, paging=paging)


def _keep_tile(db: Connection, station: Station, tile: Segment | Gap, now: float) -> None:
    length_s = _length(tile.start_s, tile.end_s)
    start_at = _when(station, tile.stream, tile.start_time, now) or now - length_s
    tiles.keep(db, station, tile, start_at, start_at + length_s, now)


def _keep_status(db: Connection, station: Station, status: Status, now: float) -> None:
    error_s = status.time.timestamp() - now if status.time and status.source == "live" else 0.0
    stations.update(
        db,
        station.id,
        status=status.model_dump_json(),
        status_at=now,
        clock_error_s=0.0 if -_BEHIND_S < error_s < _AHEAD_S else error_s,
    )
    stations.note_boat(db, station.id, status)
    # A replay's segments lie at the time of the recording, and its heartbeats would count it twice.
    if status.listened_s is None or not (status.source == "live" or status.thrifty):
        return
    last = station.status if station.status and station.status.stream == status.stream else None
    listened_s = _length((last and last.listened_s) or 0.0, status.listened_s)
    lasted_s = max(_length((last and last.position_s) or 0.0, status.position_s or 0.0), listened_s)
    slots.add(db, station, "heartbeats", now - lasted_s, now, listened_s, status.level_dbfs)


def _length(start_s: float, end_s: float) -> float:
    return min(max(end_s - start_s, 0.0), _LONGEST_S)


def _when(station: Station, stream: str, time: datetime | None, now: float) -> float | None:
    """A station's time by our clock, or None where it is unknown or can't be."""
    if time is None:
        return None
    when = time.timestamp()
    if station.status is not None and station.status.stream == stream:
        # Unless the event is from before the clock went wrong.
        when = min(when, when - station.clock_error_s, key=lambda guess: abs(now - guess))
    return when if _DAY_S < when < now + _DAY_S else None
