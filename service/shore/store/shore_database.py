"""The shore's database: one writer at a time, and any number of readers."""

import errno
import logging
import os
import queue
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ...errors import Failure, cause
from ...system.sqlite_file import (
    DATABASE_ERRORS,
    ForeignDatabase,
    is_damage,
    is_read_only,
    set_aside,
    transaction,
)
from ...system.systemd_notify import notify
from . import row_checks, schema
from .maintenance import daily_backups
from .maintenance.salvage import salvage
from .store_file import (
    FILE_NAME,
    NEXT_NAME,
    creating,
    delete_unfinished,
    find_damage,
    rename_durably,
    require_room,
    store_file,
)

_log = logging.getLogger(__name__)

__all__ = ["FILE_NAME", "RESERVE_NAME", "ShoreDatabase", "WriteFailed"]

RESERVE_NAME = "reserve"
"""SQLite needs free space even to open the store. A shore on a full disk must start, and say so."""
_RESERVE_BYTES = 256_000
_CHECKED_AT_START_BYTES = 20e6  # of a larger store, only what the start needs is checked first
_HIGHEST_FORMAT = 255  # a higher number in the header is damage
_LONGEST_REPAIR_S = 4 * 3600  # after which systemd gives up on the start
_NEEDED_TO_START = ("stations", "places", "channels", "outbox", "ended_sessions", "secret")
_CHECKED_FIRST = (*_NEEDED_TO_START, "recipients")  # or boats would be saved with nobody to notify
_DOUBTFUL_ERRORS = ("SQLITE_ERROR", "SQLITE_IOERR_READ")  # malformed JSON, and a bad block


class WriteFailed(Failure):
    """A write did not reach the disk, so nothing may be acknowledged because of it."""


