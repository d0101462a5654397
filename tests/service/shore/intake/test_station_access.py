"""Joining with a code, and shutting a station out."""

import shutil

import pytest

from hydroseg.protocols import (
    ClientKeys,
    JoinCode,
    generate_keys,
    join_shore,
    key_pair_of,
    load_key_pair,
    load_public_key,
    probe_shore,
)
from hydroseg.service.errors import Failure, UsageError
from hydroseg.service.install.join import join
from hydroseg.service.settings.loading import load_config
from hydroseg.service.settings.security import shore_keys
from hydroseg.service.shore.store.control import invitations
from support.joining import invite, joined, station_from, turn_until
from support.network import Station
from support.processes import free_endpoint
from support.shore import process_shore, status


@pytest.fixture(params=["with a key", "with no key"])
def settings(request, tmp_path):
    keys = {"secret_key": generate_keys(tmp_path / "office")[1]}
    return {"accept": free_endpoint(), "security": keys if request.param == "with a key" else {}}


def names(shore):
    return [each["station"] for each in shore.json("/api/stations")]


def probe(config):
    ((endpoint, keys),) = shore_keys(load_config(config)).items()
    return probe_shore(endpoint, keys)


def test_a_station_joins_on_the_accept_port_and_is_let_in_after_a_restart(
    start_shore, settings, tmp_path
):
    shore = start_shore(**settings)
    config = joined(shore, tmp_path, "Baía Norte")
    assert load_config(config).shore == [settings["accept"]]
    assert "not been heard" in shore.get("/invitations").text
    with station_from(config, name="another name") as station:
        station.passage()
        turn_until(station, lambda: shore.json("/api/alerts"))
        turn_until(station, lambda: "not been heard" not in shore.get("/invitations").text)
    assert names(shore) == ["Baía Norte"]
    shore.close()
    start_shore(**settings)
    assert probe(config) is None


def test_each_code_that_fails_says_why_and_leaves_nothing(start_shore, tmp_path):
    shore = start_shore()
    used, twin, withdrawn = (invite(shore, name) for name in "aab")
    join(used["code"], tmp_path / "a.toml")
    shore.post(f"/api/invitations/{withdrawn['id']}/withdraw")
    good = invite(shore, "d")["code"]
    parsed = JoinCode.decode(good)
    for code, words in [
        (used["code"], "already been used"),
        (twin["code"], "withdrawn"),
        (withdrawn["code"], "withdrawn"),
        (invite(shore, "c", hours=1e-9)["code"], "expired"),
        (parsed._replace(keys=key_pair_of(bytes(32))).encode(), "wrong"),
        (parsed._replace(endpoint=free_endpoint()).encode(), "no answer"),
        *((bad, "wrong") for bad in ("", "é", good[:-1], good[:40] + good[41:], good + "a")),
    ]:
        with pytest.raises(Failure, match=words):
            join(code, tmp_path / "new" / "b.toml")
        assert list(tmp_path.glob("new/*")) == []
    (tmp_path / "bad.toml").write_text("[")
    with pytest.raises(UsageError, match="not valid TOML"):
        join(good, tmp_path / "bad.toml")
    join(f" {good[:50]}\n{good[50:].upper()}\n", tmp_path / "d.toml")


def test_a_join_whose_answer_was_lost_is_repeated_with_the_same_key(start_shore, tmp_path):
    code = invite(start_shore(), "reef")["code"]
    key = load_public_key(generate_keys(tmp_path / "c")[0])
    assert join_shore(JoinCode.decode(code), key).station == "reef"
    (config := tmp_path / "c.toml").write_text("channel = 2  # the left one is dead\n")
    join(code, config)
    assert load_key_pair(load_config(config).security.secret_key).public == key
    assert "channel = 2  # the left one is dead" in config.read_text()


def test_the_store_holds_no_part_of_a_codes_secret(start_shore):
    shore = start_shore()
    code = JoinCode.decode(invite(shore, "reef")["code"])
    stored = b"".join(path.read_bytes() for path in shore.database.folder.glob("shore.sqlite3*"))
    assert b"reef" in stored
    assert not any(part in stored for part in (*code.keys, code.encode().encode()))


def test_a_code_takes_over_no_station_and_sends_no_events(start_shore, settings, tmp_path):
    shore = start_shore(**settings)
    config, early = joined(shore, tmp_path), invite(shore, "harbour")
    shore.save(status("harbour"))
    for name in ("reef", "REEF ", "harbour"):
        assert shore.post("/api/invitations", json={"station": name}).status_code == 409
    with pytest.raises(Failure, match="already has a station"):
        join(early["code"], tmp_path / "early.toml")
    code = JoinCode.decode(invite(shore, "thief")["code"])
    assert join_shore(code, load_public_key(tmp_path / "reef.key")).refusal == "key_taken"
    assert probe_shore(code.endpoint, [ClientKeys(key_pair_of(bytes(32)), code.shore_key)])
    public, secret = (key.decode() for key in code.keys)
    (tmp_path / "reef.key_secret").write_text(f'public-key = "{public}"\nsecret-key = "{secret}"')
    with station_from(config) as station:
        station.passage()
        turn_until(station, lambda: shore.shore._intake._receiver.refused > 2)
    assert (names(shore), shore.json("/api/alerts")) == (["harbour"], [])


