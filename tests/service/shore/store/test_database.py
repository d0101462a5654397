import shutil
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from hydroseg.service.errors import Failure
from hydroseg.service.settings.shore_config import RetentionSettings
from hydroseg.service.shore.store import alert_sounds, alerts, segments_and_gaps
from hydroseg.service.shore.store.maintenance import retention
from hydroseg.service.shore.store.maintenance.store_maintenance import StoreMaintenance
from hydroseg.service.shore.store.shore_database import FILE_NAME, RESERVE_NAME, ShoreDatabase
from support.shore import alert, segment

DAY = 86_400


def test_a_store_from_a_later_release_is_left_untouched(tmp_path):
    ShoreDatabase(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)
        connection.execute("PRAGMA user_version = 3")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(Failure, match=r"format 3.*upgrade"):
        ShoreDatabase(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_damaged_store_is_set_aside_and_reported(tmp_path, start_shore, webhook):
    (tmp_path / "ashore").mkdir()
    (tmp_path / "ashore" / FILE_NAME).write_bytes(b"not a database" * 500)
    shore = start_shore(notify=[webhook.url])
    assert "damaged" in webhook.got(1)[0]["message"]
    assert list(shore.get("/healthz").json()["problems"]) == ["store_replaced"]
    (aside,) = (tmp_path / "ashore").glob("*.damaged-*")
    assert aside.read_bytes() == b"not a database" * 500


def test_another_programs_database_is_refused_and_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript("CREATE TABLE notes (text); PRAGMA user_version = 7")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(Failure, match="some other database"):
        ShoreDatabase(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_only_its_owner_can_read_the_store(store, tmp_path):
    assert {path.stat().st_mode & 0o777 for path in tmp_path.glob(f"{FILE_NAME}*")} == {0o600}


def prune(store, **settings):
    while retention.prune(store.database, RetentionSettings(**settings), time.time()):
        pass


def test_segments_go_first_and_their_hours_stay_as_long_as_the_alerts(store):
    now = time.time()
    for age in (400, 100, 1):
        at = now - age * DAY
        many = [segment(at + second, 1) for second in range(600)]
        store.save(*many, alert(at=at, alert_id=f"aged-{age}"), now=at + 600)
    prune(store, segments_days=90, alerts_days=365)
    assert len(store.read(segments_and_gaps.extents, 1, 0, now)) == 600
    kept = store.read(alerts.newest, alerts.AlertFilter(), 10)
    assert [passage.alert_id for passage in kept] == ["aged-1", "aged-100"]
    assert sum(store.listened(1).values()) == pytest.approx(1200)


def test_an_old_recording_is_kept_from_the_day_that_it_was_replayed(store):
    store.save(alert(at=1e9, source="replay"), segment(1e9, 60, source="replay"))
    prune(store)
    assert len(store.read(alerts.newest, alerts.AlertFilter(), 10)) == 1
    assert store.listened(1) == {int(1e9 // 900): 60}


def test_over_their_quota_judged_sounds_and_previews_are_the_last_to_go(store):
    store.save(*(alert(alert_id=name) for name in ("judged", "older", "newer")))
    with store.database.writing() as db:
        alerts.update(db, 1, verdict="no_boat")
        for passage in (1, 2, 3):
            alert_sounds.save(db, passage, "preview", bytes(100_000))
            alert_sounds.save(db, passage, "clip", bytes(100_000))
    prune(store, sounds_mb=0.35)
    left = sorted(store.read(alerts.by_ids, [1, 2, 3]), key=lambda passage: passage.id)
    assert [(bool(p.preview), bool(p.clip)) for p in left] == [(1, 1), (0, 0), (1, 0)]
    assert left[1].no_preview


def test_a_store_that_has_no_room_to_open_gives_up_its_reserve_until_there_is_room(
    tmp_path, monkeypatch
):
    ShoreDatabase(tmp_path).close()
    assert (tmp_path / RESERVE_NAME).stat().st_size > 100_000
    usual = ShoreDatabase._prepare

    def open_if_there_is_room(database):
        usual(database)
        if (tmp_path / RESERVE_NAME).exists():
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorname = "SQLITE_IOERR_SHMSIZE"
            raise error

    monkeypatch.setattr(ShoreDatabase, "_prepare", open_if_there_is_room)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=256_000))
    with closing(ShoreDatabase(tmp_path)) as database:
        assert not (tmp_path / RESERVE_NAME).exists()
        monkeypatch.undo()
        StoreMaintenance(database, RetentionSettings()).step()
    assert (tmp_path / RESERVE_NAME).stat().st_size > 100_000


def test_a_locked_store_keeps_its_reserve(tmp_path):
    ShoreDatabase(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        with pytest.raises(Failure, match="locked"):
            ShoreDatabase(tmp_path)
    assert (tmp_path / RESERVE_NAME).exists()
