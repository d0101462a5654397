"""Room for the compiler beside a running station, on a board with little memory."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import Failure, cause
from .machine import Machine

_log = logging.getLogger(__name__)
SWAP_FILE = "/var/cache/hydroseg-install.swap"
_NEEDED_MB = 400  # the compiler takes about 300


@contextmanager
def temporary_swap(machine: Machine) -> Iterator[None]:
    """Without swap, Linux would make room by dropping the code that the station is running."""
    path = machine.path(SWAP_FILE)
    _remove(machine, path)  # a killed installer may have left it
    try:
        if _spare_mb(machine) < _NEEDED_MB:
            _log.info("memory is short, so a swap file of %d MB is used meanwhile", _NEEDED_MB)
            try:
                path.touch(0o600)
                with path.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, _NEEDED_MB << 20)
                machine.run("mkswap", path)
                machine.run("swapon", path)
            except (Failure, OSError) as error:
                path.unlink(missing_ok=True)
                _log.warning("going on without swap: %s", cause(error))
        yield
    finally:
        _remove(machine, path)


def _spare_mb(machine: Machine) -> float:
    sizes_kb = re.findall(r"(?:MemAvailable|SwapFree): +(\d+)", machine.read("/proc/meminfo"))
    return sum(map(int, sizes_kb)) / 1024


def _remove(machine: Machine, path: Path) -> None:
    if path.exists():
        with suppress(Failure):  # it is not in use after a reboot
            machine.run("swapoff", path)
        try:
            path.unlink()
        except OSError as error:  # swapoff needs free memory
            _log.warning("%s stays until the next boot: %s", path, cause(error))
