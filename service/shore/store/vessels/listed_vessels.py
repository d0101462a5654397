"""The vessels whose sound needs no notification, and the history of that list."""

from sqlite3 import Connection
from typing import NamedTuple


class Listing(NamedTuple):
    mmsi: int
    name: str
    listed_by: str
    listed_at: float
    unlisted_by: str | None
    unlisted_at: float | None


def history(db: Connection) -> list[Listing]:
    """Newest first."""
    query = f"SELECT {', '.join(Listing._fields)} FROM listed_vessels ORDER BY id DESC"
    return [Listing(*row) for row in db.execute(query)]


def names_at(db: Connection, when: float) -> dict[int, str]:
    """The vessels that were listed at that time, by MMSI."""
    query = """
        SELECT mmsi, name FROM listed_vessels
        WHERE listed_at <= :at AND (unlisted_at IS NULL OR unlisted_at > :at)
    """
    return {mmsi: str(name) for mmsi, name in db.execute(query, {"at": when})}


def add(db: Connection, mmsi: int, name: str, author: str, now: float) -> Listing:
    """Replaces an earlier listing of the vessel."""
    remove(db, mmsi, author, now)
    query = "INSERT INTO listed_vessels (mmsi, name, listed_by, listed_at) VALUES (?,?,?,?)"
    db.execute(query, (mmsi, name, author, now))
    return Listing(mmsi, name, author, now, None, None)


def remove(db: Connection, mmsi: int, author: str, now: float) -> bool:
    """Returns whether it was listed."""
    query = "UPDATE listed_vessels SET unlisted_by = ?, unlisted_at = ?"
    cursor = db.execute(f"{query} WHERE mmsi = ? AND unlisted_at IS NULL", (author, now, mmsi))
    return cursor.rowcount > 0
