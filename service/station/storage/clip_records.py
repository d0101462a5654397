"""Each clip's SHA-256 sum and protection, in small files of their own."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hydroseg.common.atomic_write import atomic_write_bytes, temporary_file_target
from hydroseg.protocols import Protection

from ...errors import cause

_log = logging.getLogger(__name__)
_FOLDER = "clip-records-1"  # the number is the format's version
_MARKS: tuple[Protection, ...] = ("needed", "fetched")


class ClipRecords:
    """`NAME.sha256` is a line of `sha256sum`.

    `NAME.needed` and `NAME.fetched` are empty, so that they can be made on a full disk.
    """

    def __init__(self, parent: Path) -> None:
        self._folder = parent / _FOLDER

    def save_sum(self, name: str, clip: str, content: bytes) -> None:
        """`name` is the file's, and `clip` its final name. A failure must not cost the clip."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            line = f"{hashlib.sha256(content).hexdigest()}  {clip}\n"
            atomic_write_bytes(self._sum_path(name), line.encode())
        except OSError as error:
            _log.warning("can't save the SHA-256 sum of %s: %s", name, cause(error))

    def read_sum(self, name: str) -> str | None:
        with suppress(OSError):
            if match := re.match(rb"[0-9a-f]{64}\b", self._sum_path(name).read_bytes()):
                return match[0].decode()
        return None

    def move_sum(self, name: str, new_name: str) -> None:
        with suppress(OSError):
            self._sum_path(name).replace(self._sum_path(new_name))

    def delete_sum(self, name: str) -> None:
        with suppress(OSError):
            self._sum_path(name).unlink()

    def protect(self, clip: str, protection: Protection) -> None:
        """Raises OSError."""
        if protection in _MARKS:
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / f"{clip}.{protection}").touch()
        for mark in _MARKS:
            if mark != protection:
                (self._folder / f"{clip}.{mark}").unlink(missing_ok=True)

    def protected(self, protection: Protection) -> set[str]:
        return {path.stem for path in self._paths() if path.suffix == f".{protection}"}

    def prune(self, is_kept: Callable[[str], bool]) -> None:
        """Delete the records of clips that are gone."""
        for path in self._paths():
            if temporary_file_target(path.name) or not is_kept(path.stem):
                with suppress(OSError):
                    path.unlink()

    def _sum_path(self, name: str) -> Path:
        return self._folder / f"{name}.sha256"

    def _paths(self) -> list[Path]:
        try:
            return list(self._folder.iterdir())
        except OSError:
            return []
