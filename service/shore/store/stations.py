"""The stations, and what state each is in."""

from dataclasses import dataclass
from sqlite3 import Connection, Row
from typing import Literal

from pydantic import TypeAdapter

from hydroseg.protocols import Alert, Status

from ..translation import _
from . import row_checks

State = Literal["silent", "stopped", "deaf", "degraded", "starting", "listening", "finished"]

NOT_HEARING = ("silent", "stopped", "deaf")
DEAF_PROBLEMS = ("no_audio", "dead_input", "deaf", "bad_input", "wrong_rate", "unjudged")
"""The problems with which a station can't hear a boat."""
_MISSED_BEATS = 3
_USUAL_BEAT_S, _SLOWEST_BEAT_S = 5.0, 3600.0


@dataclass(frozen=True)
class Station:
    id: int
    origin: str
    endpoint: str | None
    own_name: str
    source: str
    name: str
    heard_at: float | None
    status: Status | None
    status_at: float | None
    clock_error_s: float
    """How far its clock is ahead, or 0 if the error is small."""
    boat: bool
    muted_until: float
    paged_at: float
    told: frozenset[str]  # the problems that people have been notified of
    retired: bool

    @property
    def is_replay(self) -> bool:
        return self.source != "live"

    @property
    def label(self) -> str:
        return _("%(station)s (replay)") % {"station": self.name} if self.is_replay else self.name

    @property
    def problems(self) -> dict[str, str]:
        if self.status is None:
            return {}
        unnamed = {} if self.status.health == "ok" else {"degraded": "it does not say why"}
        return self.status.problems or unnamed

    def state(self, now: float, silent_after_s: float) -> State:
        if self.status is not None and self.status.state == "stopped":
            return "finished" if self.is_replay else "stopped"
        beat_s = min((self.status and self.status.heartbeat_s) or _USUAL_BEAT_S, _SLOWEST_BEAT_S)
        timeout_s = silent_after_s + _MISSED_BEATS * max(beat_s - _USUAL_BEAT_S, 0)
        # If the shore's clock was set back, an old message appears to be in the future.
        if self.heard_at is None or abs(now - self.heard_at) > timeout_s:
            return "silent"
        if self.problems:
            return "deaf" if self.problems.keys() & DEAF_PROBLEMS else "degraded"
        return "starting" if self.status is None or self.status.learning else "listening"

    def boat_now(self, state: State) -> bool | None:
        """Whether a boat is passing, or None if that is unknown."""
        if state in (*NOT_HEARING, "finished"):
            return None
        return self.boat or (None if self.status is None or self.status.learning else False)


_parse_told = TypeAdapter(frozenset[str]).validate_json


def _from_row(db: Connection, row: Row) -> Station:
    try:
        return _parse(row)
    except ValueError:
        return _parse(row_checks.readable(db, "stations", row))


def _parse(row: Row | row_checks.Values) -> Station:
    fields = {name: row[name] for name in Station.__dataclass_fields__}
    fields["status"] = row["status"] and Status.model_validate_json(row["status"])
    fields["told"] = _parse_told(row["told"])
    fields["boat"], fields["retired"] = bool(row["boat"]), bool(row["retired"])
    return Station(**fields)


def get_all(db: Connection) -> list[Station]:
    return [
        _from_row(db, row) for row in db.execute("SELECT * FROM stations ORDER BY lower(name), id")
    ]


def get(db: Connection, station: int) -> Station | None:
    row = db.execute("SELECT * FROM stations WHERE id = ?", (station,)).fetchone()
    return None if row is None else _from_row(db, row)


def by_origin(db: Connection, origin: str, source: str) -> list[Station]:
    query = "SELECT * FROM stations WHERE origin = ? AND source = ? ORDER BY id"
    return [_from_row(db, row) for row in db.execute(query, (origin, source))]


def update(db: Connection, station: int, **columns: object) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    db.execute(f"UPDATE stations SET {assignments} WHERE id = ?", (*columns.values(), station))


def update_boat(db: Connection, station: int, message: Alert | Status) -> None:
    """Record whether a boat is passing, unless a later message has already been saved."""
    is_status = isinstance(message, Status)
    boat = message.alert_open if isinstance(message, Status) else message.state == "start"
    db.execute(
        "UPDATE stations SET boat = :boat, boat_journal = :journal, boat_seq = :seq"
        " WHERE id = :id AND iif(boat_journal = :journal, boat_seq < :seq + :is_status,"
        " :is_status OR boat_journal IS NULL)",
        {"id": station, "boat": boat, "seq": message.seq, "is_status": is_status}
        | {"journal": message.journal or message.stream},
    )
