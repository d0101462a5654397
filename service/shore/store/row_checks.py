"""What a valid row of each table is, and what replaces a damaged value."""

import re
import sqlite3
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import FiniteFloat, TypeAdapter

from hydroseg.protocols import Alert, Gap, Segment, SettingChange, Status

from .outbox import Notification, parse
from .schema import FORMAT, script
from .vessels.alert_ais import TRACKS, AisPicture

Values = dict[str, Any]

LOST_STREAM = "lost"
"""The `stream` of the message that replaces an alert's damaged one."""
_TYPES = {"INTEGER": (int,), "REAL": (float, int), "TEXT": (str,), "BLOB": (bytes,)}
_LATEST_TIME = 1e11  # that can be shown as a date. `due_at` is never shown, and may be infinite
_REVOCATIONS = ("unlisted_at", "withdrawn_at", "shut_out_at")  # null would give the right back
_LONG_AGO = 1.0
_ZEROED_END = bytes(3500)  # the last page of a long value holds at least this much of it


class InvalidText(str):
    """Stored text that was not UTF-8. Its bad bytes have been replaced."""


def decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return InvalidText(data.decode(errors="replace"))


def _check_sound(data: bytes) -> None:
    """SQLite notices a zeroed page of a long value, unless it is the last one."""
    if data[:1] != b"\0" and data.endswith(_ZEROED_END):
        raise ValueError("no MP3 or FLAC file ends like this")


_CHECKS: dict[tuple[str, str], Callable[[Any], object]] = {
    ("stations", "source"): TypeAdapter(Literal["live", "replay"]).validate_python,
    ("stations", "status"): Status.model_validate_json,
    ("stations", "told"): TypeAdapter(list[str]).validate_json,
    ("places", "place"): TypeAdapter(dict[str, Any]).validate_json,  # Receiver checks the rest
    ("tiles", "body"): TypeAdapter(Segment | Gap).validate_json,
    ("alerts", "verdict"): TypeAdapter(Literal["boat", "no_boat", "unsure"]).validate_python,
    ("alerts", "body"): Alert.model_validate_json,
    ("recipients", "stations"): TypeAdapter(list[int]).validate_json,
    ("alert_messages", "body"): TypeAdapter(Alert | Segment | Gap).validate_json,
    ("alert_statuses", "status"): Status.model_validate_json,
    ("setting_changes", "token"): lambda token: SettingChange(id=token, name=""),
    ("setting_changes", "number"): TypeAdapter(FiniteFloat).validate_python,
    ("sounds", "data"): _check_sound,
    ("outbox", "body"): Notification.model_validate_json,
    ("alert_ais", "picture"): AisPicture.model_validate_json,
    ("alert_ais", "tracks"): TRACKS.validate_json,
}


def _lost_alert(row: Values) -> str:
    fields = {
        "station": row.get("station_name", "unknown"),
        "stream": LOST_STREAM,
        "seq": 0,
        "source": "replay" if row["source"] == "replay" else "live",
        "alert_id": str(row["alert_id"]),
        "state": "start",
        "start_s": 0,
        "raised_s": 0,
        "start_time": None,
        "reason": "the details of this alert were lost to damage in the shore's store",
    }
    return Alert.model_validate(fields).model_dump_json()


def _lost_notification(row: Values) -> str:
    body = row["body"] if isinstance(row["body"], bytes) else str(row["body"]).encode()
    return parse(body, row["made_at"]).model_dump_json()


# For values with no default, in rows that are worth more than the value.
_SUBSTITUTES: dict[tuple[str, str], Callable[[Values], object]] = {
    ("alerts", "source"): lambda row: "live",
    ("alerts", "kept_at"): lambda row: row["raised_at"],
    ("alerts", "start_at"): lambda row: row["raised_at"],
    ("alerts", "raised_at"): lambda row: row["start_at"],
    ("alerts", "body"): _lost_alert,
    ("outbox", "body"): _lost_notification,
}


class StoreColumn(NamedTuple):
    name: str
    types: tuple[type, ...]
    default: object
    key_position: int
    """From 1, or 0 if it is not in the primary key."""
    check: Callable[[Any], object] | None

    def accepts(self, value: Any) -> bool:
        if type(value) not in self.types:
            return False
        if type(value) is float and self.name.endswith(("_at", "_until")) and self.name != "due_at":
            return abs(value) < _LATEST_TIME
        if value is not None and self.check is not None:
            try:
                self.check(value)
            except ValueError:
                return False
        return True


