"""Who muted a station or ended its mute, and when."""

from sqlite3 import Connection
from typing import NamedTuple

from . import row_checks

_KEPT = 1000  # for each station


class MuteEntry(NamedTuple):
    made_at: float
    author: str
    """Empty if no account was used."""
    ends_at: float | None
    """None if a mute was ended."""


def append(db: Connection, station: int, entry: MuteEntry) -> None:
    db.execute("INSERT INTO mute_history VALUES (NULL,?,?,?,?)", (station, *entry))
    old = "SELECT id FROM mute_history WHERE station = ? ORDER BY id DESC LIMIT -1 OFFSET ?"
    db.execute(f"DELETE FROM mute_history WHERE id IN ({old})", (station, _KEPT))


def newest(db: Connection, station: int, limit: int = _KEPT) -> list[MuteEntry]:
    query = "SELECT * FROM mute_history WHERE station = ? ORDER BY id DESC LIMIT ?"
    rows = filter(row_checks.tables()["mute_history"].is_valid, db.execute(query, (station, limit)))
    return [MuteEntry(*(row[name] for name in MuteEntry._fields)) for row in rows]
