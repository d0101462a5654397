"""Alerts, one row for each boat passage, and the rangers' verdicts on them."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from sqlite3 import Connection, Row
from typing import Literal, NamedTuple
from urllib.parse import quote

from hydroseg.protocols import Alert, is_clip_name

from . import alert_evidence, alert_history, row_checks
from .stations import Station
from .vessels import alert_ais

Verdict = Literal["boat", "no_boat", "unsure"]
Selection = Literal["boat", "no_boat", "unsure", "none", "any"]

_PLAIN_ID = re.compile(r"[A-Za-z0-9][\w.:-]{0,127}", re.ASCII)
_SELECT = """
SELECT alerts.*, stations.name AS station_name,
    (SELECT id FROM sounds WHERE alert = alerts.id AND kind = 'preview') AS preview,
    (SELECT id FROM sounds WHERE alert = alerts.id AND kind = 'clip') AS clip,
    (SELECT picture FROM alert_ais WHERE alert = alerts.id) AS ais
FROM alerts CROSS JOIN stations ON stations.id = alerts.station
"""


@dataclass(frozen=True)
class StoredAlert:
    id: int
    alert_id: str
    station: int
    station_name: str
    kept_at: float
    start_at: float
    raised_at: float
    end_at: float | None
    fingerprint: str | None
    like_rejected: bool
    paging: str
    verdict: Verdict | None
    note: str
    judged_at: float | None
    clip_name: str | None
    no_preview: bool
    no_clip: bool
    clip_wanted: bool
    preview: int | None
    """The preview's id in `sounds`, once it has arrived. `clip` is the same for the whole clip."""
    clip: int | None
    message: Alert
    history: alert_history.AlertHistory
    ais: alert_ais.AisPicture | None = None

    @property
    def path(self) -> str:
        """The URL path of its web page."""
        return f"/alerts/{quote(self.alert_id, safe='')}"


class AlertTimes(NamedTuple):
    start_at: float
    raised_at: float
    end_at: float | None


@dataclass(frozen=True)
class AlertFilter:
    stations: Collection[int] | None = None
    verdict: Selection | None = None
    like_rejected: bool | None = None
    since: float | None = None
    until: float | None = None
    before: tuple[float, int] | None = None
    """The `start_at` and `id` of the last alert on the previous page."""


def _from_row(db: Connection, row: Row) -> StoredAlert:
    try:
        return _parse(db, dict(row))
    except ValueError:
        return _parse(db, row_checks.readable(db, "alerts", row))


def _parse(db: Connection, fields: row_checks.Values) -> StoredAlert:
    del fields["source"], fields["last_fingerprint"]
    fields["message"] = Alert.model_validate_json(fields.pop("body"))
    fields["ais"] = alert_ais.parse(fields["ais"])
    for flag in ("like_rejected", "no_preview", "no_clip", "clip_wanted"):
        fields[flag] = bool(fields[flag])
    judgement = fields["verdict"], fields["note"], fields["judged_at"]
    return StoredAlert(**fields, history=alert_history.get(db, fields["id"], *judgement))


def get(db: Connection, alert_id: str) -> StoredAlert | None:
    row = db.execute(f"{_SELECT} WHERE alert_id = ?", (alert_id,)).fetchone()
    return None if row is None else _from_row(db, row)


def by_ids(db: Connection, ids: Collection[int]) -> list[StoredAlert]:
    query = f"{_SELECT} WHERE alerts.id IN (SELECT value FROM json_each(?))"
    return [_from_row(db, row) for row in db.execute(query, (json.dumps(list(ids)),))]


def _locate(db: Connection, station: Station, sent_id: str) -> tuple[str, StoredAlert | None]:
    """Our id for a station's alert, and its passage if we have it.

    It is the station's own id, unless that is unsafe in a URL or another station has used it.
    """
    digest = hashlib.sha256(f"{station.id}/{sent_id}".encode()).hexdigest()[:32]
    if _PLAIN_ID.fullmatch(sent_id):
        known = get(db, sent_id)
        if known is None or known.station == station.id:
            return sent_id, known
    return f"~{digest}", get(db, f"~{digest}")


