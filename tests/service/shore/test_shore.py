"""The command, with real station processes."""

import io
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from hydroseg.dsp import RATE, demo_scene
from hydroseg.service.shore.store.shore_database import FILE_NAME
from support.network import Station
from support.processes import COMMAND, free_endpoint, standin
from support.shore import Client, process_shore
from support.shore_kills import faults_after_kills
from support.waiting import until


@pytest.fixture(scope="module")
def scene():
    return demo_scene()[90 * RATE :]


@pytest.fixture
def boat(tmp_path, scene):
    soundfile.write(tmp_path / "boat.wav", scene, RATE)
    return "boat.wav"


def test_from_audio_to_a_phone_the_sound_and_a_verdict(
    hydroseg, boat, scene, webhook, browser, tmp_path
):
    for name in ("shore", "reef"):
        hydroseg("keygen", name)
    (tmp_path / "reef.toml").write_text(
        'station = "reef"\n[security]\nsecret_key = "reef.key_secret"\n'
        '[uplink]\nshore_keys = ["shore.key"]\n'
    )
    keys = ("--key", "shore.key_secret", "--allow", "reef.key")
    shore = process_shore(hydroseg, *keys, "--notify", webhook.url, "--notify-replays")
    # Some quiet after the boat keeps the station there until the whole clip is asked for.
    later = [tmp_path / f"later-{letter}.wav" for letter in "abcdefgh"]
    soundfile.write(later[0], np.resize(scene[: 30 * RATE], 600 * RATE), RATE)
    for path in later[1:]:
        shutil.copy(later[0], path)
    station = hydroseg.start(
        "replay", boat, *later, "--speed", "25", "--shore", shore.accepting, "-c", "reef.toml"
    )
    message = shore.until(lambda: webhook.posts, 90)[0]["message"]
    assert "Boat at reef (replay)" in message

    browser.open(message.split()[-1])
    browser.until("$('.picture img')?.naturalWidth")
    browser.tap(".picture")
    browser.until("$('audio').currentTime > 0")
    browser.js("void $('audio').pause()")
    browser.tap(".picture")  # in its middle
    browser.until("$('audio').currentTime >= 0.45 * $('audio').duration && !$('audio').seeking")
    browser.tap("[value=boat]")
    browser.until("$('[value=boat]').ariaPressed == 'true'")
    browser.shows("Download the whole clip")

    (listed,) = shore.client.alerts(1)
    assert listed["verdict"] == "boat"
    assert soundfile.info(io.BytesIO(shore.client.get(listed["whole_clip"]).content)).duration > 60
    station.stop()
    assert shore.stop() == 0


def test_a_station_that_we_dial_is_listed_with_its_sound_and_missed_when_it_dies(
    hydroseg, boat, webhook, tmp_path
):
    (tmp_path / "shore.toml").write_text("silent_after_s = 7\n[paging]\ntrouble_after_s = 0\n")
    station = hydroseg.start("replay", boat, "--speed", "12", "--wait-for", "1").ready()
    paging = ("--notify", webhook.url, "--notify-replays", "-c", "shore.toml")
    shore = process_shore(hydroseg, station.endpoint, *paging)
    audio = shore.until(lambda: shore.client.alerts(1)[0]["audio"])
    station.process.kill()
    assert soundfile.read(io.BytesIO(shore.client.get(audio).content))[0].std() > 0.02
    shore.until(lambda: "hydrophone (replay) has gone silent" in webhook.titles)
    assert [each["state"] for each in shore.client.json("/api/stations")] == ["silent"]


def test_a_sound_that_was_rejected_is_doubted_when_it_comes_again(
    hydroseg, boat, webhook, tmp_path
):
    (tmp_path / "shore.toml").write_text("[paging]\ncooldown_s = 0\n")
    shore = process_shore(hydroseg, "--notify", webhook.url, "--notify-replays", "-c", "shore.toml")
    hydroseg.replay(boat, "--shore", shore.accepting)
    shore.client.judge(shore.client.alerts(1)[0]["alert_id"], "no_boat")
    hydroseg.replay(boat, "--shore", shore.accepting)
    assert webhook.got(2)[1]["title"] == "Doubtful boat at hydrophone (replay)"
    assert [each["like_rejected"] for each in shore.client.alerts(2)] == [True, False]