def test_stations_with_no_keys_share_the_port_and_cannot_pose_as_one_with(start_shore, tmp_path):
    shore = start_shore()
    joined(shore, tmp_path)
    dial, key = {"shore": [shore.shore.accepting]}, load_public_key(tmp_path / "reef.key").decode()
    with Station(tmp_path / "a", name=key, **dial) as posing:
        turn_until(posing, lambda: shore.shore._intake._receiver.refused)
    with Station(tmp_path / "b", name="old", **dial) as old:
        assert turn_until(old, lambda: names(shore)) == ["old"]
    assert shore.post("/api/stations/1/access", json={"shut_out": True}).status_code == 409


def test_a_station_is_shut_out_at_once_and_loses_nothing_when_let_in(start_shore, tmp_path, caplog):
    shore = start_shore()
    with station_from(config := joined(shore, tmp_path)) as station:
        turn_until(station, lambda: names(shore))
        shore.post("/stations/1/access", data={"shut_out": "yes"})
        station.passage()
        turn_until(station, lambda: "has been shut out" in caplog.text)
        assert "does not allow" in probe(config)
        assert shore.json("/api/alerts") == []
        assert shore.json("/api/stations")[0]["shut_out"]
        shore.post("/stations/1/access", data={"shut_out": "no"})
        turn_until(station, lambda: shore.json("/api/alerts"))


def test_a_station_that_is_shut_out_can_be_replaced_and_keeps_its_history(start_shore, tmp_path):
    shore = start_shore()
    with station_from(old := joined(shore, tmp_path)) as station:
        turn_until(station, lambda: names(shore))
    shore.post("/api/stations/1/access", json={"shut_out": True})
    with station_from(joined(shore, tmp_path / "new board")) as station:
        station.passage()
        (alert,) = turn_until(station, lambda: shore.json("/api/alerts"))
    assert (alert["station_id"], names(shore)) == (1, ["reef"])
    assert "does not allow" in probe(old)


def test_a_station_with_no_key_joins_under_its_name_once_it_is_retired(start_shore, tmp_path):
    shore = start_shore()
    with Station(tmp_path / "reef", name="reef", shore=[shore.shore.accepting]) as station:
        station.passage()
        turn_until(station, lambda: shore.json("/api/alerts"))
    assert "retire it" in shore.post("/api/invitations", json={"station": "reef"}).json()["detail"]
    shore.post("/stations/1/retire")
    with station_from(joined(shore, tmp_path)) as station:
        last = station.passage().alert_id
        turn_until(station, lambda: last in shore.get("/api/alerts").text)
    assert [each["station_id"] for each in shore.json("/api/alerts")] == [1, 1]
    assert names(shore) == ["reef"]
    shore.post("/stations/1/retire")  # its key still works, so the name stays its own
    assert shore.post("/api/invitations", json={"station": "reef"}).status_code == 409


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\ud800", "x" * 201, 3])
def test_a_bad_name_is_refused(start_shore, name):
    assert start_shore().post("/api/invitations", json={"station": name}).status_code == 422


def test_a_code_holds_the_public_address_or_says_that_there_is_none(start_shore):
    with start_shore(public_accept="tcp://shore.example:99") as shore:
        assert JoinCode.decode(invite(shore, "a")["code"]).endpoint == "tcp://shore.example:99"
    shore = start_shore(accept=None, stations=[free_endpoint()])
    assert "--accept" in shore.post("/api/invitations", json={"station": "b"}).json()["detail"]


def test_a_damaged_row_costs_only_its_own_code(start_shore, tmp_path):
    shore = start_shore()
    codes = [invite(shore, name)["code"] for name in "ab"]
    with shore.database.writing() as db:
        db.execute("UPDATE invitations SET expires_at = 'x' WHERE name = 'a'")
        assert [each.name for each in invitations.get_all(db)] == ["b"]
    join(codes[1], tmp_path / "b.toml")


def test_the_commands_work_beside_a_running_shore_and_a_backup_holds_the_keys(hydroseg, tmp_path):
    assert "start the shore" in hydroseg("invite", "a", "--state-dir", "ashore", code=1).log
    shore = process_shore(hydroseg)
    (code,) = hydroseg("invite", "reef", "--state-dir", "ashore").out.split()
    assert hydroseg("join", code, "--config", "etc/reef.toml").out == ""
    hydroseg("backup", "copy", "--state-dir", "ashore")
    assert shore.stop() == 0
    shutil.rmtree(tmp_path / "ashore")
    hydroseg("restore", "copy", "--state-dir", "ashore")
    process_shore(hydroseg, accept=shore.accepting)
    assert probe(tmp_path / "etc/reef.toml") is None
