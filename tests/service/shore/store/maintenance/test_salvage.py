import json
import random
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from hydroseg.service.errors import Failure
from hydroseg.service.shore.store import shore_database
from hydroseg.service.shore.store.maintenance import daily_backups, lost_outbox
from hydroseg.service.shore.store.shore_database import FILE_NAME, ShoreDatabase
from hydroseg.service.shore.store.store_file import NEXT_NAME, find_damage
from support.damage import BLOCK, block_with, contents, fill_store, sql, zero_block
from support.network import Station
from support.shore import alert
from support.waiting import until


@pytest.fixture
def path(tmp_path):
    return fill_store(tmp_path / "ashore")


def reopened(path):
    ShoreDatabase(path.parent).close()
    assert find_damage(path) is None
    return contents(path)


def verdicts(path):
    query = "SELECT alert_id, verdict, note FROM alerts JOIN stations ON stations.id = station"
    return set(sql(path, query))


def each_block_zeroed(path, share=1.0):
    """The block's owner, its kind and its number of rows, with the store damaged there."""
    whole = path.read_bytes()
    try:
        known = {
            n: rest for n, *rest in sql(path, "SELECT pageno, name, pagetype, ncell FROM dbstat")
        }
    except sqlite3.OperationalError:
        pytest.skip("this SQLite has no dbstat")
    count = len(whole) // BLOCK
    for number in random.Random(1).sample(range(1, count + 1), int(share * count)):
        for old in path.parent.glob(f"{FILE_NAME}*"):
            old.unlink()
        path.write_bytes(whole)
        zero_block(path, number)
        yield known.get(number, ("pointer map", "", 0))


@pytest.mark.slow
def test_a_zeroed_block_anywhere_costs_only_the_rows_in_it(path):
    before, judged, owners = contents(path), verdicts(path), set()
    for owner, kind, cells in each_block_zeroed(path):
        damaged = path.read_bytes()
        after = reopened(path)
        owners.add((owner, kind))
        (kept,) = path.parent.glob("*.damaged-*[0-9]")
        assert kept.read_bytes() == damaged
        most = {owner: {"leaf": cells, "overflow": 1}.get(kind, 0), "places": 1}
        if owner == "alerts" and kind == "leaf":
            most |= {"sounds": 2, "tallies": 2 * cells}
            most |= dict.fromkeys(("alert_messages", "alert_statuses", "watched_passages"), cells)
        for table, rows in before.items():
            assert len(rows - after[table]) <= most.get(table, 0), (owner, kind, table)
            assert after[table] <= rows or table in (owner, "tallies"), (owner, kind, table)
        assert len(judged - verdicts(path)) <= most.get("alerts", 0)
    assert {("alerts", "internal"), ("sounds", "overflow"), ("alerts_by_time", "leaf")} < owners


def test_boats_and_outages_that_a_lost_outbox_may_have_held_are_queued_again(path):
    sql(path, "UPDATE alerts SET paging = 'cooldown', verdict = NULL WHERE id IN (1, 30)")
    sql(path, "UPDATE alerts SET kept_at = kept_at - 7200 WHERE id = 1")
    sql(path, "UPDATE channels SET sent_at = ?", time.time() - 60)
    ((root,),) = sql(path, "SELECT rootpage FROM sqlite_master WHERE name = 'outbox'")
    zero_block(path, root)
    reopened(path)
    items = [json.loads(body) for (body,) in sql(path, "SELECT body FROM outbox")]
    assert [each["alert_id"] for each in items if each["kind"] == "boat"] == ["boat-29"]
    assert [round(each["lasted_s"]) for each in items if each["kind"] == "outage"] == [1940] * 28


def test_a_boat_that_is_still_in_the_outbox_is_not_queued_again(path):
    sql(path, "UPDATE alerts SET paging = 'cooldown', verdict = NULL WHERE id = 30")
    sql(path, "DELETE FROM outbox")
    with closing(sqlite3.connect(path)) as db, db:
        for refill in 2 * [lost_outbox.refill_boats, lost_outbox.refill_outages]:
            refill(db, time.time())
    assert len(sql(path, "SELECT id FROM outbox WHERE body LIKE '%boat-29%'")) == 1
    assert len(sql(path, "SELECT id FROM outbox")) == 1 + 28


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE stations SET muted_until = 9e9 WHERE name = 'reef'",
        "UPDATE stations SET retired = 1 WHERE name = 'reef'",
        "INSERT OR REPLACE INTO recipients (id, stations) VALUES (1, '[2]')",
    ],
)
def test_nothing_is_queued_again_for_a_station_that_is_not_wanted(path, change):
    sql(path, "UPDATE alerts SET paging = 'paged', verdict = NULL")
    sql(path, change)
    sql(path, "UPDATE channels SET id = 'recipient-1', sent_at = 9e9")  # the clock was ahead
    sql(path, "DELETE FROM outbox")
    with closing(sqlite3.connect(path)) as db, db:
        lost_outbox.refill_boats(db, time.time())
        lost_outbox.refill_outages(db, time.time())
    queued = "SELECT json_extract(body, '$.station'), json_extract(body, '$.kind') FROM outbox"
    assert set(sql(path, queued)) == {("bay", "boat"), ("bay", "outage")}


