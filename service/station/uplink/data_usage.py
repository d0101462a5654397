"""Count the bytes on the links to shore by the month, from one run to the next."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from hydroseg.common.atomic_write import atomic_write_bytes

from ..storage.disk_thread import DiskThread

FILE_NAME = "data-usage.json"
_SAVE_S = 900.0  # limits SD card wear. A power cut loses the count of this long at most
_MONTHS = 12  # more than one, because a board with no battery clock may start in another month


class _StoredUsage(BaseModel):
    v: Literal[1] = 1
    months: dict[str, int] = {}


class DataUsage:
    def __init__(self, state_dir: Path, disk: DiskThread) -> None:
        self._path, self._disk = state_dir / FILE_NAME, disk
        self._months = disk.complete(self._read) or {}
        self._counted, self._save_at = 0, time.monotonic() + _SAVE_S

    def update(self, run_bytes: int, now: datetime | None = None) -> int:
        """Takes the bytes of this run so far, and returns those of this month."""
        month = f"{now or datetime.now(UTC):%Y-%m}"
        self._months[month] = self._months.pop(month, 0) + run_bytes - self._counted
        self._counted = run_bytes
        if time.monotonic() >= self._save_at:
            self.save()
        return self._months[month]

    def save(self) -> None:
        """This does not wait for the disk."""
        self._save_at = time.monotonic() + _SAVE_S
        stored = _StoredUsage(months=dict(list(self._months.items())[-_MONTHS:]))
        self._disk.submit(FILE_NAME, lambda: self._write(stored))

    def _read(self) -> dict[str, int]:
        with suppress(OSError, ValidationError):
            return _StoredUsage.model_validate_json(self._path.read_bytes()).months
        return {}

    def _write(self, stored: _StoredUsage) -> None:
        with suppress(OSError):  # the journal reports a disk that fails
            atomic_write_bytes(self._path, stored.model_dump_json().encode())
