"""Write, verify and restore a backup.

A backup is a snapshot of the store, followed by one line with the backup's format and the
snapshot's SHA-256. SQLite ignores that line, so any SQLite program can read a backup.
"""

import hashlib
import os
import re
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ....errors import Failure
from ....system.sqlite_file import DamagedDatabase, set_aside
from ....system.state_folder import lock_folder
from ..schema import APPLICATION_ID
from ..store_file import (
    FILE_NAME,
    NEXT_NAME,
    creating,
    find_damage,
    open_for_checks,
    rename_durably,
    require_room,
)

BACKUP_FORMAT = 1
_LAST_LINE = re.compile(rb"\nhydroseg-backup (\d{1,9}) (\S+)\n\Z")


def write(folder: Path, target: Path, stopping: Callable[[], bool] | None = None) -> None:
    """Back up the store in `folder`, whose shore may be running. Raises DamagedDatabase."""
    store = folder / FILE_NAME
    if not store.is_file():
        raise Failure(f"{folder} holds no shore's store: give its folder with --state-dir")
    if target.exists() and not (target.is_file() and _is_replaceable(target)):
        raise Failure(f"{target} exists and is not a backup: choose another name")
    require_room(store, target.parent)
    with creating(target) as partial:
        try:
            with closing(open_for_checks(store)) as db:
                db.set_progress_handler(stopping, 1000)
                db.execute("VACUUM INTO CAST(? AS TEXT)", (os.fsencode(partial.absolute()),))
            damage = find_damage(partial, stopping=stopping)
        except (sqlite3.Error, UnicodeDecodeError):
            if not (damage := find_damage(store, stopping=stopping)):
                raise
        if damage:
            raise DamagedDatabase(
                f"the store is damaged ({damage}). A shore repairs it at its start"
            )
        digest = _sha256(partial, partial.stat().st_size)
        with partial.open("ab") as file:
            file.write(b"\nhydroseg-backup %d %s\n" % (BACKUP_FORMAT, digest))


def verify(path: Path) -> int:
    """The size of the snapshot in it. Raises Failure unless this release can restore it."""
    size, line = path.stat().st_size, _last_line(path)
    if line is not None:
        if (version := int(line[1])) > BACKUP_FORMAT:
            advice = f"and this release reads {BACKUP_FORMAT}: upgrade"
            raise Failure(f"{path} has backup format {version}, {advice}")
        size -= len(line[0])
    with path.open("rb") as file:
        header = file.read(100)
    if line is None and int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise Failure(f"{path} is not a backup of a shore: give a file from `hydroseg backup`")
    # A plain copy of a store has no checksum, but its header gives its size.
    whole_size = int.from_bytes(header[16:18]) * int.from_bytes(header[28:32])
    if size != whole_size or (line and _sha256(path, size) != line[2]):
        raise Failure(f"{path} is damaged or incomplete: use another backup")
    return size


def restore(path: Path, folder: Path) -> Path | None:
    """Make the backup the store in `folder`. Returns the new name of the store that it replaced."""
    size, store = verify(path), folder / FILE_NAME
    with suppress(FileNotFoundError):
        if Path(f"{path}-wal").stat().st_size:
            raise Failure(
                f"a part of {path} is in {path.name}-wal: give a file from `hydroseg backup`"
            )
    with ExitStack() as stack:
        try:
            lock_folder(stack, folder)
        except Failure:
            raise Failure(f"a shore is running in {folder}: stop it, and then restore") from None
        require_room(path, folder)
        with creating(folder / NEXT_NAME) as partial:
            shutil.copyfile(path, partial)
            os.truncate(partial, size)
            if damage := find_damage(partial):
                raise Failure(f"{path} is damaged ({damage}): use another backup")
            if hasattr(os, "geteuid") and os.geteuid() == 0:  # the shore runs as the folder's owner
                os.chown(partial, folder.stat().st_uid, folder.stat().st_gid)
        kept = set_aside(store, "replaced")
        rename_durably(folder / NEXT_NAME, store)
    return kept if kept.exists() else None


def _is_replaceable(path: Path) -> bool:
    return not path.stat().st_size or _last_line(path) is not None


def _last_line(path: Path) -> re.Match[bytes] | None:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1024, 0))
        return _LAST_LINE.search(file.read(1024))


def _sha256(path: Path, size: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(min(size - file.tell(), 1 << 20)):
            digest.update(chunk)
    return digest.hexdigest().encode()
