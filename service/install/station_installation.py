"""Install or upgrade a station."""

import hashlib
import logging
import sys
from contextlib import nullcontext
from dataclasses import dataclass

from ..errors import Failure, UsageError
from .config_file import ConfigFile
from .installer import Installer
from .machine import Machine
from .roles import CONFIG_FOLDER, STATION
from .temporary_swap import temporary_swap

_log = logging.getLogger(__name__)
_USED_CODE_FILE = f"{CONFIG_FOLDER}/used-code"
# `nice` alone counts only within our own session, which Linux gives as much time as the station.
_AT_LOWEST_PRIORITY = ("systemd-run", "--quiet", "--scope", "-pCPUWeight=1", "-pIOWeight=1")


@dataclass
class StationChoices:
    """What is None stays as it is configured."""

    code: str | None = None
    device: str | None = None
    position: str | None = None
    thrifty: bool | None = None
    compile_kernels: bool = True


class StationInstallation:
    """Making one checks the choices, and changes nothing."""

    def __init__(self, machine: Machine, choices: StationChoices) -> None:
        self._machine, self._installer = machine, Installer(machine, STATION)
        self._file = file = ConfigFile(machine, STATION)
        self._compile_kernels = choices.compile_kernels
        # A code works once, so the same command must be able to run again without it.
        code = (choices.code or "").strip()
        self._code_digest = f"sha256:{hashlib.sha256(code.encode(errors='replace')).hexdigest()}\n"
        is_used = file.get("shore") and machine.read(_USED_CODE_FILE) == self._code_digest
        self._code = None if is_used else code
        if choices.device is not None and not choices.device.strip().isprintable():
            raise UsageError("--device takes a name from `hydroseg devices`, or a part of one")
        file.set("device", choices.device or None)
        file.set("uplink.thrifty", choices.thrifty)
        if choices.position:
            latitude, longitude = parse_position(choices.position)
            file.set("position.latitude", latitude)
            file.set("position.longitude", longitude)

    def plan(self) -> list[str]:
        steps = ["make the station's key, and join the shore that made the code"] * bool(self._code)
        if self._compile_kernels:
            steps.append("compile the kernels" + ", while the old version listens" * self._listens)
        return self._installer.plan(steps)

    def run(self) -> None:
        with self._installer.installing():
            self._file.save()
            # A wrong code should fail at once. But a running version may restart at any time, and
            # may not know the settings that joining writes, so an upgrade joins last.
            is_upgrade = self._installer.is_upgrade
            for step in (self._prepare, self._join) if is_upgrade else (self._join, self._prepare):
                step()

    def advice(self) -> list[str]:
        config = ConfigFile(self._machine, STATION)
        if config.get("shore") or config.get("publish"):
            return []
        return ["It has no shore yet: get a code there, and run `hydroseg install station CODE`."]

    @property
    def _listens(self) -> bool:
        return self._machine.is_live and self._installer.is_upgrade

    def _join(self) -> None:
        if self._code:
            from .join import join, shore_key_file

            machine = self._machine
            machine.remember(machine.follow(STATION.config_file))
            machine.remember(str(machine.name(shore_key_file(self._file.path))))
            keys = [] if machine.is_here else self._file.paths("security.secret_key")
            join(self._code, self._file.path, machine.path(keys[0]) if keys else None)
            machine.write(_USED_CODE_FILE, self._code_digest, 0o600)

    def _prepare(self) -> None:
        machine, installer = self._machine, self._installer
        installer.grant_access()
        python = installer.environment / "bin/python" if machine.is_here else sys.executable
        command = [*_AT_LOWEST_PRIORITY, "runuser", "-u", STATION.service, "--"] * machine.is_live
        command += ["env", "OPENBLAS_NUM_THREADS=1"]
        command += [f"PYTHONPATH={':'.join(sys.path)}"] * (not machine.is_here)
        command += [f"NUMBA_CACHE_DIR={machine.path(installer.kernel_cache)}", str(python)]
        command += ["-B", "-m", f"{__package__}.prepare_station", str(self._file.path)]
        if self._compile_kernels:
            _log.info(
                "compiling the kernels: for a new version this takes minutes on a small board"
            )
        else:
            command.append("--no-compile")
        try:
            with temporary_swap(machine) if machine.is_live else nullcontext():
                machine.run(*command)
        except Failure as error:
            reason = str(error).partition("` failed: ")[2]
            unaffected = ". The running version was not touched" * self._listens
            raise Failure(f"the station could not be prepared: {reason}{unaffected}") from None


def parse_position(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.replace(",", " ").split())
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise UsageError(
        f"{text[:100]!r} is no position: give latitude and longitude in degrees, as in -24.3,-46.2"
    )