@pytest.mark.slow
def test_the_daily_backup_fills_in_what_a_block_held(path):
    daily_backups.add(path.parent)
    before = contents(path)
    for owner, kind, _ in each_block_zeroed(path, share=0.6):
        after = reopened(path)
        lost = {table for table in before if after[table] != before[table]}
        assert lost <= {"places", owner} & {"places", "outbox"}, (owner, kind)


def test_a_verdict_that_is_newer_than_the_backup_is_kept(path):
    daily_backups.add(path.parent)
    sql(path, "UPDATE alerts SET verdict = 'no_boat', body = '{' WHERE id IN (1, 30)")
    zero_block(path, block_with(path, b'"alert_id":"boat-15"'))
    reopened(path)
    query = "SELECT verdict, count(*) FROM alerts WHERE body LIKE '%low rumble%' GROUP BY 1"
    assert sql(path, query) == [("boat", 28), ("no_boat", 2)]


def test_with_no_header_the_write_ahead_log_is_still_read(path, tmp_path):
    (killed := tmp_path / "killed").mkdir()
    with closing(sqlite3.connect(path)) as db:
        with db:
            db.execute("UPDATE alerts SET note = 'late' WHERE id = 3")
        for suffix in ("", "-wal"):
            shutil.copy(f"{path}{suffix}", killed)
    zero_block(killed / FILE_NAME, 1)
    assert reopened(killed / FILE_NAME) == contents(path) | {"places": set()}


@pytest.mark.slow
def test_a_bad_letter_anywhere_never_stops_the_start(path):
    whole, judged, chance = path.read_bytes(), verdicts(path), random.Random(2)
    used = [at for at in range(100, len(whole)) if whole[at]]
    for at in chance.sample(used, 40):
        path.write_bytes(whole[:at] + bytes([chance.choice(b'\xff"x')]) + whole[at + 1 :])
        reopened(path)
        assert len(judged - verdicts(path)) <= 1, at


@pytest.mark.parametrize(("at", "byte"), [(60, b"x"), (63, b"\0"), (70, b"x")])
def test_a_bad_byte_in_the_header_s_version_or_id_costs_nothing(path, at, byte):
    whole, judged = path.read_bytes(), verdicts(path)
    path.write_bytes(whole[:at] + byte + whole[at + 1 :])
    reopened(path)
    assert verdicts(path) == judged


@pytest.mark.parametrize("letter", [b"x", b"\xff"])
@pytest.mark.parametrize("text", [b"excluded.confirmed", b"TABLE sqlite_sequence", b"DEFAULT 0"])
def test_a_bad_letter_in_the_schema_is_not_backed_up_and_is_repaired(path, text, letter):
    before, query = contents(path), "SELECT name, sql FROM sqlite_schema ORDER BY name"
    schema = sql(path, query)
    path.write_bytes(path.read_bytes().replace(text, text[:-1] + letter))
    with pytest.raises(Failure, match="the store is damaged"):
        daily_backups.add(path.parent)
    assert reopened(path) | {"places": set()} == before | {"places": set()}
    assert sql(path, query) == schema


JSON_COLUMNS = ["alerts.body", "tiles.body", "stations.status", "stations.told", "places.place"]
BAD_VALUES = ["'x' || substr({0}, 2)", "CAST(x'ff' || {0} AS TEXT)", "'[7]'", "x'00ff'"]
PAGES = ("/", "/alerts", "/api/stations", "/stations/1", "/export/stations/1/segments.csv")


def assert_whole(shore):
    assert [each["verdict"] for each in shore.json("/api/alerts")] == ["boat"] * 30
    assert [page for page in PAGES if not shore.get(page).ok] == []


@pytest.mark.parametrize("value", BAD_VALUES)
@pytest.mark.parametrize("where", [*JSON_COLUMNS, "outbox.body", "alerts.start_at", "runs.sent_at"])
def test_a_bad_value_costs_no_verdict_and_is_reported(path, where, value):
    table, column = where.split(".")
    judged, value = verdicts(path), value.format(column)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"UPDATE {table} SET {column} = {value}")
    after = reopened(path)
    assert verdicts(path) == judged
    assert (len(after["sounds"]), len(after["outbox"])) == (6, 1)
    assert list(path.parent.glob("*.damaged-*"))


@pytest.mark.parametrize("where", JSON_COLUMNS[:4])
def test_a_running_shore_shows_the_rest_and_repairs_a_bad_row(path, start_shore, where):
    shore, (table, column) = start_shore(), where.split(".")
    sql(path, f"UPDATE {table} SET {column} = CAST(x'ff' || {column} AS TEXT) WHERE id = 1")
    assert_whole(shore)
    until(lambda: list(shore.get("/healthz").json()["problems"]) == ["store_replaced"])
    assert_whole(shore)
    assert shore.judge("boat-0", "unsure").ok