def test_a_daemon_that_is_killed_is_missed_and_is_back_under_its_new_name(
    hydroseg, webhook, tmp_path
):
    (tmp_path / "shore.toml").write_text(
        "silent_after_s = 12\n[paging]\ntrouble_after_s = 3\nback_after_s = 1\n"
    )
    shore = process_shore(hydroseg, "--notify", webhook.url, "-c", "shore.toml")
    daemon = hydroseg.daemon("--shore", shore.accepting, env=standin())
    shore.until(lambda: any(each["level_dbfs"] for each in shore.client.json("/api/stations")), 90)
    daemon.process.kill()
    shore.until(lambda: "hydrophone has gone silent" in webhook.titles)
    hydroseg.daemon("--shore", shore.accepting, config='station = "reef"', env=standin())
    shore.until(lambda: "reef is back" in webhook.titles, 90)
    assert [each["station"] for each in shore.client.json("/api/stations")] == ["reef"]
    assert "Its clock" not in shore.client.get("/stations/1").text


def test_a_station_that_serves_no_sounds_is_dialled_and_notifies(hydroseg, webhook, tmp_path):
    with Station(tmp_path / "reef") as station:
        station.status["catchup_version"] = 1  # as the first release
        shore = process_shore(hydroseg, station.endpoint, "--notify", webhook.url)
        shore.until(lambda: station.turn() or shore.client.json("/api/stations"))
        station.passage(sound=True)
        shore.until(lambda: station.turn() or "Boat at reef" in webhook.titles)
        assert shore.client.alerts(1)[0]["audio"] is None
        number = shore.client.json("/api/stations")[0]["id"]
        assert "upgraded" in shore.client.get(f"/stations/{number}").text


def test_two_stations_of_one_name_are_two_and_the_one_that_dies_is_missed(hydroseg, boat, tmp_path):
    (tmp_path / "shore.toml").write_text("silent_after_s = 8\n")
    shore = process_shore(hydroseg, "-c", "shore.toml")
    pair = [hydroseg.start("replay", boat, "--shore", shore.accepting) for _ in range(2)]

    def states():
        return sorted(each["state"] == "silent" for each in shore.client.json("/api/stations"))

    shore.until(lambda: states() == [False, False], 90)
    pair[0].process.kill()
    shore.until(lambda: states() == [False, True])


def test_killed_at_any_moment_the_shore_loses_no_alert_and_lists_none_twice(hydroseg, broker):
    broker.start()
    faults, counts = faults_after_kills(hydroseg, broker, kills=4)
    assert faults == dict.fromkeys(faults, 0)
    assert counts["alerts"] >= 4