class ShoreDatabase:
    """Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / FILE_NAME
        self._file = store_file(self._path)
        self._lock, self._switching = threading.Lock(), threading.Lock()
        self._idle_readers: queue.SimpleQueue[sqlite3.Connection] = queue.SimpleQueue()
        self.problem: str | None = None
        """Why the last write failed."""
        self.maintenance_problems: dict[str, str] = {}
        """The failures of StoreMaintenance, by their names in `/healthz`."""
        self.suspect = False
        """Whether the store should be checked for damage."""
        self.repairing = False
        """While a repaired copy is made, writes fail: the copy would lack them."""
        self._is_copy_ready = self._is_read_only = False
        self.revision = 0
        """Goes up with each change that users can see."""
        self._listeners: list[threading.Event] = []
        try:
            try:
                self._open()
            except (sqlite3.Error, OSError) as error:
                if not _may_lack_room(error):
                    raise
                (folder / RESERVE_NAME).unlink(missing_ok=True)
                self._open(check_all=is_damage(error))  # an upgrade reads the large tables too
        except ForeignDatabase:
            advice = "choose another --state-dir"
            raise Failure(f"{self._path} is some other database: {advice}") from None
        except (sqlite3.Error, OSError) as error:
            advice = "check the folder and its disk, or choose another with --state-dir"
            raise Failure(f"can't open {self._path}: {cause(error)}; {advice}") from None
        self.create_reserve()

    @contextmanager
    def writing(self, durable: bool = True, wake: bool = True) -> Iterator[sqlite3.Connection]:
        """One transaction. Raises WriteFailed.

        One that is not `durable` needs no sync, and a power cut may undo it.
        One that is durable and `wake` wakes the channel senders, and reloads open web pages.
        """
        with self._lock:
            writer = self._writer
            try:
                if self.repairing:
                    raise sqlite3.OperationalError("it was damaged, and is being repaired")
                with self._watching_for_damage():
                    writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                    before = writer.total_changes
                    with transaction(writer):
                        yield writer
            except sqlite3.Error as error:
                self._is_read_only |= is_read_only(error)
                problem = f"the shore can't write to its store: {error}"
                if self.problem is None:
                    _log.error("%s. The stations keep their events until it can", problem)
                self.problem = problem
                raise WriteFailed(problem) from None
            if durable and writer.total_changes > before:
                if wake:
                    self.revision += 1
                    for listener in self._listeners:
                        listener.set()
                if self.problem is not None:
                    _log.info("the store can be written again")
                self.problem = None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Raises sqlite3.Error."""
        pool, reader = self._idle_readers, None
        try:
            with self._watching_for_damage():
                try:
                    reader = pool.get_nowait()
                except queue.Empty:
                    reader = self._new_reader()
                yield reader
        finally:
            if reader is not None and pool is self._idle_readers:
                pool.put(reader)
            elif reader is not None:  # its file has been replaced
                reader.close()

    def changes(self) -> threading.Event:
        """A new event, which is set whenever `revision` goes up."""
        self._listeners.append(event := threading.Event())
        return event

    def probe(self) -> None:
        """After a failure, find out whether there is free space again. Raises WriteFailed."""
        if self._is_read_only and not self.repairing and os.access(self._path, os.W_OK):
            # SQLite never tries again to write to a file that it could open only for reading.
            with self._lock, self._switching, suppress(sqlite3.Error):
                self._close_connections()
                self._writer = self._connect()
                self._prepare()
                self._is_read_only = False
        with self.writing() as db:
            db.execute("INSERT INTO secret VALUES (zeroblob(100000))")
            db.execute("DELETE FROM secret WHERE rowid = last_insert_rowid()")

    def create_reserve(self) -> None:
        """Do so if it is missing, unless it would take the disk's last space."""
        reserve = self.folder / RESERVE_NAME
        with suppress(OSError):
            is_whole = reserve.exists() and reserve.stat().st_size >= _RESERVE_BYTES
            if not is_whole and shutil.disk_usage(self.folder).free > 2 * _RESERVE_BYTES:
                reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # which no file system can compress

    def set_aside_since(self, when: float) -> Path | None:
        """A damaged store that was moved out of the way after that time."""
        with suppress(OSError):
            for path in sorted(self._path.parent.glob(f"{FILE_NAME}.damaged-*")):
                if path.stat().st_ctime > when:
                    return path
        return None

    def shrink(self) -> None:
        """Free the disk space of deleted rows, a few megabytes at a time."""
        with self._lock, suppress(sqlite3.Error), self._watching_for_damage():
            if not self.repairing:
                self._writer.executescript("PRAGMA incremental_vacuum(1000)")

    def check_and_repair(self, stopping: Callable[[], bool]) -> bool:
        """Check the whole store. If it is damaged, make a copy for `finish_repair`, and say so."""
        try:
            damage = find_damage(self._path, stopping=stopping)
        except (sqlite3.Error, OSError) as error:  # which is no sign of damage
            if not stopping():
                _log.warning("can't check the store: %s", cause(error))
            damage = None
        self.suspect = bool(damage)
        if damage:
            with self._lock:
                self.repairing = True
            try:
                self._make_repaired_copy(damage, stopping)
            except BaseException:  # carry on with the parts that work
                self.repairing = False
                raise
            self._is_copy_ready = True
        return bool(damage)

    def finish_repair(self) -> bool:
        """Switch to the repaired copy, if there is one. Then read the resume positions again."""
        if not self._is_copy_ready:
            return False
        with self._lock, self._switching:
            self._close_connections()
            self._switch_to_copy()
            self._writer = self._connect()
            self._prepare()
            self._is_copy_ready = self.repairing = self.suspect = False
            self.problem = None
            self.revision += 1
        for listener in self._listeners:
            listener.set()
        return True

    def close(self) -> None:
        with self._lock:
            self._close_connections()

    def _open(self, check_all: bool = False) -> None:
        if not self._path.exists() and (self.folder / NEXT_NAME).exists():  # after a power cut
            rename_durably(self.folder / NEXT_NAME, self._path)
        if (self.folder / NEXT_NAME).exists():
            (self.folder / NEXT_NAME).unlink()
        delete_unfinished(self.folder, NEXT_NAME)
        if self._path.exists() and self._path.stat().st_size:
            self._repair_at_start(check_all)
        if not (self._path.exists() and self._path.stat().st_size):
            with suppress(OSError):
                daily_backups.keep_newest(self.folder)
            self._path.touch(0o600)  # it shows where boats are not detected, and signs the logins
        self._writer = self._connect()
        try:
            self._prepare()
        except BaseException:
            self._writer.close()
            raise

    def _repair_at_start(self, check_all: bool) -> None:
        try:
            with closing(self._connect()) as db:
                self._repair_header(db)
                self._file.prepare(db)  # refuses another program's file, and a newer format
        except UnicodeDecodeError:
            pass  # a damaged schema, which the check finds again
        except sqlite3.Error as error:
            if not self._file.is_damaged(error):
                raise
        self.suspect = not check_all and self._path.stat().st_size > _CHECKED_AT_START_BYTES
        if not (damage := find_damage(self._path, _CHECKED_FIRST if self.suspect else None)):
            return
        notify(f"EXTEND_TIMEOUT_USEC={_LONGEST_REPAIR_S * 10**6}")
        try:
            self._make_repaired_copy(damage, lambda: False)
            self._switch_to_copy()
            self.suspect = False
        except (*DATABASE_ERRORS, Failure) as error:
            _log.error("can't repair the store: %s", cause(error))
            self.suspect = True
            if find_damage(self._path, _NEEDED_TO_START):  # notifications matter more than history
                _log.error(
                    "the store is now %s, and an empty one takes over", set_aside(self._path)
                )

    def _repair_header(self, db: sqlite3.Connection) -> None:
        """A damaged id or version would make our own store look like another program's."""
        version = row_checks.schema_format(db)
        ours = {"application_id": self._file.application_id, "user_version": version}
        found = {name: db.execute(f"PRAGMA {name}").fetchone()[0] for name in ours}
        if version and found != ours and not version < found["user_version"] <= _HIGHEST_FORMAT:
            _log.warning("the store's header was damaged, and has been repaired")
            for name, value in ours.items():
                db.execute(f"PRAGMA {name} = {value}")

    def _make_repaired_copy(self, damage: str, stopping: Callable[[], bool]) -> None:
        require_room(self._path, self.folder)
        _log.error("the store is damaged: %s. Copying all that can be read into a new one", damage)
        backup = daily_backups.newest_valid(self.folder)
        with creating(self.folder / NEXT_NAME) as partial:
            harmed = salvage(self._path, partial, backup, stopping)
        _log.warning("tables with damage: %s", ", ".join(harmed) or "none, so nothing was lost")

    def _switch_to_copy(self) -> None:
        aside = set_aside(self._path)
        rename_durably(self.folder / NEXT_NAME, self._path)
        _log.warning("the store has been repaired. The damaged file is kept as %s", aside)

    @contextmanager
    def _watching_for_damage(self) -> Iterator[None]:
        """A value that can't be parsed becomes an sqlite3.Error, like any other damage."""
        try:
            yield
        except sqlite3.Error as error:
            is_damaged = self._file.is_damaged(error)
            self.suspect |= is_damaged or getattr(error, "sqlite_errorname", "") in _DOUBTFUL_ERRORS
            raise
        except (ValueError, TypeError) as error:
            self.suspect = True
            reason = str(error).partition("\n")[0]
            raise sqlite3.DataError(f"a stored value is not valid: {reason}") from error

    def _new_reader(self) -> sqlite3.Connection:
        with self._switching:  # the first read opens the log, which must be this file's own
            reader = self._connect()
            reader.executescript("PRAGMA query_only = ON; PRAGMA user_version")
        return reader

    def _close_readers(self) -> None:
        idle, self._idle_readers = self._idle_readers, queue.SimpleQueue()
        with suppress(queue.Empty):
            while True:
                idle.get_nowait().close()

    def _close_connections(self) -> None:
        self._close_readers()
        self._writer.close()

    def _connect(self) -> sqlite3.Connection:
        connection = self._file.connect(timeout_s=2)
        connection.row_factory, connection.text_factory = sqlite3.Row, self._decode
        connection.create_function("suspect_damage", 0, lambda: setattr(self, "suspect", True))
        return connection

    def _decode(self, data: bytes) -> str:
        if type(text := row_checks.decode(data)) is not str:
            self.suspect = True
        return str(text)

    def _prepare(self) -> None:
        self._file.prepare(self._writer, "journal_size_limit = 8000000")
        if (version := row_checks.stated_format(self._writer)) < schema.FORMAT:
            self._writer.executescript(schema.script(version))
            _log.info("the store has been upgraded from format %d to %d", version, schema.FORMAT)
        self.secret: bytes = self._writer.execute("SELECT value FROM secret").fetchone()[0]


def _may_lack_room(error: sqlite3.Error | OSError) -> bool:
    """On a full disk SQLite also reports I/O errors, and a repair needs room too."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO)
    name = getattr(error, "sqlite_errorname", "")
    return is_damage(error) or name.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
