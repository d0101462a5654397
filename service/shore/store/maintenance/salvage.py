"""Copy all that can be read from a damaged store into a new one."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ....system.sqlite_file import DATABASE_ERRORS
from ..row_checks import Table, Values, schema_format, stated_format, tables
from ..schema import FORMAT
from ..store_file import open_for_checks, store_file
from . import lost_outbox, raw_pages

_DERIVED = ("tallies",)  # triggers fill it
# Their old rows would be sent twice, are not needed, or give a right that was taken away since.
_NOT_FROM_BACKUP = ("outbox", "places", "accounts", "listed_vessels", "invitations")
_SENT_BY_STATIONS = {"alerts", "tiles", "sounds"}
# Without its station's row an alert would not be listed. The station takes the new row over.
_ADD_LOST_STATIONS = """
INSERT INTO stations (id, origin, own_name, source, name)
SELECT station, name, name, json_extract(body, '$.source'), name FROM (
    SELECT station, body, json_extract(body, '$.station') AS name, max(id) FROM {}
    WHERE station NOT IN (SELECT id FROM stations) GROUP BY station
)
"""


def salvage(
    damaged: Path, target: Path, backup: Path | None, stopping: Callable[[], bool]
) -> list[str]:
    """Fill the empty file `target`. Returns the names of the tables that had damage."""
    with ExitStack() as stack:
        db = stack.enter_context(closing(store_file(target).connect(timeout_s=0)))
        store_file(target).prepare(db, "journal_mode = MEMORY", "foreign_keys = OFF")
        db.execute("BEGIN")
        new_secret = db.execute("DELETE FROM secret RETURNING value").fetchall()[0]
        unreadable: set[str] = set()
        bad: list[tuple[Table, Values]] = []
        wanted = _stored_tables(damaged)
        for table, row in _read_rows(damaged, wanted, unreadable):
            if stopping():
                raise InterruptedError("the shore is stopping")
            if table.is_valid(row):
                _insert(db, table, row)
            else:
                bad.append((table, row))
        older = _open_backup(stack, backup, db)
        for table, row in bad:
            if repaired := table.repaired(row, _same_row(older, table, row)):
                _insert(db, table, repaired)
        harmed = unreadable | {table.name for table, _ in bad}
        for name in unreadable:
            for row in _older_rows(older, tables()[name]):
                _insert(db, tables()[name], row)
        for name in ("tiles", "alerts"):
            db.execute(_ADD_LOST_STATIONS.format(name))
        for name, row, *_ in db.execute("PRAGMA foreign_key_check").fetchall():
            db.execute(f"DELETE FROM {name} WHERE rowid = ?", (row,))  # its alert is lost
        for name in ("journals", "runs"):
            db.execute(f"DELETE FROM {name} WHERE station NOT IN (SELECT id FROM stations)")
        db.execute(
            "INSERT INTO secret SELECT ? WHERE NOT EXISTS (SELECT * FROM secret)", new_secret
        )
        if harmed & _SENT_BY_STATIONS:
            db.execute("DELETE FROM places")  # so the stations send all that they hold
        _keep_last_ids(damaged, db)
        if "outbox" in harmed:  # a row that was repaired may have lost its boat
            lost_outbox.refill_boats(db, time.time())
        # If no table could be read, the damage was in the schema, and the rows have been found.
        if "outbox" in unreadable and len(unreadable) < len(wanted):
            lost_outbox.refill_outages(db, time.time())
        db.execute("COMMIT")
    return sorted(harmed)


def _stored_tables(path: Path) -> list[Table]:
    """A store that was damaged before an upgrade lacks the newer tables."""
    version = FORMAT
    with suppress(*DATABASE_ERRORS, UnicodeDecodeError), closing(open_for_checks(path)) as db:
        version = max(schema_format(db), stated_format(db)) or FORMAT
    return [table for table in tables(version).values() if table.name not in _DERIVED]


def _read_rows(
    path: Path, wanted: list[Table], unreadable: set[str]
) -> Iterator[tuple[Table, Values]]:
    """Some rows come twice. The tables that SQLite can't read whole are added to `unreadable`."""
    for table in wanted:
        try:
            with closing(open_for_checks(path)) as db:
                yield from ((table, row) for row in table.rows(db))
        except (sqlite3.Error, UnicodeDecodeError):
            unreadable.add(table.name)
    for rowid, values in raw_pages.records(path) if unreadable else ():
        if len(values) == 2 and values[0] in tables():  # a row of sqlite_sequence
            continue
        # A page does not say which table it is from, but the number and types of the values do.
        fits = [(t, row) for t in wanted if (row := _as_row(t, rowid, values))]
        best = min(fits, key=lambda fit: _misfits(*fit), default=None)
        if best and best[0].name in unreadable and _misfits(*best) <= len(values) // 5:
            yield best


def _as_row(table: Table, rowid: int | None, values: list[object]) -> Values | None:
    if len(values) != len(table.columns) or table.has_rowid != (rowid is not None):
        return None
    key = table.key
    order = table.columns if table.has_rowid else key + [c for c in table.columns if c not in key]
    row = {column.name: value for column, value in zip(order, values, strict=True)}
    if table.has_rowid and len(key) == 1 and key[0].types == (int,) and row[key[0].name] is None:
        row[key[0].name] = rowid
    return row


def _misfits(table: Table, row: Values) -> int:
    return sum(not isinstance(row[column.name], column.types) for column in table.columns)


def _insert(db: sqlite3.Connection, table: Table, row: Values) -> None:
    names = ", ".join(f":{column.name}" for column in table.columns)
    db.execute(f"INSERT OR IGNORE INTO {table.name} VALUES ({names})", row)


def _open_backup(
    stack: ExitStack, backup: Path | None, db: sqlite3.Connection
) -> sqlite3.Connection | None:
    """None also if its row ids mean other alerts, as when an older backup has been restored."""
    if backup is None:
        return None
    older = stack.enter_context(closing(open_for_checks(backup)))
    query = "SELECT id, alert_id FROM alerts"
    ours = dict(db.execute(query).fetchall())
    return older if all(ours.get(row, name) == name for row, name in older.execute(query)) else None


def _same_row(older: sqlite3.Connection | None, table: Table, row: Values) -> Values | None:
    key = [row[column.name] for column in table.key]
    if not key or raw_pages.LOST in key:
        return None
    where = " AND ".join(f"{column.name} = ?" for column in table.key)
    return next(_older_rows(older, table, where, *key), None)


def _older_rows(
    older: sqlite3.Connection | None, table: Table, where: str = "1", *values: object
) -> Iterator[Values]:
    if older and table.name in tables(stated_format(older)).keys() - _NOT_FROM_BACKUP:
        yield from table.rows(older, where, *values)


def _keep_last_ids(damaged: Path, db: sqlite3.Connection) -> None:
    """The id of a lost row must not be given to a new one."""
    with suppress(*DATABASE_ERRORS, UnicodeDecodeError), closing(open_for_checks(damaged)) as old:
        for name, last in old.execute("SELECT name, seq + 0 FROM sqlite_sequence").fetchall():
            db.execute("DELETE FROM sqlite_sequence WHERE name = ? AND seq < ?", (name, last))
            query = "INSERT INTO sqlite_sequence SELECT ?1, ?2 WHERE ?1 NOT IN"
            db.execute(f"{query} (SELECT name FROM sqlite_sequence)", (name, last))