class Table(NamedTuple):
    name: str
    columns: list[StoreColumn]
    has_rowid: bool

    @property
    def key(self) -> list[StoreColumn]:
        return sorted((c for c in self.columns if c.key_position), key=lambda c: c.key_position)

    def rows(self, db: sqlite3.Connection, where: str = "1", *values: object) -> Iterable[Values]:
        names = [column.name for column in self.columns]
        query = f"SELECT {', '.join(names)} FROM {self.name} NOT INDEXED WHERE {where}"
        return (dict(zip(names, row, strict=True)) for row in db.execute(query, values))

    def column(self, name: str) -> StoreColumn:
        return next(column for column in self.columns if column.name == name)

    def is_valid(self, row: Values) -> bool:
        return all(column.accepts(row[column.name]) for column in self.columns)

    def repaired(self, row: Values, older: Mapping[str, Any] | None = None) -> Values | None:
        """The row with each bad value replaced, or None. `older` is the row in a backup."""
        row = dict(row)
        for column in self.columns:
            if column.accepts(value := row[column.name]):
                continue
            choices = [older[column.name]] if older else []
            if column.name in _REVOCATIONS:
                choices = [*filter(None, choices), _LONG_AGO]
            if isinstance(value, bytes | InvalidText):
                choices.append(str(decode(value) if isinstance(value, bytes) else value))
            choices.append(column.default)
            if substitute := _SUBSTITUTES.get((self.name, column.name)):
                try:
                    choices.append(substitute(row))
                except ValueError:  # what it is made from is damaged too
                    return None
            if not (valid := [choice for choice in choices if column.accepts(choice)]):
                return None
            row[column.name] = valid[0]
        return row


@cache
def tables(version: int = FORMAT) -> dict[str, Table]:
    found = {}
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(script(0, version))
        query = (
            "SELECT name, sql FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        )
        for table, sql in db.execute(query).fetchall():
            columns = []
            for _, name, kind, required, default, key in db.execute(f"PRAGMA table_info({table})"):
                types = _TYPES[kind] + (() if required or key else (type(None),))
                value = db.execute(f"SELECT {default or 'NULL'}").fetchone()[0]
                columns.append(StoreColumn(name, types, value, key, _CHECKS.get((table, name))))
            found[table] = Table(table, columns, "WITHOUT ROWID" not in sql)
    return found


def _definitions(db: sqlite3.Connection) -> set[str]:
    """The schema's statements, without comments and spaces, which differ between releases."""
    rows = db.execute("SELECT CAST(sql AS TEXT) FROM sqlite_schema WHERE sql IS NOT NULL")
    return {re.sub(r"--.*|\s", "", sql) for (sql,) in rows}


def suspect_damage(db: sqlite3.Connection) -> None:
    """Ask for a check of the store. `db` is a connection of ShoreDatabase."""
    db.execute("SELECT suspect_damage()").fetchall()


def readable(db: sqlite3.Connection, table: str, row: sqlite3.Row) -> Values:
    """For a reader that met a bad row: report it, and give what can be shown until the repair."""
    suspect_damage(db)
    if (repaired := tables()[table].repaired(dict(row))) is None:
        raise sqlite3.DatabaseError(f"a row of {table} is damaged")
    return repaired


def schema_format(db: sqlite3.Connection) -> int:
    """The latest format whose whole schema the file has, or 0."""
    actual = _definitions(db)
    with closing(sqlite3.connect(":memory:")) as expected:
        for version in range(FORMAT):
            expected.executescript(script(version, version + 1))
            if not _definitions(expected) <= actual:
                return version
    return FORMAT


def stated_format(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def valid_rows(
    db: sqlite3.Connection, name: str, where: str = "1", *values: object
) -> list[Values]:
    """For a reader that can do without a bad row. The next check of the store finds that."""
    table = tables()[name]
    rows = db.execute(f"SELECT * FROM {name} WHERE {where}", values)
    named = (dict(zip((c.name for c in table.columns), row, strict=True)) for row in rows)
    return list(filter(table.is_valid, named))


def find_damage(db: sqlite3.Connection, only: Iterable[str] | None = None) -> str | None:
    """Check the whole store, or only some tables. Raises sqlite3.Error, also for some damage."""
    if (version := schema_format(db)) < max(stated_format(db), 1):  # SQLite checks no trigger
        return "its schema is not valid"
    only = [name for name in only or () if name in tables(version)]
    for name in only or tables(version):
        if not all(map(tables()[name].is_valid, tables()[name].rows(db))):
            return f"a row of its table `{name}` is not valid"
    if not db.execute("SELECT count(*) FROM secret").fetchone()[0]:
        return "its secret is missing"
    for scope in only or ["1"]:  # a table's name, or how many faults to list
        if db.execute(f"PRAGMA integrity_check({scope})").fetchall()[0][0] != "ok":
            return "it fails SQLite's integrity check"
    return None
