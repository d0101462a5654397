"""A folder of clips or previews that stays within its quota, and leaves other files alone."""

import logging
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path

from hydroseg.common.atomic_write import atomic_write, temporary_file_target

from ...errors import cause

_log = logging.getLogger(__name__)


class SoundFolder:
    """Names begin with a sequence number, so "oldest" stays right when the clock is wrong."""

    def __init__(self, path: Path, quota_bytes: float, is_ours: Callable[[str], bool]) -> None:
        self.path, self.quota_bytes, self._is_ours = path, quota_bytes, is_ours

    def names(self) -> list[str]:
        return sorted(path.name for path in self._files(self._is_ours))

    def contains(self, name: str) -> bool:
        try:
            return self._is_ours(name) and _is_regular_file(self.path / name)
        except OSError:
            return False

    def read(self, name: str, offset: int, length: int) -> tuple[bytes, int]:
        """Bytes of a file, and its size. Raises OSError."""
        with (self.path / name).open("rb") as file:
            size = file.seek(0, 2)
            file.seek(min(offset, size))
            return file.read(length), size

    def size(self, name: str) -> int:
        """0 if there is no such file."""
        with suppress(OSError):
            return (self.path / name).stat().st_size
        return 0

    def write(
        self,
        name: str,
        content: bytes | memoryview,
        exempt: Container[str] = (),
        last_to_go: Container[str] = (),
    ) -> None:
        """Make room first. `exempt` files are outside the quota. Raises OSError."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._prune(self.quota_bytes - len(content), exempt, last_to_go)
        with atomic_write(self.path / name) as file:
            file.write(content)

    def _prune(
        self, remaining_bytes: float, exempt: Container[str], last_to_go: Container[str]
    ) -> None:
        for temporary in self._files(lambda name: self._is_ours(temporary_file_target(name) or "")):
            temporary.unlink(missing_ok=True)  # left by a run that was killed
        files = self._files(lambda name: self._is_ours(name) and name not in exempt)
        for path in sorted(files, key=lambda path: (path.name in last_to_go, path), reverse=True):
            try:
                remaining_bytes -= path.stat().st_size
                if remaining_bytes < 0:
                    path.unlink()
            except OSError as error:
                _log.warning("can't prune %s: %s", path, cause(error))

    def _files(self, is_wanted: Callable[[str], bool]) -> list[Path]:
        try:
            return [
                path
                for path in self.path.iterdir()
                if is_wanted(path.name) and _is_regular_file(path)
            ]
        except OSError:
            return []


def _is_regular_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()
