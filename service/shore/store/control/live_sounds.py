"""Each station's last answer to "Listen now"."""

from sqlite3 import Connection
from typing import NamedTuple

from hydroseg.protocols import new_live_name

from .. import row_checks


class LiveSound(NamedTuple):
    station: int
    clip: str
    asked_at: float
    answered_at: float | None
    data: bytes | None

    @property
    def path(self) -> str:
        """The URL path of its audio, which is another for each request."""
        return f"/stations/{self.station}/listen/{self.clip[-21:-5]}.mp3"


def ask(db: Connection, station: int, journal: str, now: float) -> None:
    """A request that is still waiting serves for this one too."""
    if (last := get(db, station)) is None or last.answered_at is not None:
        query = "INSERT OR REPLACE INTO live_sounds VALUES (?,?,?,NULL,NULL)"
        db.execute(query, (station, new_live_name(journal), now))


def get(db: Connection, station: int) -> LiveSound | None:
    rows = row_checks.valid_rows(db, "live_sounds", "station = ?", station)
    return LiveSound(**rows[0]) if rows else None


def waiting(db: Connection) -> list[tuple[str, str]]:
    """The station's origin and the clip's name, for each request with no answer."""
    query = "SELECT origin, clip FROM live_sounds JOIN stations ON id = station"
    return [(str(row[0]), str(row[1])) for row in db.execute(f"{query} WHERE answered_at IS NULL")]


def save(db: Connection, clip: str, data: bytes | None, now: float) -> None:
    query = "UPDATE live_sounds SET answered_at = ?, data = ? WHERE clip = ?"
    db.execute(query, (now, data, clip))
