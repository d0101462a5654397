"""The switch to a new version and the way back, with a stand-in for systemd."""

import json
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from hydroseg.service.errors import Failure, UsageError
from hydroseg.service.install import environments, service_switch
from hydroseg.service.install.config_file import ConfigFile
from hydroseg.service.install.installer import Installer
from hydroseg.service.install.machine import Machine
from hydroseg.service.install.roles import SHORE, STATION
from hydroseg.service.install.state_copy import StateCopy
from hydroseg.service.install.temporary_swap import temporary_swap

OLD_UNIT = "[Service]\nExecStart=/opt/hydroseg/bin/hydroseg run\n"


class StandinMachine(Machine):
    """Its systemctl runs the version that the unit names. `fault` is how the new one fails."""

    def __init__(self, root, role):
        super().__init__(root)
        self.is_live, self.role, self.fault, self.old_problems = True, role, None, {}
        self.calls, self.running, self.starts, self.loaded = [], "old", 1, OLD_UNIT
        self.started_s, self.state_if_down = time.monotonic(), "inactive"
        self.store = self.path(role.state_folder) / "shore.sqlite3"

    def run(self, *command, timeout_s=None):
        if command[0] in ("cp", "sync"):
            return super().run(*command)
        self.calls.append(command[1] if command[0] == "systemctl" else command[0])
        match command[1:]:
            case ("daemon-reload",):
                self.loaded = self.read(self.role.unit_file)
            case ("stop", _):
                self.running = None
            case ("start", _):
                self._start()
            case ("show", _, name, _):
                self.starts += self.running == "new" and self.fault == "crash"
                return {
                    "ActiveState": "active" if self.running else self.state_if_down,
                    "ExecMainStartTimestampMonotonic": f"{self.started_s * 1e6:.0f}",
                    "MainPID": str(self.starts),
                    "ExecStart": self.loaded,
                }[name.removeprefix("--property=")]
        return ""

    def _start(self):
        version = "old" if self.loaded == OLD_UNIT else "new"
        if version == "new":
            self.store.write_text("format 2")
            self.store.with_name("shore.sqlite3-wal").write_text("more of format 2")
            self.store.with_name("backups").joinpath("2.backup").write_text("format 2")
            if self.fault == "start":
                raise Failure("Job failed")
            if self.fault == "interrupt":
                raise KeyboardInterrupt
        self.running, self.starts = version, self.starts + 1
        self.started_s = time.monotonic()

    def page(self, path):
        fault = self.fault if self.running == "new" else None
        if path == "/metrics":
            return f"hydroseg_samples_captured_total {0 if fault == 'silent' else 24000}.0"
        problems = self.old_problems | ({fault: "bad"} if fault in ("store", "hum") else {})
        return "" if fault == "no answer" else json.dumps({"problems": problems})


@pytest.fixture
def installed(tmp_path, monkeypatch):
    for name, seconds in (("HEALTHY_FOR_S", 0.02), ("GIVE_UP_AFTER_S", 0.05), ("POLL_S", 0.005)):
        monkeypatch.setattr(service_switch, name, seconds)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(f"HTTP/1.0 200 OK\r\n\r\n{server.machine.page(self.path)}".encode())

    def install_old(role):
        server.machine = machine = StandinMachine(tmp_path, role)
        machine.write(role.unit_file, OLD_UNIT)
        machine.write(role.config_file, f'{role.http_setting} = "127.0.0.1:{server.server_port}"\n')
        machine.link(environments.COMMAND, "/opt/hydroseg/bin/hydroseg")
        machine.write(f"{role.state_folder}/shore.sqlite3", "format 1")
        machine.write(f"{role.state_folder}/backups/1.backup", "format 1")
        machine.commit()
        return machine

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield install_old
        server.shutdown()


def upgrade(machine, setting=1):
    with Installer(machine, machine.role).installing():
        config = ConfigFile(machine, machine.role)
        config.set("unknown_to_the_old_version", setting)
        config.save()
        assert machine.running, "it must be prepared while the old version runs"


def snapshot(root):
    paths = [p for p in root.rglob("*") if not p.is_dir() and "failed-upgrade" not in p.parts]
    return {p: p.readlink() if p.is_symlink() else p.read_bytes() for p in paths}


def test_a_healthy_version_stays_and_is_restarted_only_for_a_change(installed):
    upgrade(machine := installed(SHORE))
    assert (machine.running, machine.store.read_text()) == ("new", "format 2")
    assert not list(machine.store.parent.glob("before-upgrade*"))
    upgrade(machine)
    assert machine.calls.count("stop") == 1
    upgrade(machine, setting=2)
    assert machine.calls.count("stop") == 2


