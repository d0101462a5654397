"""Looking after a station from shore."""

from functools import partial
from random import Random

import pytest

from hydroseg.dsp import DetectorSettings
from hydroseg.dsp.boats.votes import needs, score_of
from hydroseg.protocols import SENSITIVITY, SITE, Subscriber, generate_keys
from hydroseg.service import version
from hydroseg.service.install.join import join
from hydroseg.service.install.toml_document import TomlDocument
from hydroseg.service.shore.intake.setting_offers import update_offers
from hydroseg.service.shore.store.control.sensitivity_preview import needed_score
from support.joining import joined, station_from, turn_until
from support.network import Station
from support.processes import free_endpoint
from support.shore import status
from support.signals import boat, sea, write
from support.sites import PUMP, fingerprints, pump_site
from support.slow_link import SlowLink
from support.waiting import until


def described(shore):
    return next(iter(shore.json("/api/stations")), {})


def states(shore):
    return [(each["value"], each["state"]) for each in described(shore)["changes"]]


def set_sensitivity(shore, value):
    return shore.post("/api/stations/1/settings", json={SENSITIVITY: value})


def large_site():
    site = pump_site()
    sounds = [
        site.sounds[0].model_copy(
            update={"name": f"pump {n}", "description": Random(n).randbytes(400).hex()}
        )
        for n in range(80)
    ]
    return site.model_copy(update={"sounds": sounds})


def test_the_preview_uses_the_detectors_threshold():
    for tenths in range(11):
        margin, _ = needs(DetectorSettings(sensitivity=tenths / 10))
        assert needed_score(tenths / 10) == pytest.approx(score_of(margin))


def test_a_change_waits_through_restarts_of_both_ends_and_can_be_undone(start_shore, tmp_path):
    shore = start_shore(accept=(accept := free_endpoint()))
    with station_from(config := joined(shore, tmp_path)) as station:
        assert turn_until(station, lambda: described(shore))["settings"] == {
            SENSITIVITY: 0.5,
            SITE: None,
        }
    assert set_sensitivity(shore, 0.75).json()["changes"][0]["state"] == "waiting"
    shore.close()
    shore = start_shore(accept=accept)
    with station_from(config) as station:
        turn_until(station, lambda: states(shore) == [(0.75, "in_force")])
        set_sensitivity(shore, 0)
        turn_until(station, lambda: states(shore) == [(0, "in_force"), (0.75, "replaced")])
        shore.post("/stations/1/undo", data={"setting": SENSITIVITY})
        turn_until(station, lambda: states(shore)[0] == (0.75, "in_force"))
    with station_from(config, tmp_path / "a new SD card") as station:
        turn_until(station, lambda: station.remote.sensitivity == 0.75)
        shore.post("/stations/1/reset", data={"setting": SENSITIVITY})
        turn_until(station, lambda: states(shore)[0] == (None, "in_force"))
        assert described(shore)["settings"][SENSITIVITY] == 0.5


def test_a_refusal_shows_its_reason_and_the_earlier_change_stays(start_shore, tmp_path):
    shore = start_shore()
    with station_from(joined(shore, tmp_path)) as station:
        turn_until(station, lambda: described(shore))
        set_sensitivity(shore, 0.6)
        turn_until(station, lambda: states(shore) == [(0.6, "in_force")])
        (saved := tmp_path / "reef/remote-settings.json").unlink()
        saved.mkdir()
        set_sensitivity(shore, 0.9)
        turn_until(station, lambda: states(shore) == [(0.9, "refused"), (0.6, "in_force")])
    assert "t save it" in shore.get("/stations/1").text


def test_the_shore_refuses_what_it_may_not_change(start_shore, tmp_path):
    shore = start_shore()
    with station_from(joined(shore, tmp_path)) as station:
        turn_until(station, lambda: described(shore))
    for body in (
        *({SENSITIVITY: bad} for bad in (2, -0.1, True, "0.5", [], 10**400)),
        *({SENSITIVITY: 0.6, name: "x"} for name in ("capture.command", "state_dir", SITE)),
        {},
        [],
    ):
        assert shore.post("/api/stations/1/settings", json=body).status_code == 422, body
    assert shore.post("/api/stations/1/site", data=b"x" * 100_000).status_code == 422
    assert states(shore) == []
    shore.save(status("with no key", settings={SENSITIVITY: 0.5}))
    assert shore.json("/api/stations")[1]["settings"] == {}
    assert shore.post("/api/stations/2/settings", json={SENSITIVITY: 0.6}).status_code == 409


def test_a_station_allows_nothing_unless_it_lists_it(start_shore, tmp_path):
    (office, secret), (reef, own) = (generate_keys(tmp_path / each) for each in ("office", "reef"))
    shore = start_shore(security={"secret_key": secret, "allowed_stations": [reef]})
    security = {"secret_key": own, "allowed_clients": [office]}
    with Station(tmp_path / "reef", shore=[shore.shore.accepting], security=security) as station:
        assert turn_until(station, lambda: described(shore))["settings"] == {}
    assert set_sensitivity(shore, 0.6).status_code == 409


@pytest.mark.slow
def test_an_alert_overtakes_a_large_site_file_which_resumes_after_a_cut(start_shore, tmp_path):
    shore, content = start_shore(), large_site().to_bytes()
    assert len(content) > 65_536
    with SlowLink(bits=9600) as link:
        dial = [link.forward(shore.shore.accepting)]
        with station_from(joined(shore, tmp_path), shore=dial) as station:
            station.beat_s = 1
            turn_until(station, lambda: described(shore))
            shore.post("/stations/1/site", files={"file": ("site.json", content)})
            carried = link.carried
            turn_until(station, lambda: link.carried > carried + 2000)
            station.passage()
            turn_until(station, lambda: shore.json("/api/alerts"))
            assert states(shore)[0][1] == "waiting"
            link.cut()
            link.bits = 1e9
            turn_until(station, lambda: states(shore)[0][1] == "in_force")
    assert described(shore)["settings"][SITE] == states(shore)[0][0]


