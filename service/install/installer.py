"""The steps that installing a station and installing a shore have in common."""

import fcntl
import json
import logging
import os
import re
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from ..errors import Failure, UsageError
from . import environments
from .config_file import ConfigFile
from .environments import COMMAND, HOME, KERNEL_CACHE
from .machine import Machine
from .roles import CONFIG_FOLDER, ROLES, STATION, Role
from .service_switch import ServiceSwitch
from .temporary_swap import SWAP_FILE

_log = logging.getLogger(__name__)
HEADER = "# Written by `hydroseg install`, which replaces this file.\n"
_PUBLIC_KEYS = ("security.allowed_clients", "security.allowed_stations", "uplink.shore_keys")


class Installer:
    """Making one changes nothing."""

    def __init__(self, machine: Machine, role: Role) -> None:
        self.machine, self.role = machine, role
        self.environment = environments.environment_for(machine)
        if not re.fullmatch(r"[\w/.+@-]+", str(self.environment)):
            raise UsageError(
                f"a unit can't name {self.environment}: use a folder with a plain name"
            )
        self.kernel_cache = Path(KERNEL_CACHE, self.environment.name)
        self._old_unit = machine.read(role.unit_file)
        self.is_upgrade = bool(self._old_unit)
        self._switch = ServiceSwitch(machine, role)

    def plan(self, own_steps: list[str]) -> list[str]:
        machine, role = self.machine, self.role
        config = machine.path(role.config_file)
        steps = [
            f"copy this version to {self.environment}"
            if machine.is_here
            else f"use the environment {self.environment}, which that machine must have",
            f"{'make' if machine.is_live else 'declare'} the user {role.service}, with its data in "
            f"{machine.path(role.state_folder)}",
            f"{'keep' if config.exists() else 'write'} the configuration {config}",
            *own_steps,
            f"{'replace' if self.is_upgrade else 'write'} the unit {machine.path(role.unit_file)}",
        ]
        if not machine.is_live:
            return [*steps, "start nothing"]
        if self.is_upgrade:
            return [*steps, "restart the service, and go back unless it becomes healthy"]
        return [*steps, "start the service, now and at every boot"]

    @contextmanager
    def installing(self) -> Iterator[None]:
        """The block writes the configuration. A failed upgrade leaves every file as it was."""
        machine = self.machine
        with _exclusive(machine):
            try:
                if machine.is_here:
                    environments.copy_running_environment(machine, self.environment)
                self._make_user_and_folders()
                yield
                self.grant_access()
                self._activate()
            except BaseException:
                if self.is_upgrade:  # a first installation keeps its password and its joined key
                    machine.undo()
                raise
            machine.commit()

    def grant_access(self) -> None:
        """Owners are set through tmpfiles.d, so that an image gets them when it first boots."""
        machine, role, user = self.machine, self.role, self.role.service
        config = ConfigFile(machine, role)
        rules = [("d", Path(role.state_folder), f"- {user} {user}")]
        if role is STATION:
            rules += [("d", Path(KERNEL_CACHE), f"0750 {user} {user}")]
            rules += [("Z", Path(KERNEL_CACHE), f"- {user} {user}")]
            rules += [("r!", Path(SWAP_FILE), "-")]  # at boot, after a power cut while compiling
        rules += [("z", Path(machine.follow(role.config_file)), f"- - {user}")]
        public = [path for key in _PUBLIC_KEYS for path in config.paths(key)]
        keys = {path: "0644 - -" for path in public if path.suffix == ".key"}
        keys |= dict.fromkeys(config.paths("security.secret_key"), f"0600 {user} {user}")
        rules += [("z", path, keys[path]) for path in keys if path.is_relative_to(CONFIG_FOLDER)]
        lines = [f"{kind} {_quoted(path)} {access}\n" for kind, path, access in rules]
        machine.write(role.tmpfiles_file, HEADER + "".join(lines))
        config.path.chmod(config.path.stat().st_mode | 0o040)
        if machine.is_live:
            machine.run("systemd-tmpfiles", "--create", role.tmpfiles_file)

    def _make_user_and_folders(self) -> None:
        machine, role = self.machine, self.role
        text = f'{HEADER}u {role.service} - "hydroseg {role.name}"\n'
        machine.write(role.sysusers_file, text + "m hydroseg audio\n" * (role is STATION))
        if machine.is_live:
            machine.run("systemd-sysusers", role.sysusers_file)
        mode = 0o750 if role is STATION else 0o700
        machine.path(role.state_folder).mkdir(mode, parents=True, exist_ok=True)

    def _activate(self) -> None:
        machine = self.machine
        is_same = self._old_unit == self._unit_text() and not machine.has_changes()
        if not machine.is_live:
            self._write_unit()
        elif is_same and self._switch.is_up_to_date():
            self._write_unit()
            _log.info("this version is running already with these settings, and is not restarted")
        else:
            self._switch.switch(self.environment, self._write_unit)
        previous = environments.environment_in_unit(self._old_unit)
        if machine.is_here and previous != self.environment:
            with suppress(OSError):  # the new version runs, so nothing may be undone any more
                environments.delete_unused_environments(machine, also_keep=previous)

    def _write_unit(self) -> None:
        machine, role = self.machine, self.role
        if self._old_unit and not self._old_unit.startswith(HEADER):
            kept = f"{CONFIG_FOLDER}/{role.service}.service.old"
            machine.write(kept, self._old_unit)
            _log.info("the earlier unit is kept as %s, in case you had changed it", kept)
        machine.write(role.unit_file, self._unit_text())
        machine.link(role.enabling_link, f"../{role.service}.service")
        machine.link(COMMAND, self.environment / "bin/hydroseg")

    def _unit_text(self) -> str:
        text = (files(__package__) / "units" / f"{self.role.service}.service").read_text()
        text = text.replace(f"ExecStart={HOME}/", f"ExecStart={self.environment}/")
        text = text.replace("=%C/hydroseg\n", f"={self.kernel_cache}\n")
        return f"{HEADER}# To change a line, run: systemctl edit {self.role.service}\n{text}"