@pytest.mark.parametrize("case", ["unit", "settings", "key", "keeps crashing"])
def test_a_service_that_does_not_run_with_the_present_files_is_restarted(installed, case):
    upgrade(machine := installed(STATION))
    if case == "keeps crashing":
        machine.running, machine.state_if_down = None, "activating"
    elif case != "key":  # as a killed installer leaves it
        machine.path(STATION.unit_file if case == "unit" else STATION.config_file).touch()
    with Installer(machine, STATION).installing():
        if case == "key":
            machine.write("/etc/hydroseg/hydroseg-shore.key", "of a shore at the same address")
    assert machine.calls.count("start") == 2


@pytest.mark.parametrize("fault", ["start", "crash", "no answer", "store", "interrupt"])
def test_a_shore_that_fails_goes_back_to_its_unit_settings_and_store(installed, fault):
    machine = installed(SHORE)
    machine.fault, before = fault, snapshot(machine.root)
    with pytest.raises(Failure, match="earlier installation is running again"):
        upgrade(machine)
    assert (machine.running, snapshot(machine.root)) == ("old", before)
    assert (machine.store.parent / "failed-upgrade/shore.sqlite3").read_text() == "format 2"


def test_a_copy_of_the_store_that_a_power_cut_left_is_kept(installed):
    machine = installed(SHORE)
    StateCopy(machine, machine.store.parent, SHORE.migrated_files).make()
    upgrade(machine)
    (left,) = machine.store.parent.glob("before-upgrade*/shore.sqlite3")
    assert left.read_text() == "format 1"


@pytest.mark.parametrize("obstacle", ["Ctrl-C", "disk"])
def test_the_way_back_ends_with_a_start_whatever_happens(installed, monkeypatch, obstacle):
    def restore(_):
        if obstacle == "disk":
            raise OSError("no space")
        signal.raise_signal(signal.SIGINT)

    machine = installed(STATION)
    machine.fault = "start"
    monkeypatch.setattr(service_switch.StateCopy, "restore", restore)
    with pytest.raises((Failure, OSError, KeyboardInterrupt)) as raised:
        upgrade(machine)
    assert (machine.running, raised.type) == ("old", OSError if obstacle == "disk" else Failure)


def test_a_station_that_gets_no_audio_goes_back(installed):
    machine = installed(STATION)
    machine.fault = "silent"
    with pytest.raises(Failure, match="running again"):
        upgrade(machine)
    assert machine.running == "old"


@pytest.mark.parametrize(("fault", "before"), [("hum", {}), ("silent", {"no_audio": "unplugged"})])
def test_a_fault_that_is_not_the_new_versions_does_not_stop_an_upgrade(installed, fault, before):
    machine = installed(STATION)
    machine.fault, machine.old_problems = fault, before
    upgrade(machine)
    assert machine.running == "new"


@pytest.mark.parametrize(("free_kb", "calls"), [(900_000, []), (200_000, ["mkswap", "swapon"])])
def test_swap_is_added_only_while_memory_is_short(tmp_path, monkeypatch, free_kb, calls):
    monkeypatch.setattr("os.posix_fallocate", lambda *_: None)
    machine = StandinMachine(tmp_path, STATION)
    machine.write("/proc/meminfo", f"MemAvailable:  {free_kb} kB\nSwapFree:  0 kB\n")
    (cache := machine.path("/var/cache")).mkdir(parents=True)
    with temporary_swap(machine):
        assert machine.calls == calls
    assert machine.calls[2:] == ["swapoff"] * bool(calls) and not list(cache.iterdir())


def test_a_copied_environment_runs_without_its_original_and_old_ones_go(tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "program.py").write_text("print(__file__)")
    (packages / "program.py").chmod(0o600)
    (tmp_path / "venv/bin/hydroseg").write_text(f"#!{tmp_path}/venv/bin/python\nimport program")
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    machine = Machine(tmp_path / "root")
    versions = [Path(environments.VERSIONS, name) for name in "123"]
    for version in versions:
        environments.copy_running_environment(machine, version)
    (tmp_path / "venv").rename(tmp_path / "gone")
    copy = machine.path(versions[2])
    assert (copy / "bin/hydroseg").read_text().startswith(f"#!{versions[2]}/bin/python\n")
    ran = Path(machine.run(copy / "bin/python", copy / "bin/hydroseg").strip())
    assert ran.is_relative_to(copy) and ran.stat().st_mode & 0o777 == 0o644

    machine.write(STATION.unit_file, f"ExecStart={versions[2]}/bin/hydroseg run\n")
    environments.delete_unused_environments(machine, also_keep=versions[1])
    assert sorted(path.name for path in copy.parent.iterdir()) == ["2", "3"]


def test_a_package_that_is_not_in_its_environment_is_not_installed(tmp_path, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda _: str(tmp_path))
    with pytest.raises(UsageError, match="not as editable"):
        environments.environment_for(Machine(Path("/")))
