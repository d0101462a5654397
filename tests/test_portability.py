"""The researchers' and rangers' commands, without the calls that only POSIX or Linux has."""

import sys

import pytest

from support.processes import WITHOUT_POSIX
from support.signals import steps, write


@pytest.fixture
def elsewhere(hydroseg, tmp_path):
    hydroseg.env |= WITHOUT_POSIX
    write(tmp_path / "récif.wav", steps((20, -40), (20, -20)))
    return hydroseg


@pytest.mark.parametrize("code", ["import fcntl", "import os; os.fork", "import os; os.killpg"])
def test_the_calls_are_really_gone(elsewhere, code):
    assert elsewhere.start("-c", code, command=(sys.executable,)).process.wait() == 1


def test_the_demo_runs(elsewhere):
    assert "BOAT" in elsewhere("demo").out


def test_segment_gives_the_same_in_several_processes(elsewhere):
    alone = elsewhere("segment", "récif.wav", "-f", "csv")
    assert len(alone.lines) == 3
    assert elsewhere("segment", "récif.wav", "-f", "csv", "--jobs", 2).out == alone.out


def test_calibrate_runs_in_several_processes(elsewhere):
    assert "beta = " in elsewhere("calibrate", "récif.wav", "--jobs", 2).out


def test_a_listener_follows_a_replay_and_ends_a_program_that_hangs(elsewhere):
    replay = elsewhere.start("replay", "récif.wav", "--speed", "max", "--wait-for", 1).ready()
    hang = f'"{sys.executable}" -c "import time; time.sleep(600)"'
    options = ("--json", "--place-file", "place.json", "--exec", hang, "--exec-timeout", 0.2)
    listener = elsewhere.start("listen", replay.endpoint, *options)
    listener.until(lambda: len(listener.events()) == 2)
    listener.logged("time limit")
    assert (replay.wait(), listener.stop()) == (0, 0)


def test_two_replays_cannot_share_a_state_folder(elsewhere):
    elsewhere.start("replay", "récif.wav", "--state-dir", "state", "--wait-for", 1).ready()
    second = elsewhere("replay", "récif.wav", "--state-dir", "state", code=1)
    assert "another hydroseg is using" in second.log


def test_run_says_that_it_needs_linux(hydroseg):
    code = "import sys, zoneinfo; from hydroseg.service.cli import main\n"
    code += "sys.platform = 'darwin'; main()"
    assert "Linux only" in hydroseg("run", command=(sys.executable, "-c", code), code=1).log
