"""The backups that the shore keeps itself. They are numbered, so the clock can't reorder them."""

import logging
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from ....errors import Failure
from ..store_file import FILE_NAME, delete_unfinished, require_room
from . import backup_file

_log = logging.getLogger(__name__)
FOLDER_NAME = "backups"
KEPT = 3
_SPARE_BYTES = 200e6  # a backup must never be what fills the disk
_NAME = re.compile(r"\d{6}-[\d-]+\.backup")


def oldest_first(folder: Path) -> list[Path]:
    return sorted(p for p in (folder / FOLDER_NAME).glob("*.backup") if _NAME.fullmatch(p.name))


def newest_valid(folder: Path) -> Path | None:
    for path in reversed(oldest_first(folder)):
        try:
            backup_file.verify(path)
        except (Failure, OSError) as error:
            _log.warning("a daily backup can't be used: %s", error)
        else:
            return path
    return None


def keep_newest(folder: Path) -> None:
    """For a store that starts empty, whose backups would soon replace all of the old one's."""
    if path := newest_valid(folder):
        kept = path.rename(path.with_name(f"kept-{path.name}"))
        _log.error("the store starts empty. To get the old one back, restore %s", kept)


def add(folder: Path, stopping: Callable[[], bool] | None = None) -> None:
    """Make one, and then delete the oldest. Without room, all but the newest may go first."""
    (backups := folder / FOLDER_NAME).mkdir(mode=0o700, exist_ok=True)
    delete_unfinished(backups, "*.backup")
    older = oldest_first(folder)
    freeable = sum(path.stat().st_size for path in older[:-1])
    require_room(folder / FILE_NAME, backups, _spare_bytes(folder) - freeable)
    while len(older) > 1 and not _has_room(folder):
        older.pop(0).unlink()
    number = int(older[-1].name[:6]) + 1 if older else 1
    backup_file.write(
        folder, backups / f"{number:06}-{datetime.now(UTC):%Y-%m-%d}.backup", stopping
    )
    for path in oldest_first(folder)[:-KEPT]:
        path.unlink()


def _spare_bytes(folder: Path) -> float:
    """A repair needs room for one more copy of the store."""
    return max(_SPARE_BYTES, (folder / FILE_NAME).stat().st_size)


def _has_room(folder: Path) -> bool:
    try:
        require_room(folder / FILE_NAME, folder / FOLDER_NAME, _spare_bytes(folder))
    except Failure:
        return False
    return True
