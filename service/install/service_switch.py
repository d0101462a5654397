"""Stop the old version, start the new one, and go back unless it becomes healthy."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import Failure, cause
from .config_file import ConfigFile
from .health_probe import NO_ANSWER, current_problems
from .machine import Machine
from .roles import Role
from .state_copy import StateCopy

_log = logging.getLogger(__name__)
HEALTHY_FOR_S, GIVE_UP_AFTER_S, POLL_S = 15.0, 60.0, 1.0


class ServiceSwitch:
    """Make it before the configuration changes, since the old version runs with the old one."""

    def __init__(self, machine: Machine, role: Role) -> None:
        self._machine, self._role = machine, role
        self._is_upgrade = machine.path(role.unit_file).exists()
        self._old_address = self._address()
        folder = ConfigFile(machine, role).state_folder()
        self._state = StateCopy(machine, folder, role.migrated_files)

    def is_up_to_date(self) -> bool:
        """Whether it runs, and was started after its unit and configuration were last written.

        An installer that was killed, or an editor, may have changed them without a restart.
        """
        if self._property("ActiveState") != "active":
            return False
        age_s = time.monotonic() - int(self._property("ExecMainStartTimestampMonotonic")) / 1e6
        files = map(self._machine.path, (self._role.unit_file, self._role.config_file))
        return all(time.time() - file.stat().st_mtime > age_s for file in files)

    def switch(self, environment: Path, write_unit: Callable[[], None]) -> None:
        """Raises Failure if the new version is not left running."""
        was_running = self._property("ActiveState") not in ("inactive", "failed")
        # The new version must be no worse. With none to compare, it only has to answer.
        allowed = set(self._role.software_problems)
        if self._property("ActiveState") == "active":
            allowed = set(current_problems(self._role, self._old_address))
            if NO_ANSWER in allowed:
                allowed |= self._role.software_problems
        self._state.require_room()
        began = time.time()
        try:
            write_unit()
            self._machine.run("systemctl", "daemon-reload")
            if f"{environment}/bin/hydroseg" not in self._property("ExecStart"):
                raise Failure(f"a drop-in in {self._role.unit_file}.d sets ExecStart: remove that")
            _log.info("starting %s from %s", self._role.service, environment)
            self._systemctl("stop")
            self._state.make()
            self._systemctl("start")
            self._wait_until_healthy(allowed)
        except (Failure, OSError, KeyboardInterrupt) as error:
            reason = cause(error) if isinstance(error, Exception) else "it was interrupted"
            with _uninterrupted():
                reason += self._log_since(began)
                if not self._is_upgrade:
                    name = self._role.name
                    raise Failure(f"the {name} did not become healthy: {reason}") from None
                _log.error("the new version did not become healthy: %s", reason)
                self._go_back(was_running)
            state = "is running again" if was_running else "is back, and stopped as it was"
            raise Failure(f"the upgrade failed. The earlier installation {state}") from None
        self._state.delete()

    def _go_back(self, was_running: bool) -> None:
        self._systemctl("stop")
        with ExitStack() as steps:  # they run from the last to the first, even if one fails
            if was_running:
                steps.callback(self._systemctl, "start")
            steps.callback(self._machine.run, "systemctl", "daemon-reload")
            steps.callback(self._machine.undo)
            self._state.restore()

    def _wait_until_healthy(self, allowed: set[str]) -> None:
        process, address = self._property("MainPID"), self._address()
        began = healthy_since = time.monotonic()
        while True:
            problems = current_problems(self._role, address)
            if process == "0" or self._property("MainPID") != process:
                raise Failure("it stopped soon after its start")
            now = time.monotonic()
            if new := problems.keys() & {NO_ANSWER, *self._role.software_problems} - allowed:
                healthy_since = now
                if now - began > GIVE_UP_AFTER_S:
                    raise Failure("; ".join(f"{name}: {problems[name]}" for name in sorted(new)))
            elif now - healthy_since >= HEALTHY_FOR_S:
                break
            time.sleep(POLL_S)
        for name, text in problems.items():
            _log.warning("the %s runs, but reports %s: %s", self._role.name, name, text)

    def _log_since(self, began: float) -> str:
        with suppress(Failure, OSError):
            unit, since = f"--unit={self._role.service}", f"--since=@{began:.0f}"
            # With --since, journalctl's --lines gives the first ones.
            lines = self._machine.run("journalctl", unit, since, "--output=cat").splitlines()
            return "\n".join(["", "Its log ends:", *lines[-12:]])
        return ""

    def _address(self) -> str:
        address = ConfigFile(self._machine, self._role).get(self._role.http_setting)
        return str(address or self._role.default_http)

    def _systemctl(self, verb: str) -> None:
        # With nothing to go back to, the unit's own limit is the one that counts.
        timeout_s = self._role.start_timeout_s if self._is_upgrade else None
        self._machine.run("systemctl", verb, self._role.service, timeout_s=timeout_s)

    def _property(self, name: str) -> str:
        return self._machine.unit_property(self._role.service, name)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C must not leave the service stopped."""
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
