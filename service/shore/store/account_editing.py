"""Edit the accounts from outside the shore's process, whether it runs or has never started."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ...errors import Failure, cause
from ...system.sqlite_file import transaction
from ...system.state_folder import lock_folder
from . import accounts, row_checks
from .schema import FORMAT
from .shore_database import ShoreDatabase
from .store_file import FILE_NAME, NEXT_NAME, store_file

_WAIT_S = 30.0  # for a running shore's own writes


def add_account(
    folder: Path, name: str, password: str, role: str = "manager", *, shared_password: bool = False
) -> None:
    """Raises Failure. The folder and its store are created if they are missing."""
    password_hash = accounts.hash_new_password(password)
    with editing(folder, create=True) as db:
        accounts.add(db, name, role, password_hash, shared_password=shared_password)


@contextmanager
def editing(folder: Path, create: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction on the store in `folder`. Raises Failure."""
    file = store_file(folder / FILE_NAME)
    try:
        if not (create or file.path.exists()):
            raise Failure(f"{folder} holds no shore's store: give its folder with --state-dir")
        with _as_folder_owner(folder):
            if not _is_current(file.path):
                _create_or_upgrade(folder)
            with closing(file.connect(_WAIT_S)) as db:
                db.text_factory = row_checks.decode
                file.prepare(db)
                with transaction(db):
                    yield db
                    if db.total_changes and any(folder.glob(f"*{NEXT_NAME}*")):
                        advice = "try again when the shore has finished that"
                        raise Failure(f"the store in {folder} is being replaced: {advice}")
                accounts.were_used(db, folder)
    except (sqlite3.Error, OSError) as error:
        advice = "check its disk, and run this as the shore's user"
        raise Failure(f"can't use the store in {folder}: {cause(error)}; {advice}") from None


def _is_current(path: Path) -> bool:
    if not path.exists():
        return False
    with closing(store_file(path).open_read_only()) as db:
        return bool(db.execute("PRAGMA user_version").fetchone()[0] == FORMAT)


def _create_or_upgrade(folder: Path) -> None:
    with ExitStack() as stack:
        try:
            lock_folder(stack, folder)
        except Failure:
            advice = "restart it, and try again"
            raise Failure(f"the shore in {folder} is of an older release: {advice}") from None
        ShoreDatabase(folder).close()


@contextmanager
def _as_folder_owner(folder: Path) -> Iterator[None]:
    """The shore runs as the folder's owner, and could not write to files that root creates."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    before = set(folder.rglob("*")) if is_root else None
    try:
        yield
    finally:
        for path in set() if before is None else set(folder.rglob("*")) - before:
            os.chown(path, folder.stat().st_uid, folder.stat().st_gid, follow_symlinks=False)