def test_a_boat_is_notified_while_the_disk_is_full_and_again_once_it_is_saved(
    hydroseg, webhook, tmp_path
):
    shore = process_shore(hydroseg, "--notify", webhook.url)
    with Station(tmp_path / "reef", shore=[shore.accepting]) as station:
        shore.until(lambda: station.turn() or shore.client.json("/api/stations"))
        resource.prlimit(shore.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        sent = station.alert(reason="a low rumble")
        shore.until(lambda: station.turn() or len(webhook.posts) == 2)
        assert sorted(webhook.titles) == ["Boat at reef", "The shore is in trouble"]
        assert (
            "not on the page yet" in webhook.posts[webhook.titles.index("Boat at reef")]["message"]
        )
        assert shore.client.json("/api/alerts") == []
        resource.prlimit(shore.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        shore.until(lambda: station.turn() or webhook.posts[-1]["message"].endswith(sent.alert_id))
    assert len(shore.client.json("/api/alerts")) == 1
    assert len(webhook.posts) == 3


def test_a_shore_that_starts_on_a_read_only_disk_saves_again_once_it_can(hydroseg, tmp_path):
    private = ("unshare", "--map-root-user", "--mount")
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("a private disk needs user namespaces")
    process_shore(hydroseg).stop(signal.SIGKILL)
    (tmp_path / "ashore").rename(tmp_path / "made")
    os.mkfifo(mended := tmp_path / "mended")
    remount = "mount --options-mode ignore -o remount,{} ashore".format
    script = (
        f"mkdir ashore && mount -t tmpfs none ashore && cp -r made/* ashore && {remount('ro')}"
        f' || exit; (read _ <mended; {remount("rw")}) & exec "$0" "$@"'
    )
    shore = process_shore(hydroseg, command=(*private, "sh", "-c", script, COMMAND))
    shore.logged("readonly database")
    mended.write_text("\n")
    with Station(tmp_path / "reef", shore=[shore.accepting]) as station:
        station.alert()
        shore.until(lambda: station.turn() or shore.client.json("/api/alerts"))


def test_a_full_disk_is_reported_and_nothing_is_acknowledged_until_there_is_room(
    hydroseg, boat, webhook, tmp_path
):
    shore = process_shore(hydroseg, "--notify", webhook.url)
    size = (tmp_path / "ashore" / f"{FILE_NAME}-wal").stat().st_size
    resource.prlimit(shore.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    station = hydroseg.start("replay", boat, "--speed", "max", "--json", "--shore", shore.accepting)
    station.until(lambda: station.messages("alert", state="end"), 90)
    assert "can't write to its store" in webhook.got(1)[0]["message"]
    reply = shore.client.get("/healthz")
    assert (reply.status_code, list(reply.json()["problems"])) == (503, ["store"])
    assert "receive alerts" in shore.client.get("/").text
    assert (shore.client.json("/api/alerts"), station.process.poll()) == ([], None)
    resource.prlimit(shore.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert station.wait() == 0
    shore.until(lambda: shore.client.alerts(1)[0]["audio"] and shore.client.get("/healthz").ok)
    assert len(webhook.posts) == 1


def test_no_secret_of_a_url_shows_in_a_log_a_page_a_metric_or_the_store(
    hydroseg, webhook, tmp_path
):
    webhook.status, nowhere = 403, free_endpoint().removeprefix("tcp://")
    urls = [
        f"json://ranger:s3cret@{webhook.address}/s3cret?+key=s3cret",
        f"ntfy://{nowhere}/s3cret?mode=private&token=s3cret",
        f"mailto://s3cret:s3cret@{nowhere}?from=a@example.org&to=b@example.org",
    ]
    broker = {"HYDROSEG_SHORE_MQTT__URL": f"mqtt://ranger:s3cret@{nowhere}"}
    shore = process_shore(hydroseg, *(f"--notify={url}" for url in urls), env=broker)
    shore.client.post("/api/channels/test")
    shore.until(lambda: all(each["failing"] for each in shore.client.json("/api/channels")))
    paths = ("/", "/messages", "/api/channels", "/metrics", "/healthz")
    shown = "".join(shore.client.get(path).text for path in paths)
    assert "HTTP error 403" in shown
    assert shore.stop() == 0
    assert "s3cret" not in shown + shore.log + shore.out
    assert b"s3cret" not in (tmp_path / "ashore" / FILE_NAME).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "variables", "advice"),
    [
        (["--web", "0.0.0.0:0"], {}, "hydroseg password"),
        (["--public-url", "https://shore.invalid"], {}, "hydroseg password"),
        (["--accept", "tcp://0.0.0.0:0"], {}, "hydroseg keygen"),
        (["--notify", "nosuch://s3cret"], {}, "notify URL number 1"),
        ([], {"ACCESS__PASSWORD_HASH": "s3cret"}, "hydroseg password"),
        ([], {"MQTT__URL": "mqtt://me:s3cret@127.0.0.1:s3cret"}, "mqtt://USER"),
        ([], {"NOTIFY": "json://s3cret"}, "JSON"),
    ],
)
def test_an_unsafe_or_wrong_start_is_refused_without_echoing_a_secret(
    hydroseg, arguments, variables, advice
):
    env = {f"HYDROSEG_SHORE_{name}": value for name, value in variables.items()}
    free = ("--web", "127.0.0.1:0", "--accept", "tcp://127.0.0.1:0")
    log = hydroseg("shore", *free, *arguments, env=env, code=2).log
    assert advice in log
    assert "s3cret" not in log


def test_the_printed_password_and_token_work(hydroseg, tmp_path):
    command = [sys.executable, "-c", "from hydroseg.service.cli import main; main()", "password"]
    line = subprocess.run(command, input="low tide\n", capture_output=True, text=True).stdout
    header, tokens = hydroseg("token").out.splitlines()
    (tmp_path / "shore.toml").write_text(f"[access]\n{line}{tokens}")
    shore = process_shore(hydroseg, "-c", "shore.toml")
    assert shore.client.get("/metrics", headers=dict([header.split(": ")])).ok
    assert "Log out" in shore.client.post("/login", data={"password": "low tide"}).text
    assert "llvmlite" not in Path(f"/proc/{shore.process.pid}/maps").read_text()


def test_without_the_extra_the_command_says_what_to_install(hydroseg):
    script = (
        "import sys; sys.modules['fastapi'] = None\nfrom hydroseg.service.cli import main; main()"
    )
    for command in (["shore"], ["demo", "--web"]):
        assert (
            "'.[shore]'" in hydroseg(*command, command=(sys.executable, "-c", script), code=2).log
        )


def test_the_web_demo_shows_a_boat_with_its_sound_and_a_silent_station(hydroseg):
    demo = hydroseg.start("demo", "--web")
    with Client(demo.until(lambda: re.search(r"Open (\S+)", demo.out), 120)[1]) as client:
        states = [each["state"] for each in client.json("/api/stations")]
        assert states.count("silent") == 1
        until(lambda: any(each["audio"] for each in client.json("/api/alerts")), 120)
        assert client.json("/api/stations")[0]["state"] == "silent"
        found = client.json("/api/alerts")
        assert any(each["ais"] for each in found) and any(each["verdict_author"] for each in found)
        assert all(text in client.get("/map").text for text in ("MARIA CLARA", "The reserve"))
    assert demo.stop(signal.SIGINT) == 0
