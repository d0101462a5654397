"""A copy of the files that a new version may migrate, for the old version to go back to."""

import shutil
import time
from pathlib import Path

from ..errors import Failure
from .machine import Machine

_BACKUPS = "backups/*.backup"


class StateCopy:
    """It is kept in the state folder, so that restoring is a rename."""

    def __init__(self, machine: Machine, folder: Path, patterns: tuple[str, ...]) -> None:
        self._machine, self._folder, self._patterns = machine, folder, patterns
        # Each run has its own. One that a power cut left may hold the only good store.
        self._copy = folder / f"before-upgrade-{time.time_ns()}"
        self._backups: set[Path] | None = None

    def require_room(self) -> None:
        """For the copy, and for a migration that writes all of it again."""
        if needed := 2 * sum(path.stat().st_size for path in self._files()):
            free = shutil.disk_usage(self._folder).free
            if free < needed:
                raise Failure(
                    f"the upgrade needs {needed / 1e6:.0f} MB in {self._folder}, and "
                    f"{free / 1e6:.0f} MB are free"
                )

    def make(self) -> None:
        """The service must be stopped."""
        if files := self._files():
            self._copy.mkdir(0o700)
            self._machine.run("cp", "--archive", "--reflink=auto", *files, self._copy)
            self._machine.run("sync", "--file-system", self._copy)
            self._backups = set(self._folder.glob(_BACKUPS))

    def restore(self) -> None:
        """What the failed version wrote, its daily backup included, goes to `failed-upgrade`."""
        if self._backups is not None:
            shutil.rmtree(failed := self._folder / "failed-upgrade", ignore_errors=True)
            failed.mkdir(0o700)
            for path in (*self._files(), *set(self._folder.glob(_BACKUPS)) - self._backups):
                path.rename(failed / path.name)
            for path in list(self._copy.iterdir()):
                path.rename(self._folder / path.name)
        self.delete()

    def delete(self) -> None:
        if self._patterns:
            shutil.rmtree(self._copy, ignore_errors=True)

    def _files(self) -> list[Path]:
        return [path for pattern in self._patterns for path in self._folder.glob(pattern)]
