"""Notify people, once for each passage, when a boat has stayed and when it has left."""

from collections.abc import Sequence
from sqlite3 import Connection

from ...settings.shore_config import ShoreConfig
from ..store import alerts, outbox
from ..store.alert_facts import AlertFacts
from ..store.alerts import StoredAlert
from ..store.outbox import Notification
from ..store.shore_database import ShoreDatabase
from ..store.stations import Station
from ..translation import N_
from .notifier import Notifier
from .texts.text_formatter import STALE_S

_BATCH = 200  # of the newest, so that a backlog does not hold up the main loop
_LONGEST_WATCH_S = 2 * 86_400.0
_NEWS_S = 600.0  # a departure that was not notified within this time is no longer news


class PassageMonitor:
    """A row of `watched_passages` changes in one transaction with its notification."""

    def __init__(self, config: ShoreConfig, database: ShoreDatabase, notifier: Notifier) -> None:
        self._settings, self._silent_after_s = config.paging, config.silent_after_s
        self._database, self._notifier = database, notifier

    def check(self, every: Sequence[Station], now: float) -> None:
        """Call it about once a second. Raises WriteFailed."""
        by_id = {station.id: station for station in every}
        finished, stayed, news = [], [], []
        with self._database.reading() as db:
            query = "SELECT alert, is_stay_notified FROM watched_passages ORDER BY id DESC LIMIT ?"
            watched = dict(map(tuple, db.execute(query, (_BATCH,))))
            held = outbox.held_alerts(db, now) if watched else set()
            for passage in alerts.by_ids(db, watched):
                if passage.alert_id in held:  # people must hear of the boat itself first
                    continue
                station = by_id.get(passage.station)
                if passage.end_at is not None or now - passage.kept_at > _LONGEST_WATCH_S:
                    finished.append(passage.id)
                    if station and self._has_just_left(db, station, passage, now):
                        news.append(_notification(station, passage, None, now))
                elif station and not watched[passage.id] and self._is_wanted(station, passage, now):
                    heard_s = _heard_s(db, station, passage)
                    if 0 < self._settings.stayed_after_s <= heard_s:
                        stayed.append(passage.id)
                        news.append(_notification(station, passage, heard_s, now))
        if finished or stayed:
            with self._database.writing() as db:
                db.executemany("DELETE FROM watched_passages WHERE alert = ?", zip(finished))
                query = "UPDATE watched_passages SET is_stay_notified = 1 WHERE alert = ?"
                db.executemany(query, zip(stayed))
                for notification in news:
                    self._notifier.enqueue(db, notification, now)

    def _is_wanted(self, station: Station, passage: StoredAlert, now: float) -> bool:
        return (
            passage.paging in ("paged", "cooldown")
            and passage.verdict != "no_boat"
            and not passage.history.authorised
            and now >= station.muted_until
            and self._notifier.covers(station)
            and station.boat_now(station.state(now, self._silent_after_s)) is not None
        )

    def _has_just_left(
        self, db: Connection, station: Station, passage: StoredAlert, now: float
    ) -> bool:
        """After any end but `quiet`, or with a newer alert, a boat may still be there."""
        end = passage.message
        decided_at = passage.start_at + end.raised_s - end.start_s
        is_recent = station.is_replay or now - decided_at < _NEWS_S
        return (
            self._settings.notify_left
            and end.ended_by == "quiet"
            and (end.late_s or 0) < STALE_S
            and is_recent
            and not _has_newer(db, passage, end.raised_s - end.start_s + _NEWS_S)
            and self._is_wanted(station, passage, now)
        )


def _heard_s(db: Connection, station: Station, passage: StoredAlert) -> float:
    """How long the boat had been there at the last heartbeat, or 0 if that does not show it."""
    status, start = station.status, passage.message
    if not (status and status.alert_open and station.boat and status.stream == start.stream):
        return 0.0
    if status.position_s is not None:  # no clock affects it
        heard_s = status.position_s - start.start_s
    else:
        heard_s = 0.0 if station.is_replay else (station.status_at or 0) - passage.start_at
    # In a backlog, the open alert may be a later one than this, whose end is still to come.
    return 0.0 if _has_newer(db, passage, heard_s) else min(heard_s, _LONGEST_WATCH_S)


def _has_newer(db: Connection, passage: StoredAlert, within_s: float) -> bool:
    query = "SELECT id FROM alerts WHERE station = ? AND start_at > ? AND start_at < ? LIMIT 1"
    span = passage.start_at, passage.start_at + within_s
    return bool(db.execute(query, (passage.station, *span)).fetchall())


def _notification(
    station: Station, passage: StoredAlert, heard_s: float | None, now: float
) -> Notification:
    """It has no `alert_id`: the outbox would take it for the alert's own notification."""
    facts, has_left = AlertFacts.of(passage.message), heard_s is None
    return Notification(
        kind="left" if has_left else "stayed",
        station_id=station.id,
        station=station.name,
        replay=station.is_replay,
        happened_at=passage.end_at or passage.start_at + (heard_s or 0),
        known_at=now,
        headline=N_("The boat has left %(station)s")
        if has_left
        else N_("The boat is still at %(station)s"),
        facts=facts if has_left else facts.model_copy(update={"heard_s": heard_s}),
        path=passage.path,
    )
