"""The changes that people have made to the stations' settings, and what became of each."""

import hashlib
import os
import zlib
from sqlite3 import Connection
from typing import Literal, NamedTuple

from hydroseg.protocols import ChangeAnswer, Status

from .. import row_checks

_KEPT = 20  # for each setting of a station
_LONGEST_REFUSAL = 500


class StoredChange(NamedTuple):
    id: int
    token: str
    station: int
    name: str
    number: float | None
    digest: str | None
    author: str
    made_at: float
    answered_at: float | None
    refusal: str | None

    @property
    def value(self) -> float | str | None:
        """None is the station's own configuration."""
        return self.digest or self.number

    def answer_in(self, status: Status | None) -> ChangeAnswer | None:
        answer = (status.changes or {}).get(self.name) if status else None
        return answer if answer and answer.id == self.token else None

    def is_due(self, status: Status) -> bool:
        """Whether to send it, if it is the last. One that the station has lost is sent again."""
        if status.settings is None or self.answer_in(status):
            return False
        is_lost = self.name in status.settings and self.name not in (status.changes or {})
        return self.answered_at is None or (is_lost and not self.refusal)


ChangeState = Literal["waiting", "in_force", "refused", "replaced"]


def add(
    db: Connection, station: int, name: str, value: float | str | None, author: str, now: float
) -> None:
    """A text `value` comes from `add_file`."""
    number, digest = (None, value) if isinstance(value, str) else (value, None)
    db.execute(
        "INSERT INTO setting_changes VALUES (NULL,?,?,?,?,?,?,?,NULL,NULL)",
        (os.urandom(8).hex(), station, name, number, digest, author, now),
    )
    db.execute(
        "DELETE FROM setting_changes WHERE id IN (SELECT id FROM setting_changes"
        " WHERE station = ? AND name = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
        (station, name, _KEPT),
    )
    db.execute(
        "DELETE FROM setting_files WHERE digest NOT IN"
        " (SELECT digest FROM setting_changes WHERE digest IS NOT NULL)"
    )


def add_file(db: Connection, content: bytes) -> str:
    """Returns its digest, for a change in the same transaction."""
    digest = hashlib.sha256(content).hexdigest()[:16]
    db.execute(
        "INSERT OR REPLACE INTO setting_files VALUES (?,?)", (digest, zlib.compress(content))
    )
    return digest


def read_file(db: Connection, digest: str) -> bytes:
    """Compressed, and empty if it is lost."""
    rows = row_checks.valid_rows(db, "setting_files", "digest = ?", digest)
    return bytes(rows[0]["data"]) if rows else b""


def latest(db: Connection) -> list[StoredChange]:
    """The last change of each setting of each station."""
    where = "id IN (SELECT max(id) FROM setting_changes GROUP BY station, name)"
    return [StoredChange(**row) for row in row_checks.valid_rows(db, "setting_changes", where)]


def history(
    db: Connection, station: int, status: Status | None
) -> list[tuple[StoredChange, ChangeState]]:
    """The newest first."""
    rows = row_checks.valid_rows(db, "setting_changes", "station = ?", station)
    found: list[tuple[StoredChange, ChangeState]] = []
    seen, settled = set(), set()  # names with a later change, and with a later one that was taken
    for change in sorted((StoredChange(**row) for row in rows), reverse=True):
        name = change.name
        if answer := change.answer_in(status):
            change = change._replace(refusal=answer.refusal and answer.refusal[:_LONGEST_REFUSAL])
        last = (status.changes or {}).get(name) if status else None
        # After a refusal, the station keeps the change that it had.
        is_kept = change.answered_at and last and last.refusal and name not in settled
        if name not in seen and (status is None or change.is_due(status)):
            state: ChangeState = "waiting"
        elif change.refusal:
            state = "refused"
        elif (answer or is_kept) and status and name in (status.settings or {}):
            state = "in_force"
            settled.add(name)
        else:
            state = "replaced"
        seen.add(name)
        found.append((change, state))
    return found


def value_before(db: Connection, station: int, name: str) -> float | str | None:
    """What undoes the last change that was not refused."""
    where = "station = ? AND name = ? AND refusal IS NULL"
    rows = row_checks.valid_rows(db, "setting_changes", where, station, name)
    earlier = sorted(StoredChange(**row) for row in rows)[:-1]
    return next((change.value for change in reversed(earlier) if change.answered_at), None)


def save_answer(db: Connection, change: int, answer: ChangeAnswer, now: float) -> None:
    refusal = answer.refusal and answer.refusal[:_LONGEST_REFUSAL]
    query = "UPDATE setting_changes SET answered_at = ?, refusal = ? WHERE id = ?"
    db.execute(query, (now, refusal, change))
