"""`--shore`, from the command line to `listen --accept`."""

import socket

import pytest

from hydroseg.protocols import generate_keys, preview_name
from hydroseg.service.errors import UsageError
from hydroseg.service.settings.loading import load_config
from hydroseg.service.settings.security import shore_keys
from support.processes import SHORT_SEGMENTS, free_endpoint, standin
from support.signals import boat, sea, steps, write


def accepting(listener):
    return listener.logged(r"accepting stations on (\S+)")[1]


def test_a_replay_ends_once_the_shore_has_its_events_and_previews(hydroseg, tmp_path):
    for name in ("buoy", "office"):
        generate_keys(tmp_path / name)
    keys = ("--key", "office.key_secret", "--station-key", "buoy.key")
    listener = hydroseg.start(
        "listen", "--accept", "tcp://127.0.0.1:0", *keys, "--json", "--sounds", "sounds"
    )
    (tmp_path / "c.toml").write_text(
        '[security]\nsecret_key = "buoy.key_secret"\nallowed_clients = ["office.key"]\n'
        "[position]\nlatitude = -24.3\nlongitude = -46.2\n"
    )
    scene = sea(150, (60, boat(60, moving=False)))
    scene[-20 * 24_000 :] = 0
    audio = write(tmp_path / "a.wav", scene)
    replay = hydroseg.replay(audio, "--config", "c.toml", "--shore", accepting(listener))
    assert listener.stop() == 0
    assert sorted(listener.events(), key=lambda event: event["seq"]) == replay.events()
    assert (tmp_path / "sounds" / preview_name(replay.messages("alert")[0]["clip"])).is_file()
    last = listener.messages("status")[-1]
    assert (last["state"], last["longitude"]) == ("stopped", -46.2)
    assert last["listened_s"] == pytest.approx(130, abs=1.5)


def test_a_replay_dials_no_shore_that_only_the_configuration_names(hydroseg, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as shore:
        env = {"HYDROSEG_SHORE": f"tcp://127.0.0.1:{shore.getsockname()[1]}"}
        replay = hydroseg.replay(write(tmp_path / "a.wav", steps((5, -40))), env=env)
        assert f"add --shore {env['HYDROSEG_SHORE']}" in replay.log
        shore.setblocking(False)
        with pytest.raises(BlockingIOError):
            shore.accept()


def test_a_daemon_goes_on_beside_a_shore_that_never_answers_and_stops_at_once(hydroseg):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        shores = [f"tcp://127.0.0.1:{mute.getsockname()[1]}", free_endpoint()]
        daemon = hydroseg.daemon(config=f"shore = {shores}\n{SHORT_SEGMENTS}", env=standin())
        daemon.until(lambda: len(daemon.events()) > 3)
        listener = hydroseg.start("listen", "--accept", shores[1], "--json")
        daemon.until(lambda: daemon.metric("uplink_connected", shore=shores[1]))
        assert daemon.metric("uplink_connected", shore=shores[0]) == 0
        daemon.process.terminate()
        assert daemon.wait(15) == 0
    listener.until(lambda: listener.messages("status", state="stopped"))
    listener.until(lambda: listener.events() == daemon.events())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"shore": "tcp://shore.example:5580"}, "insecure = true"),
        ({"shore": "shore.example"}, "no endpoint"),
        ({"shore": ["tcp://*:5580"]}, "can't be dialled"),
        ({"position": {"latitude": 10}}, "both latitude and longitude"),
        ({"position": {"latitude": 100, "longitude": 0}}, "position.latitude"),
    ],
)
def test_a_bad_setting_is_explained(settings, words):
    with pytest.raises(UsageError, match=words):
        shore_keys(load_config(**settings))


@pytest.mark.parametrize(
    ("allowed", "words"), [("buoy", "it answers"), ("other", "does not allow this station's key")]
)
def test_check_tries_each_shore(hydroseg, tmp_path, allowed, words):
    for name in ("buoy", "office", "other"):
        generate_keys(tmp_path / name)
    keys = ("--key", "office.key_secret", "--station-key", f"{allowed}.key")
    shores = [accepting(hydroseg.start("listen", "--accept", "tcp://127.0.0.1:0", *keys))]
    shores.append(free_endpoint())
    (tmp_path / "c.toml").write_text(
        f'shore = {shores}\n[security]\nsecret_key = "buoy.key_secret"\n'
        'allowed_clients = ["office.key"]\n'
    )
    report = hydroseg("check", "--config", "c.toml", "--seconds", 2, env=standin())
    first, second = (line for line in report.lines if line.startswith("shore"))
    assert words in first
    assert "nothing answers there" in second
    assert ("All is well" in report.out) == (allowed == "buoy")
