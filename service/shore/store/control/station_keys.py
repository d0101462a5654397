"""The keys of the stations that have joined, and the keys that are shut out."""

from sqlite3 import Connection
from typing import NamedTuple

from .. import row_checks

_OWNS_NAME = "(source = 'live' OR origin != own_name)"  # a replay with no key does not


class StationKey(NamedTuple):
    key: str
    name: str | None
    """The name under which it joined. None for a key that the configuration lists."""
    shut_out_at: float | None


def get_all(db: Connection) -> dict[str, StationKey]:
    return {row["key"]: StationKey(**row) for row in row_checks.valid_rows(db, "station_keys")}


def add(db: Connection, key: str, name: str) -> None:
    db.execute("INSERT OR REPLACE INTO station_keys VALUES (?,?,NULL)", (key, name))


def set_shut_out(db: Connection, key: str, at: float | None) -> None:
    """None lets it in again."""
    db.execute(
        "INSERT INTO station_keys VALUES (?,NULL,?)"
        " ON CONFLICT DO UPDATE SET shut_out_at = excluded.shut_out_at",
        (key, at),
    )


def is_name_taken(db: Connection, name: str) -> bool:
    """A station frees its name when it is shut out, or if it never joined, when it is retired."""
    keys = get_all(db).values()
    shut_out = {each.key for each in keys if each.shut_out_at}
    query = f"SELECT origin, name FROM stations WHERE {_OWNS_NAME} AND NOT retired"
    owners = [*map(tuple, db.execute(query)), *((each.key, each.name) for each in keys)]
    return any(
        str(own).casefold() == name.casefold() for k, own in owners if own and k not in shut_out
    )


def hand_over(db: Connection, name: str, key: str) -> None:
    """Give `key` the history and the settings of the station that has given up this name."""
    changes = "origin = ?, status = NULL, endpoint = NULL"
    db.execute(f"UPDATE stations SET {changes} WHERE name = ? AND {_OWNS_NAME}", (key, name))