def save(
    db: Connection, station: Station, alert: Alert, times: AlertTimes, now: float
) -> StoredAlert | None:
    """Store a start or an end, in either order. Returns the passage only if it is a new one."""
    alert_id, known = _locate(db, station, alert.alert_id)
    body = alert.model_dump_json()
    clip = alert.clip if alert.clip and is_clip_name(alert.clip) else None
    if known is None:
        cursor = db.execute(
            "INSERT INTO alerts (alert_id, station, source, kept_at, start_at, raised_at, end_at,"
            " fingerprint, clip_name, body) VALUES (?,?,?,?,?,?,?,?,?,?)",
            (alert_id, station.id, alert.source, now, *times, alert.fingerprint, clip, body),
        )
        passage = cursor.lastrowid or 0
        alert_evidence.save_alert(db, passage, station, alert)
        if alert.state == "start":
            db.execute("INSERT OR IGNORE INTO watched_passages (alert) VALUES (?)", (passage,))
        return get(db, alert_id)
    if alert.state != known.message.state:
        alert_evidence.save_alert(db, known.id, station, alert)
    if known.message.stream == row_checks.LOST_STREAM:
        update(db, known.id, body=body)
    if alert.state == "end" and known.message.state == "start":
        end_at = known.start_at + (times.end_at or times.start_at) - times.start_at
        update(db, known.id, end_at=end_at, body=body, clip_name=known.clip_name or clip)
    if alert.state != known.message.state:
        update(db, known.id, last_fingerprint=alert.fingerprint)
    return None


def update(db: Connection, passage: int, **columns: object) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    db.execute(f"UPDATE alerts SET {assignments} WHERE id = ?", (*columns.values(), passage))


def newest(db: Connection, wanted: AlertFilter, limit: int) -> list[StoredAlert]:
    conditions: list[str] = ["1"]
    values: list[object] = []

    def require(condition: str, *given: object) -> None:
        conditions.append(condition)
        values.extend(given)

    if wanted.stations is not None:
        require(f"station IN ({','.join('?' * len(wanted.stations))})", *wanted.stations)
    if wanted.verdict == "any":
        require("+verdict IS NOT NULL")  # the plus keeps SQLite on an index that is in order
    elif wanted.verdict is not None:
        column = "verdict" if wanted.stations is None else "+verdict"
        require(f"{column} IS ?", None if wanted.verdict == "none" else wanted.verdict)
    if wanted.like_rejected is not None:
        require(f"like_rejected = {wanted.like_rejected:d}")  # a literal, for the partial index
    if wanted.since is not None:
        require("start_at >= ?", wanted.since)
    if wanted.until is not None:
        require("start_at < ?", wanted.until)
    if wanted.before is not None:
        require("(start_at, alerts.id) < (?, ?)", *wanted.before)
    order = "ORDER BY start_at DESC, alerts.id DESC LIMIT ?"
    rows = db.execute(f"{_SELECT} WHERE {' AND '.join(conditions)} {order}", (*values, limit))
    return [_from_row(db, row) for row in rows]


def iter_all(db: Connection, wanted: AlertFilter) -> Iterator[StoredAlert]:
    """Read in batches, so that a slow download never blocks a write-ahead log checkpoint."""
    while batch := newest(db, wanted, 500):
        yield from batch
        wanted = replace(wanted, before=(batch[-1].start_at, batch[-1].id))


def with_clip(db: Connection, origin: str, clip_name: str) -> list[StoredAlert]:
    rows = db.execute(f"{_SELECT} WHERE clip_name = ? AND origin = ?", (clip_name, origin))
    return [_from_row(db, row) for row in rows]


def awaiting_clips(db: Connection) -> list[StoredAlert]:
    return [
        _from_row(db, row) for row in db.execute(f"{_SELECT} WHERE clip_wanted ORDER BY alerts.id")
    ]


def count_unjudged(db: Connection, most: int) -> int:
    query = "SELECT count(*) FROM (SELECT 1 FROM alerts WHERE verdict IS NULL LIMIT ?)"
    return int(db.execute(query, (most,)).fetchone()[0])


class AlertMark(NamedTuple):
    start_at: float
    end_at: float | None
    verdict: Verdict | None


def marks(db: Connection, station: int, since: float, until: float) -> list[AlertMark]:
    """Just enough of each passage to draw it."""
    query = "SELECT start_at, end_at, verdict FROM alerts WHERE station = ? AND start_at BETWEEN"
    return [AlertMark(*row) for row in db.execute(f"{query} ? AND ?", (station, since, until))]
