"""Save messages. An alert, its notifications and the resume position are one transaction."""

from collections.abc import Container, Sequence
from sqlite3 import Connection
from typing import TYPE_CHECKING

from hydroseg.protocols import Alert, Arrival, Gap, Segment, Status

from ..notifications.notifier import Notifier
from ..store import (
    alert_evidence,
    alerts,
    listening_time,
    outbox,
    segments_and_gaps,
    similar_alerts,
    station_runs,
    stations,
)
from ..store.shore_database import ShoreDatabase
from ..store.station_runs import StationRun
from ..store.stations import DEAF_PROBLEMS, Station
from . import outage_detection, station_identity
from .clock_correction import MIN_ERROR_S, clamped_span, corrected_start, update_run
from .outage_detection import Outage

if TYPE_CHECKING:
    from ..ais.ais_service import AisService

_LONGEST_SPREAD_S = 31 * 86_400.0


class MessageSaver:
    def __init__(
        self,
        database: ShoreDatabase,
        notifier: Notifier,
        keys: Container[str] = (),
        ais: "AisService | None" = None,
    ) -> None:
        """`keys` are the stations' public keys."""
        self._database, self._notifier, self._keys, self._ais = database, notifier, keys, ais

    def positions(self) -> dict[str, str]:
        with self._database.reading() as db:
            return dict(map(tuple, db.execute("SELECT key, place FROM places")))

    def save(
        self, arrivals: Sequence[Arrival], now: float, read_at: Sequence[float] | None = None
    ) -> None:
        """`read_at` is when each arrived, if an earlier save failed. Raises WriteFailed."""
        kinds = {arrival.message.kind for arrival in arrivals}
        timed = zip(arrivals, read_at or [now] * len(arrivals), strict=True)
        with self._database.writing(durable=kinds != {"status"}, wake="alert" in kinds) as db:
            for arrival, arrived_at in timed:
                message, outage = arrival.message, None
                station = station_identity.identify(db, arrival, self._keys, arrived_at)
                stations.update(db, station.id, heard_at=arrived_at, retired=False)
                if isinstance(message, Status):
                    outage = _save_status(db, station, message, arrived_at)
                elif isinstance(message, Alert):
                    self._save_alert(db, station, message, arrived_at, now)
                else:
                    outage = _save_interval(db, station, message, arrived_at)
                if outage is not None:
                    self._notifier.notify_outage(db, station, *outage, now)
            positions = {arrival.place_key: arrival.place for arrival in arrivals}
            db.executemany("INSERT OR REPLACE INTO places VALUES (?,?)", positions.items())

    def _save_alert(
        self, db: Connection, station: Station, alert: Alert, arrived_at: float, now: float
    ) -> None:
        decided_s = clamped_span(alert.start_s, alert.raised_s)
        run = station_runs.get(db, station.id, alert.stream)
        start_at = corrected_start(alert, station, run, arrived_at) or arrived_at - decided_s
        end_at = None
        if alert.state == "end":
            end_at = start_at + clamped_span(alert.start_s, alert.end_s or alert.raised_s)
        stations.update_boat(db, station.id, alert)
        times = alerts.AlertTimes(start_at, start_at + decided_s, end_at)
        if (passage := alerts.save(db, station, alert, times, now)) is None:
            if self._ais is not None:
                self._ais.add_ends(db, now)
            return
        if self._ais is not None:
            passage = self._ais.add_picture(db, station, passage, now)
        like_rejected = similar_alerts.is_like_rejected(db, passage)
        known_at = arrived_at - _lateness_s(alert, times, arrived_at)
        paging = self._notifier.notify_boat(db, station, passage, like_rejected, known_at, now)
        alerts.update(db, passage.id, like_rejected=like_rejected, paging=paging)


def _lateness_s(alert: Alert, times: alerts.AlertTimes, arrived_at: float) -> float:
    if alert.source != "live":
        return 0.0
    late_s = clamped_span(0, alert.late_s or 0.0)
    if abs(arrived_at - times.raised_at - late_s) > 2 * MIN_ERROR_S:
        late_s = clamped_span(times.raised_at, arrived_at)  # the station's clock has stepped since
    # If the end arrives first, measure the delay from when the start should have arrived.
    return late_s + (times.raised_at - times.start_at if alert.state == "end" else 0.0)


def _save_interval(
    db: Connection, station: Station, event: Segment | Gap, now: float
) -> Outage | None:
    length_s = clamped_span(event.start_s, event.end_s)
    run = station_runs.get(db, station.id, event.stream)
    start_at = corrected_start(event, station, run, now) or now - length_s
    end_at = start_at + length_s
    is_new = segments_and_gaps.save(db, station, event, start_at, end_at, now)
    if not is_new or isinstance(event, Gap) or station.is_replay:
        return None
    outbox.shorten_outages(db, station.id, event.seq, start_at, end_at)
    return outage_detection.before_segment(db, station, event, start_at)


def _save_status(db: Connection, station: Station, status: Status, now: float) -> Outage | None:
    before = station_runs.get(db, station.id, status.stream)
    run = update_run(status, before, now)
    station_runs.save(db, station.id, status.stream, run)
    body = status.model_dump_json()
    stations.update(db, station.id, status=body, status_at=now, clock_error_s=run.clock_error_s)
    stations.update_boat(db, station.id, status)
    alert_evidence.save_status(db, station.id, status, now)
    # A replay's segments have the recording's times, so its heartbeats would count it twice.
    if status.source == "live" or status.thrifty:
        _count_listening(db, station, status, before, run)
    return outage_detection.before_status(station, status, before, run)


def _count_listening(
    db: Connection, station: Station, status: Status, before: StationRun | None, run: StationRun
) -> None:
    listened_s = clamped_span(before.listened_s if before else 0, run.listened_s)
    lasted_s = max(clamped_span(before.position_s if before else 0, run.position_s), listened_s)
    if not listened_s:
        return
    spread_s, is_brief = min(lasted_s, _LONGEST_SPREAD_S), lasted_s <= listening_time.SLOT_S
    interval = (run.sent_at - spread_s, run.sent_at, listened_s * spread_s / lasted_s)
    # After an outage, segments give the exact listening times. A thrifty station sends none.
    if is_brief or status.thrifty:
        listening_time.add(db, station, "heartbeats", *interval, status.level_dbfs)
    was_deaf = station.problems.keys() & DEAF_PROBLEMS
    if status.problems.keys() & DEAF_PROBLEMS and (is_brief or was_deaf):
        listening_time.add(db, station, "deaf", *interval, None)
