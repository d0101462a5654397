"""The previews and whole clips, as the stations sent them."""

import hashlib
import time
from sqlite3 import Connection
from typing import Literal, NamedTuple

from . import alerts, row_checks
from .control import clip_protection

SoundKind = Literal["preview", "clip"]


class ClipSums(NamedTuple):
    station_sha256: str | None
    """When the station wrote the clip. None if it gave no sum."""
    received_sha256: str
    received_at: float


def save(
    db: Connection,
    passage: int,
    kind: SoundKind,
    data: bytes | None,
    station_sha256: str | None = None,
) -> None:
    """`data` is None if the station answered that it has no such sound."""
    if data is not None:
        is_new = db.execute(
            "INSERT OR IGNORE INTO sounds (alert, kind, size, data) VALUES (?,?,?,?)",
            (passage, kind, len(data), data),
        ).rowcount
        if is_new and kind == "clip":
            sums = ClipSums(station_sha256, hashlib.sha256(data).hexdigest(), time.time())
            _record_clip(db, passage, sums)
    if kind == "clip":
        alerts.update(db, passage, no_clip=data is None, clip_wanted=False)
    else:
        alerts.update(db, passage, no_preview=data is None)


def _record_clip(db: Connection, passage: int, sums: ClipSums) -> None:
    """The station's first sum stays, also if the clip is fetched again."""
    if (before := get_sums(db, passage)) and before.station_sha256:
        sums = sums._replace(station_sha256=before.station_sha256)
    db.execute("INSERT OR REPLACE INTO clip_sums VALUES (NULL,?,?,?,?)", (passage, *sums))
    if db.execute("SELECT 1 FROM alerts WHERE id = ? AND verdict = 'boat'", (passage,)).fetchone():
        clip_protection.request(db, passage)


def get_sums(db: Connection, passage: int) -> ClipSums | None:
    row = db.execute("SELECT * FROM clip_sums WHERE alert = ?", (passage,)).fetchone()
    if row is None or not row_checks.tables()["clip_sums"].is_valid(row):
        return None
    return ClipSums(*(row[name] for name in ClipSums._fields))


def protected_bytes(db: Connection) -> float:
    """The size of the sounds of alerts that were judged a boat."""
    query = (
        "SELECT total(size) FROM alerts CROSS JOIN sounds ON alert = alerts.id"
        " WHERE verdict = 'boat'"
    )
    return float(db.execute(query).fetchone()[0])


def drop(db: Connection, sound: int) -> None:
    query = "DELETE FROM sounds WHERE id = ? RETURNING alert, kind"
    for passage, kind in db.execute(query, (sound,)).fetchall():
        if kind == "preview":
            alerts.update(db, passage, no_preview=True)


def read(db: Connection, sound: int) -> bytes | None:
    row = db.execute("SELECT data FROM sounds WHERE id = ?", (sound,)).fetchone()
    return None if row is None else bytes(row[0])
