"""The store's slow jobs, on a thread of their own: checks, repairs, retention and backups."""

import logging
import sqlite3
import threading
import time
from contextlib import suppress

from ....errors import Failure, cause
from ....settings.shore_config import RetentionSettings
from ....system.sqlite_file import DamagedDatabase
from .. import alert_sounds
from ..shore_database import ShoreDatabase, WriteFailed
from . import daily_backups, retention
from .retention_clock import RetentionClock

_log = logging.getLogger(__name__)
_POLL_S, _PRUNE_S, _RETRY_S = 0.25, 60.0, 600.0
_CHECK_PAUSE = (
    20  # times the length of the last check, so that checks use little of the disk's time
)
_ERRORS = (Failure, OSError, sqlite3.Error)


class StoreMaintenance:
    def __init__(self, database: ShoreDatabase, settings: RetentionSettings) -> None:
        self._database, self._settings = database, settings
        self._clock = self._new_clock()  # before any message is saved with a wrong time
        self._check_at = self._prune_at = self._backup_at = 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="maintenance", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)
        if self._clock is not None:
            self._clock.save()

    def trusted_time(self) -> float:
        """The system's time, or an earlier one if that has jumped ahead."""
        return time.time() if self._clock is None else min(time.time(), self._clock.last_read)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self.step()
            except Exception:  # without this thread the disk would fill, unnoticed
                _log.exception("the store's maintenance failed")
                self._report("store_damaged", "the store's maintenance failed: see the log")
                self._stop.wait(_RETRY_S)
            self._stop.wait(_POLL_S)

    def step(self) -> None:
        """Do whatever is due."""
        database = self._database
        if database.suspect and not database.repairing and time.monotonic() >= self._check_at:
            self._check()
        if database.repairing or time.monotonic() < self._prune_at:
            return
        self._prune_at, self._clock = time.monotonic() + _PRUNE_S, self._clock or self._new_clock()
        database.create_reserve()
        if (clock := self._clock) is None:
            return
        self._check_evidence_size()
        with suppress(WriteFailed):
            while retention.prune(database, self._settings, clock.now()):
                if self._stop.wait(0.01):  # the pause lets other writers in
                    return
        if problem := clock.problem:
            self._report("clock", problem)
        else:
            database.maintenance_problems.pop("clock", None)
        is_due = clock.is_backup_due() or not daily_backups.oldest_first(database.folder)
        if is_due and time.monotonic() >= self._backup_at:
            self._back_up(clock)

    def _check(self) -> None:
        began = time.monotonic()
        try:
            found = self._database.check_and_repair(self._stop.is_set)
        except _ERRORS as error:
            self._check_at = time.monotonic() + _PRUNE_S
            self._report("store_damaged", f"the store needs a repair, which failed: {cause(error)}")
        else:
            self._database.maintenance_problems.pop("store_damaged", None)
            now = time.monotonic()
            if found and "backup" in self._database.maintenance_problems:
                self._prune_at = self._backup_at = now  # the damage may be why it failed
            self._check_at = now if found else now + _CHECK_PAUSE * (now - began)

    def _check_evidence_size(self) -> None:
        size_mb = 0.0
        with suppress(sqlite3.Error), self._database.reading() as db:
            size_mb = alert_sounds.protected_bytes(db) / 1e6
        if size_mb > self._settings.evidence_mb:
            self._report(
                "evidence",
                "the sounds of alerts judged a boat exceed retention.evidence_mb, and are never "
                "deleted: check that the disk has room, and raise the setting",
            )
        else:
            self._database.maintenance_problems.pop("evidence", None)

    def _back_up(self, clock: RetentionClock) -> None:
        try:
            daily_backups.add(self._database.folder, self._stop.is_set)
        except _ERRORS as error:
            is_damaged = isinstance(error, DamagedDatabase)
            self._database.suspect |= is_damaged
            self._backup_at = time.monotonic() + (_PRUNE_S if is_damaged else _RETRY_S)
            self._report("backup", f"the daily backup failed: {cause(error)}")
        else:
            self._database.maintenance_problems.pop("backup", None)
            clock.mark_backed_up()

    def _report(self, name: str, text: str) -> None:
        if not self._stop.is_set():  # stopping interrupts the jobs
            if name not in self._database.maintenance_problems:
                _log.error("%s", text)
            self._database.maintenance_problems[name] = text

    def _new_clock(self) -> RetentionClock | None:
        """None until a station has been heard, since there is nothing to age or to back up."""
        query = """
            SELECT coalesce(max(heard_at), (SELECT kept_at FROM alerts ORDER BY id DESC LIMIT 1))
            FROM stations
        """
        last_heard_at = None
        with suppress(sqlite3.Error), self._database.reading() as db:
            last_heard_at = db.execute(query).fetchone()[0]
        return RetentionClock(self._database.folder, last_heard_at) if last_heard_at else None