def test_a_resume_position_that_is_json_but_not_valid_is_dropped(path, start_shore, caplog):
    sql(path, "UPDATE places SET place = ?", '{"v": 1, "dialled": ["a journal", "a run", "x"]}')
    assert_whole(start_shore())
    assert "the store is damaged" in caplog.text
    assert sql(path, "SELECT * FROM places") == []


def test_a_large_store_is_repaired_while_the_shore_runs(path, start_shore, webhook, monkeypatch):
    monkeypatch.setattr(shore_database, "_CHECKED_AT_START_BYTES", 0)
    zero_block(path, block_with(path, sql(path, "SELECT data FROM sounds")[0][0][6000:6020]))
    shore = start_shore(notify=[webhook.url])
    until(lambda: any("has been rebuilt" in post["message"] for post in webhook.posts))
    assert_whole(shore)
    assert sum(bool(each["audio"]) for each in shore.json("/api/alerts")) == 5


def test_without_room_for_a_repair_the_shore_says_so_and_carries_on(path, start_shore, monkeypatch):
    def no_room(*_):
        raise Failure("no room")

    monkeypatch.setattr(shore_database, "require_room", no_room)
    sql(path, "UPDATE alerts SET body = '' WHERE id = 1")
    shore = start_shore()
    until(lambda: "no room" in shore.get("/healthz").json()["problems"].get("store_damaged", ""))
    assert_whole(shore)
    shore.save(alert())
    assert len(shore.json("/api/alerts")) == 31


@pytest.mark.parametrize("damaged", ["role", "accounts", "listed_vessels", "sqlite_schema"])
def test_a_repair_gives_back_no_right_that_was_taken_away(path, damaged):
    sql(path, "INSERT INTO accounts VALUES (1, 'Ana', 'manager', ''), (2, 'Gone', 'ranger', '')")
    sql(path, "INSERT INTO listed_vessels (mmsi, listed_at) VALUES (710000001, 0)")
    daily_backups.add(path.parent)
    sql(path, "DELETE FROM accounts WHERE name = 'Gone'")
    sql(path, "UPDATE accounts SET role = ?", b"r\xffnger" if damaged == "role" else "ranger")
    sql(path, "UPDATE listed_vessels SET unlisted_at = 1")
    if damaged != "role":
        roots = dict(sql(path, "SELECT name, rootpage FROM sqlite_schema"))
        zero_block(path, roots.get(damaged, 1))
    reopened(path)
    assert not sql(path, "SELECT * FROM accounts WHERE role = 'manager' OR name = 'Gone'")
    assert not sql(path, "SELECT * FROM listed_vessels WHERE unlisted_at IS NULL")


def test_a_damaged_time_of_a_revocation_still_revokes(path):
    sql(path, "INSERT INTO listed_vessels (mmsi, listed_at) VALUES (710000001, 0)")
    sql(path, "INSERT INTO station_keys (key) VALUES ('stolen')")
    sql(path, "INSERT INTO invitations VALUES (1, 'digest', 'reef', '', 0, 1e10, NULL, NULL)")
    daily_backups.add(path.parent)
    columns = {
        "listed_vessels": "unlisted_at",
        "station_keys": "shut_out_at",
        "invitations": "withdrawn_at",
    }
    for table, column in columns.items():
        sql(path, f"UPDATE {table} SET {column} = 1e300")
    reopened(path)
    for table, column in columns.items():
        assert sql(path, f"SELECT {column} > 0 FROM {table}") == [(1,)], table


def test_the_recipients_of_a_large_store_are_repaired_before_it_takes_a_boat(path, monkeypatch):
    monkeypatch.setattr(shore_database, "_CHECKED_AT_START_BYTES", 0)
    sql(path, "INSERT INTO recipients (name) VALUES ('the patrol')")
    daily_backups.add(path.parent)
    zero_block(path, block_with(path, b"the patrol"))
    assert len(reopened(path)["recipients"]) == 1


def test_a_power_cut_between_the_two_renames_loses_nothing(path):
    before = contents(path)
    path.rename(path.with_name(NEXT_NAME))
    assert reopened(path) == before


@pytest.mark.parametrize("damage", ["body = '{'", "station = 'lost'"])
def test_a_station_sends_again_what_a_repair_lost(tmp_path, start_shore, damage):
    shore = start_shore()
    with Station(tmp_path / "reef", shore=[shore.shore.accepting]) as station:

        def reasons():
            station.turn()
            return [each["reason"] for each in shore.json("/api/alerts")]

        for _ in range(3):
            station.alert(reason="a hum")
        until(lambda: reasons() == ["a hum"] * 3)
        sql(tmp_path / "ashore" / FILE_NAME, f"UPDATE alerts SET {damage} WHERE id = 2")
        shore.database.suspect = True
        until(lambda: "store_replaced" in shore.get("/healthz").text)
        until(lambda: reasons() == ["a hum"] * 3)
        assert len(shore.json("/api/stations")) == 1
