"""What the station sent about a passage: its messages, and its heartbeat at the time."""

import json
import math
from collections.abc import Collection, Iterator
from sqlite3 import Connection
from typing import NamedTuple

from hydroseg.protocols import Alert, Event, Gap, MalformedMessage, Segment, Status, parse

from . import row_checks
from .stations import Station

_OPEN_S = 3600.0  # how long a passage is taken to last if its end is not known


class ReceivedStatus(NamedTuple):
    status: Status
    received_at: float


class StoredMessage(NamedTuple):
    event: Event
    body: str


def save_alert(db: Connection, passage: int, station: Station, alert: Alert) -> None:
    """Keep a start or an end with the fields that the station sent. `late_s` is our own."""
    sent = alert.model_fields_set | {"v", "kind"}
    body = alert.model_copy(update={"late_s": None}).model_dump_json(include=sent)
    _save_message(db, passage, alert.seq, body)
    status = station.status and station.status.model_dump_json()
    db.execute(
        "INSERT OR IGNORE INTO alert_statuses VALUES (NULL,?,?,?,?)",
        (passage, status, station.status_at, station.id),
    )


def save_status(db: Connection, station: int, status: Status, now: float) -> None:
    """Of the heartbeats just before and after an alert's arrival, keep the nearer one."""
    query = (
        "SELECT alert, body FROM alert_statuses CROSS JOIN alerts ON alerts.id = alert"
        " WHERE awaited_station = ?"
    )
    for passage, body in db.execute(query, (station,)).fetchall():
        alert, before = _parse(db, body), get_status(db, passage)
        if not before or (
            isinstance(alert, Alert) and _distance(status, alert) < _distance(before.status, alert)
        ):
            query = "UPDATE alert_statuses SET status = ?, received_at = ? WHERE alert = ?"
            db.execute(query, (status.model_dump_json(), now, passage))
        db.execute("UPDATE alert_statuses SET awaited_station = NULL WHERE alert = ?", (passage,))


def get_status(db: Connection, passage: int) -> ReceivedStatus | None:
    row = db.execute("SELECT * FROM alert_statuses WHERE alert = ?", (passage,)).fetchone()
    if row is None or not row_checks.tables()["alert_statuses"].is_valid(row) or not row["status"]:
        return None
    return ReceivedStatus(Status.model_validate_json(row["status"]), row["received_at"] or 0.0)


def messages(db: Connection, passage: int, station: int, alert: Alert) -> list[StoredMessage]:
    """The start, the end, and the segments and gaps that overlap the passage, in order."""
    found = {each.event.seq: each for each in _intervals(db, station, alert)}
    if alert.stream != row_checks.LOST_STREAM:  # all that an earlier release kept
        body = alert.model_copy(update={"late_s": None}).model_dump_json(exclude_unset=True)
        found[alert.seq] = StoredMessage(alert, body)
    for (body,) in db.execute("SELECT body FROM alert_messages WHERE alert = ?", (passage,)):
        if event := _parse(db, body):
            found[event.seq] = StoredMessage(event, body)
    return [found[seq] for seq in sorted(found)]


def copy_intervals(db: Connection, tiles: Collection[int]) -> None:
    """Before these segments and gaps are deleted, copy those of boats to their alerts."""
    query = """
        SELECT alerts.id, alerts.station, body FROM (
            SELECT station, min(start_at) AS first, max(end_at) AS last FROM tiles
            WHERE id IN (SELECT value FROM json_each(?1)) GROUP BY station
        ) AS batch CROSS JOIN alerts ON alerts.station = batch.station
        WHERE +verdict = 'boat' AND start_at BETWEEN first - 86400 AND last + ?2
        AND coalesce(end_at, start_at) >= first - ?2
    """
    for passage, station, body in db.execute(query, (json.dumps([*tiles]), _OPEN_S)).fetchall():
        if isinstance(alert := _parse(db, body), Alert):
            for each in list(_intervals(db, station, alert)):
                _save_message(db, passage, each.event.seq, each.body)


def _intervals(db: Connection, station: int, alert: Alert) -> Iterator[StoredMessage]:
    """By stream position, which no clock affects. Positions grow with `seq`."""
    end_s = alert.start_s + _OPEN_S if alert.end_s is None else alert.end_s
    select = "SELECT body FROM tiles WHERE station = ? AND stream = ? AND"
    for is_later, rest in ((False, "seq < ? ORDER BY seq DESC"), (True, "seq > ? ORDER BY seq")):
        for (body,) in db.execute(f"{select} {rest}", (station, alert.stream, alert.seq)):
            if not isinstance(event := _parse(db, body), Segment | Gap):
                continue
            if event.start_s > end_s if is_later else event.end_s <= alert.start_s:
                break
            # A gap that begins at the end is why the passage ended.
            begins_in = event.start_s < end_s or (event.start_s == end_s and event.kind == "gap")
            if begins_in and event.end_s > alert.start_s:
                yield StoredMessage(event, body)


def _save_message(db: Connection, passage: int, seq: int, body: str) -> None:
    db.execute("INSERT OR IGNORE INTO alert_messages VALUES (NULL,?,?,?)", (passage, seq, body))


def _distance(status: Status, alert: Alert) -> float:
    if status.stream != alert.stream:
        return math.inf
    return abs((status.position_s or 0) - alert.start_s)


def _parse(db: Connection, body: str) -> Event | None:
    try:
        event = parse(body)
    except (MalformedMessage, TypeError):
        row_checks.suspect_damage(db)
        return None
    return event if isinstance(event, Event) else None