def uninstall_plan(machine: Machine, role: Role) -> list[str]:
    if not machine.path(role.unit_file).exists():
        raise Failure(f"no {role.name} is installed: {machine.path(role.unit_file)} is missing")
    steps = [f"stop {role.service}"] * machine.is_live
    steps.append(f"delete the unit {machine.path(role.unit_file)}")
    if not _has_other_role(machine, role):
        steps.append(f"delete the program in {machine.path(HOME)}")
    kept = f"{machine.path(CONFIG_FOLDER)} and the data in {machine.path(role.state_folder)}"
    return [*steps, f"keep the user, the configuration and keys in {kept}"]


def uninstall(machine: Machine, role: Role) -> None:
    with _exclusive(machine):
        if machine.is_live:
            machine.run("systemctl", "stop", role.service)
        for name in (role.enabling_link, role.unit_file, role.tmpfiles_file, role.sysusers_file):
            machine.path(name).unlink(missing_ok=True)
        if machine.is_live:
            machine.run("systemctl", "daemon-reload")
        if role is STATION:
            shutil.rmtree(machine.path(KERNEL_CACHE), ignore_errors=True)
        if not _has_other_role(machine, role):
            machine.path(COMMAND).unlink(missing_ok=True)
            shutil.rmtree(machine.path(HOME), ignore_errors=True)


def require_systemd(machine: Machine) -> None:
    if not machine.is_live:
        return
    if not machine.path("/run/systemd/system").is_dir():
        raise UsageError("systemd is not running here. To write the files only, give --root DIR")
    if not os.access(machine.path("/etc"), os.W_OK):
        raise UsageError("run this as root, with sudo. To write under a folder, give --root DIR")


def _has_other_role(machine: Machine, role: Role) -> bool:
    return any(machine.path(r.unit_file).exists() for r in ROLES.values() if r is not role)


@contextmanager
def _exclusive(machine: Machine) -> Iterator[None]:
    """One installer at a time. It outlives a dropped SSH session, and cleans up on SIGTERM."""
    umask = os.umask(0o022)
    hang_up = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    (folder := machine.path(CONFIG_FOLDER)).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Failure("another `hydroseg install` is running: wait until it ends") from None
        yield
    finally:
        os.close(descriptor)
        signal.signal(signal.SIGTERM, terminate)
        signal.signal(signal.SIGHUP, hang_up)
        os.umask(umask)


def _quoted(path: Path) -> str:
    return json.dumps(str(path), ensure_ascii=False).replace("%", "%%")
