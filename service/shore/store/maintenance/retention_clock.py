"""The time by which data and backups are aged. A wrong system clock can't make it jump ahead."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, FiniteFloat

from hydroseg.common.atomic_write import atomic_write_bytes

FILE_NAME = "retention-clock.json"
_DAY_S = 86_400.0
_CATCH_UP = 2  # its highest speed, which makes up for the time that the shore was off
_SAVE_S = 600.0
_WARN_DAYS = 30


class _SavedClock(BaseModel):
    v: Literal[1] = 1
    time: FiniteFloat
    backed_up_at: FiniteFloat = 0.0


class RetentionClock:
    """It follows the system clock, but at no more than twice the speed of the monotonic one."""

    def __init__(self, folder: Path, last_heard_at: float) -> None:
        """With no saved time it starts from the store's last message."""
        self._path = folder / FILE_NAME
        self._read_at = self._not_behind_at = self._saved_at = time.monotonic()
        try:
            self._state = _SavedClock.model_validate_json(self._path.read_bytes())
        except (OSError, ValueError):
            self._state = _SavedClock(time=last_heard_at)
            self.save()

    @property
    def last_read(self) -> float:
        """Any thread may use this."""
        return self._state.time

    @property
    def problem(self) -> str | None:
        """Just after `now`: whether it is so far behind that someone should look at the clock."""
        if (days := int((time.time() - self._state.time) // _DAY_S)) < _WARN_DAYS:
            return None
        return (
            f"the clock is {days} days later than expected, so old data is kept longer. "
            f"If the clock is right, stop the shore and delete {self._path}"
        )

    def now(self) -> float:
        """Never later than the system clock."""
        system, monotonic, state = time.time(), time.monotonic(), self._state
        if system >= state.time:
            state.time = min(system, state.time + _CATCH_UP * (monotonic - self._read_at))
            self._not_behind_at = monotonic
        elif monotonic - self._not_behind_at > _DAY_S:  # so it is our time that is wrong
            state.time = system
        self._read_at = monotonic
        if monotonic - self._saved_at > _SAVE_S:
            self.save()
        return min(system, state.time)

    def is_backup_due(self) -> bool:
        return abs(self._state.time - self._state.backed_up_at) >= _DAY_S

    def mark_backed_up(self) -> None:
        self._state.backed_up_at = self._state.time
        self.save()

    def save(self) -> None:
        self._saved_at = time.monotonic()
        with suppress(OSError):  # an older time is safe
            atomic_write_bytes(self._path, self._state.model_dump_json().encode())
