import os
import random
import shutil
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from hydroseg.service.errors import Failure
from hydroseg.service.shore.store.maintenance import backup_file, daily_backups
from hydroseg.service.shore.store.shore_database import FILE_NAME, ShoreDatabase
from support.damage import block_with, contents, fill_store, sql, zero_block
from support.network import Station
from support.shore import StoreHarness, alert, process_shore
from support.waiting import until


@pytest.fixture
def path(tmp_path):
    return fill_store(tmp_path / "ashore", count=10)


@pytest.fixture
def backup(path, tmp_path):
    backup_file.write(path.parent, tmp_path / "backup")
    return tmp_path / "backup"


def test_a_restored_store_has_every_row_and_the_replaced_one_is_kept(path, backup):
    before = contents(path)
    sql(path, "UPDATE alerts SET note = 'newer'")
    newer = contents(path)
    kept = backup_file.restore(backup, path.parent)
    assert (contents(path), contents(kept)) == (before, newer)
    assert {each.stat().st_mode & 0o777 for each in (backup, path)} == {0o600}


def test_a_plain_copy_of_a_store_can_be_restored(path, tmp_path):
    sql(path, "VACUUM INTO ?", str(tmp_path / "copy"))
    assert backup_file.restore(tmp_path / "copy", tmp_path / "new") is None
    assert contents(tmp_path / "new" / FILE_NAME) == contents(path)


def test_a_backup_that_is_changed_or_cut_anywhere_is_refused(path, backup):
    whole, before = backup.read_bytes(), path.read_bytes()
    places = random.Random(1).sample(range(len(whole)), 30)
    for at in (*places, 0, len(whole) - 1, len(whole) - 30, len(whole) - 75):
        for bad in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            backup.write_bytes(bad)
            with pytest.raises(Failure, match=r"damaged|not a backup"):
                backup_file.restore(backup, path.parent)
    assert path.read_bytes() == before


def test_a_backup_from_a_later_release_is_refused(path, backup, tmp_path):
    backup.write_bytes(backup.read_bytes().replace(b"hydroseg-backup 1", b"hydroseg-backup 2"))
    shutil.copy(path, tmp_path / "copy")
    sql(tmp_path / "copy", "PRAGMA user_version = 99")
    for newer in (backup, tmp_path / "copy"):
        with pytest.raises(Failure, match="upgrade"):
            backup_file.restore(newer, path.parent)
    assert not list(path.parent.glob("*replaced*"))


def test_a_damaged_store_does_not_overwrite_a_good_backup(path, backup):
    good = backup.read_bytes()
    zero_block(path, block_with(path, b'"alert_id":"boat-3"'))
    with pytest.raises(Failure, match="the store is damaged"):
        backup_file.write(path.parent, backup)
    assert backup.read_bytes() == good


def test_a_file_that_is_no_backup_is_not_overwritten(path):
    with pytest.raises(Failure, match="is not a backup"):
        backup_file.write(path.parent, path)


def test_an_error_names_the_path_that_is_at_fault(hydroseg, path):
    failed = hydroseg("backup", "usb/saved", "--state-dir", "ashore", code=1)
    assert "can't back up to usb/saved: usb: No such file" in failed.log


def test_a_backup_is_consistent_while_alerts_are_saved(tmp_path):
    stop, counts = threading.Event(), set()

    def save_pairs():
        while not stop.wait(0.002):
            store.save(alert(), alert())

    with closing(StoreHarness(tmp_path)) as store:
        (saver := threading.Thread(target=save_pairs)).start()
        try:
            while len(counts) < 4:
                backup_file.write(tmp_path, tmp_path / "backup")
                query = "SELECT count(*), (SELECT total(alerts) FROM tallies WHERE station = 0)"
                counts.add(sql(tmp_path / "backup", f"{query} FROM alerts")[0])
        finally:
            stop.set()
            saver.join()
    assert all(listed == tallied and listed % 2 == 0 for listed, tallied in counts)


def test_three_daily_backups_are_kept_and_a_full_disk_keeps_them(path, monkeypatch):
    for _ in range(5):
        daily_backups.add(path.parent)
    kept = daily_backups.oldest_first(path.parent)
    assert [int(each.name[:6]) for each in kept] == [3, 4, 5]
    monkeypatch.setattr(daily_backups, "_SPARE_BYTES", 1e18)
    with pytest.raises(Failure, match="MB are free"):
        daily_backups.add(path.parent)
    assert sorted(kept[0].parent.iterdir()) == kept


@pytest.mark.parametrize("lose", [os.unlink, lambda path: os.truncate(path, 0)])
def test_backups_of_an_empty_store_do_not_replace_the_last_of_a_lost_one(path, lose, caplog):
    before = contents(path)
    daily_backups.add(path.parent)
    lose(path)
    ShoreDatabase(path.parent).close()
    for _ in range(daily_backups.KEPT):
        daily_backups.add(path.parent)
    (kept,) = path.parent.glob("backups/kept-*")
    assert f"restore {kept}" in caplog.text
    backup_file.restore(kept, path.parent)
    assert contents(path) == before


def test_the_shore_backs_itself_up(path, start_shore):
    start_shore()
    made = until(lambda: daily_backups.newest_valid(path.parent))
    assert sql(made, "SELECT count(*) FROM alerts WHERE verdict = 'boat'") == [(10,)]


def test_a_daily_backup_that_fails_is_reported(path, start_shore, webhook):
    (path.parent / daily_backups.FOLDER_NAME).touch()
    shore = start_shore(notify=[webhook.url])
    until(lambda: any("daily backup failed" in post["message"] for post in webhook.posts))
    assert "backup" in shore.get("/healthz").json()["problems"]


@pytest.mark.parametrize("station_dials", [True, False])
def test_after_a_restore_a_station_sends_what_the_backup_lacks_as_one_summary(
    hydroseg, webhook, tmp_path, station_dials
):
    (tmp_path / "shore.toml").write_text("[paging]\nbacklog_s = 2\n")
    folder = ("--state-dir", "ashore")
    shore = process_shore(hydroseg)
    accept = shore.accepting
    with Station(tmp_path / "reef", shore=[accept] if station_dials else []) as station:
        dialled = [] if station_dials else [station.endpoint]
        if dialled:
            shore.stop()
            shore = process_shore(hydroseg, *dialled)

        def wait_for(count):
            shore.until(lambda: station.turn() or len(shore.client.json("/api/alerts")) == count)

        first = station.alert()
        wait_for(1)
        shore.client.judge(first.alert_id, "no_boat")
        hydroseg("backup", "saved", *folder)
        for hours in range(20, 0, -1):
            station.alert(start_time=datetime.now(UTC) - timedelta(hours=hours))
        wait_for(21)
        assert "a shore is running" in hydroseg("restore", "saved", *folder, code=1).log
        shore.stop()
        assert "is kept as" in hydroseg("restore", "saved", *folder).log
        options = ("--notify", webhook.url, "-c", "shore.toml")
        shore = process_shore(hydroseg, *dialled, *options, accept=accept)
        wait_for(21)
        shore.until(lambda: station.turn() or webhook.posts)
        shore.until(lambda: not shore.client.json("/api/channels")[0]["waiting"])
    assert len(webhook.posts) == 1
    assert "20" in webhook.titles[0]
    assert shore.client.json(f"/api/alerts/{first.alert_id}")["verdict"] == "no_boat"