@pytest.mark.slow
def test_a_site_file_from_the_verdicts_or_the_api_comes_into_force(start_shore, tmp_path):
    shore, pump = start_shore(), fingerprints(PUMP)[0]
    with station_from(joined(shore, tmp_path)) as station:
        start = station.alert(fingerprint=pump)
        turn_until(station, lambda: shore.json("/api/alerts") and described(shore)["settings"])
        assert shore.post("/stations/1/site-from-verdicts").status_code == 409
        shore.judge(start.alert_id, "no_boat")
        assert shore.post("/stations/1/site-from-verdicts").status_code == 200
        turn_until(station, lambda: states(shore)[0][1] == "in_force")
        assert station.remote.recognise(pump) == "sound-1"
        empty = pump_site().model_copy(update={"sounds": []}).to_bytes()
        assert shore.post("/api/stations/1/site", data=empty).status_code == 200
        turn_until(station, lambda: [s for _, s in states(shore)] == ["in_force", "replaced"])
        assert station.remote.recognise(pump) is None
        shore.post("/api/stations/1/undo", json={"setting": SITE})
        turn_until(station, lambda: station.remote.recognise(pump))


@pytest.mark.parametrize("damage", ["token = ''", "number = 9e999"])
def test_a_damaged_change_holds_up_no_other(start_shore, tmp_path, damage):
    shore = start_shore()
    with station_from(config := joined(shore, tmp_path)) as station:
        turn_until(station, lambda: described(shore))
    set_sensitivity(shore, 0.75)
    with shore.database.writing() as db:
        db.execute(f"UPDATE setting_changes SET {damage}")
    assert update_offers(shore.database) == {}
    with station_from(config) as station:
        set_sensitivity(shore, 0.6)
        turn_until(station, lambda: states(shore) == [(0.6, "in_force")])


@pytest.mark.slow
def test_a_station_that_the_shore_dials_is_listened_to(hydroseg, start_shore, tmp_path):
    audio = write(tmp_path / "a.wav", sea(200))
    replay = hydroseg.start("replay", audio, "--speed", "5", "--wait-for", 1)
    shore = start_shore(stations=[replay.endpoint])
    until(lambda: described(shore).get("version"))
    shore.post(f"/api/stations/{described(shore)['id']}/listen")
    sound = until(lambda: described(shore)["listen"]["audio"])
    assert 15_000 < len(shore.get(sound).content) < 25_000
    replay.stop()


def test_a_running_replay_takes_a_change_and_is_listened_to(hydroseg, start_shore, tmp_path):
    shore = start_shore()
    flags = ("-c", joined(shore, tmp_path), "--shore", shore.shore.accepting, "--json")
    TomlDocument(flags[1]).save({"security.allowed_clients": ["reef.key"]})  # for our subscriber
    audio = write(tmp_path / "a.wav", sea(130, (60, 0.1 * boat(60, moving=False))))
    replay = hydroseg.start("replay", audio, *flags, "--speed", "20", "--wait-for", 1)
    facts = replay.until(lambda: described(shore), 300)
    assert (facts["version"], facts["disk_free_mb"] > 0) == (version(), True)
    assert abs(facts["clock_error_s"]) < 10
    set_sensitivity(shore, 0)
    until(lambda: states(shore) == [(0, "in_force")])
    assert described(shore)["data_month_mb"] > 0
    with Subscriber(
        replay.endpoint, key=tmp_path / "reef.key_secret", station_key=tmp_path / "reef.key"
    ) as subscriber:
        until(lambda: subscriber.receive(0.1))
    shore.post("/api/stations/1/listen")
    sound = until(lambda: described(shore)["listen"]["audio"])
    assert 15_000 < len(shore.get(sound).content) < 25_000
    assert replay.wait() == 0
    assert (replay.messages("alert"), replay.messages("gap")) == ([], [])
    assert len(hydroseg.replay(audio, "-c", tmp_path / "reef.toml").messages("alert")) == 2


def test_a_manager_adds_a_station_and_changes_its_sensitivity(start_shore, browser, tmp_path):
    shore = start_shore()
    browser.open(shore.url, size=(360, 800))
    browser.tap("#add a")
    browser.find("[name=station]").send_keys("<reef>\n")
    join(browser.until("$('main section code')?.innerText").split()[-1], tmp_path / "c.toml")
    assert browser.violations() == []
    browser.shows("The station has joined.")
    with station_from(tmp_path / "c.toml") as station:
        station.status = {"version": "1.2", "disk_free_mb": 5000, "clock_synchronised": False}
        for score, verdict in ((0.55, "boat"), (0.9, "boat"), (0.52, "no_boat")):
            station.alert(score=0.5)
            end = station.alert("end", score=score, end_s=99)
            turn_until(station, partial(shore.judge, end.alert_id, verdict))
        turn_until(station, lambda: all(each["end_s"] for each in shore.json("/api/alerts")))
        browser.open(f"{shore.url}/stations/1/sensitivity?value=0.3", size=(360, 800))
        assert "Boat\t1\t1\t0\nNo boat\t1\t0\t0" in browser.text
        assert browser.violations() == []
        browser.tap("#confirm button")
        browser.shows("Waiting")
        turn_until(station, lambda: "In force" in browser.text)
    assert browser.violations() == []
    assert browser.js("document.documentElement.scrollWidth") == 360
