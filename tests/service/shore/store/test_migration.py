"""A store or a backup of format 1 opens whole, also when it is damaged."""

import itertools
import sqlite3
from contextlib import closing

import pytest

from hydroseg.service.shore.store import row_checks, schema, shore_database
from hydroseg.service.shore.store.maintenance import backup_file, daily_backups
from hydroseg.service.shore.store.shore_database import ShoreDatabase
from hydroseg.service.shore.store.store_file import find_damage
from support.damage import block_with, fill_store, sql, zero_block

OLD_TABLES = row_checks.tables(1).keys() - {"tallies"}


def old_rows(path):
    return {name: set(sql(path, f"SELECT * FROM {name}")) for name in OLD_TABLES}


@pytest.fixture
def path(tmp_path):
    filled, path = fill_store(tmp_path / "new"), tmp_path / "old" / "shore.sqlite3"
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.executescript(f"PRAGMA auto_vacuum = 2; {schema.script(0, 1)} DELETE FROM secret")
        db.execute("ATTACH ? AS filled", [str(filled)])
        for name in OLD_TABLES:
            db.execute(f"INSERT INTO {name} SELECT * FROM filled.{name}")
        db.commit()
    return path


def opened(path):
    ShoreDatabase(path.parent).close()
    assert find_damage(path) is None
    assert sql(path, "PRAGMA user_version") == [(schema.FORMAT,)]
    return old_rows(path)


def test_format_1_is_upgraded_in_place(path):
    assert old_rows(path) == opened(path)
    assert not list(path.parent.glob("*damaged*"))


@pytest.mark.parametrize("stated", [0, 1, 70_000])
def test_a_wrong_version_in_the_header_is_repaired(path, stated):
    before = opened(path)
    sql(path, f"PRAGMA user_version = {stated}")
    assert opened(path) == before


def test_a_backup_of_format_1_is_restored_and_upgraded(path, tmp_path):
    backup_file.write(path.parent, tmp_path / "backup")
    backup_file.restore(tmp_path / "backup", tmp_path / "restored")
    assert opened(tmp_path / "restored" / path.name) == old_rows(path)


@pytest.mark.parametrize("upgraded", [False, True])
def test_damage_is_repaired_from_a_backup_of_format_1(path, upgraded):
    before = old_rows(path)
    daily_backups.add(path.parent)
    if upgraded:
        opened(path)
    zero_block(path, block_with(path, "não 7".encode()))
    assert opened(path)["alerts"] == before["alerts"]


def test_a_large_store_with_damaged_alerts_is_repaired_and_upgraded(path, monkeypatch):
    monkeypatch.setattr(shore_database, "_CHECKED_AT_START_BYTES", 0)
    before = old_rows(path)
    daily_backups.add(path.parent)
    zero_block(path, block_with(path, "não 7".encode()))
    assert opened(path)["alerts"] == before["alerts"]


def test_no_two_tables_have_rows_of_the_same_shape():
    """Salvage tells from a row's types which table it belongs to."""
    for one, other in itertools.combinations(row_checks.tables().values(), 2):
        shapes = [(t.has_rowid, [c.types[0] for c in t.columns]) for t in (one, other)]
        assert shapes[0] != shapes[1], (one.name, other.name)
