"""Send one channel's notifications on its own thread, so that a broken channel delays no other."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from hydroseg.common.backoff import Backoff

from ..shore_metrics import ShoreMetrics
from ..store import outbox
from ..store.outbox import ChannelRecord, Notification, QueuedNotification
from ..store.shore_database import ShoreDatabase, WriteFailed
from ..translation import using_language
from .channels.channel import Channel, NotSent, Refused, Unconfirmed
from .texts.text_formatter import STALE_S
from .worker_thread import WorkerThread

_log = logging.getLogger(__name__)
_CHECK_S, _CLOSE_S = 0.5, 2.0
_MAX_SEPARATE = 5  # more new boat alerts than this at one time are sent as a summary
_NEVER_SUMMARISED = ("test", "going")
_SENT_LAST = ("stayed", "left")  # and never in one summary with a boat or a problem
_MAX_UNSAVED = 1000
_REPEAT_AFTER_S = (5.0, 60.0, 600.0, 3600.0, 6 * 3600.0)  # for an unconfirmed notification
_MIN_TRIES = 3  # each just after a delivery, since a poor link may break at any moment
_DAMAGED = "a waiting notification was damaged in the store, and what was left of it was sent"


@dataclass(eq=False)
class _Unsaved:
    notification: Notification
    due_at: float  # monotonic
    tries: int = 0


class ChannelSender:
    """Delivers at least once: if killed between sending and recording that, it sends again.

    A notification that is refused or unconfirmed is postponed, so that it blocks no other. Only
    a failure just after another was delivered shows that the fault is in the notification, and
    not in the channel. So only then is it given up.
    """

    def __init__(
        self, channel: Channel, database: ShoreDatabase, metrics: ShoreMetrics, language: str = "en"
    ) -> None:
        self.channel, self._database, self._language = channel, database, language
        self._sent, self._failed = (
            metrics.deliveries.labels(channel.name, result) for result in ("sent", "failed")
        )
        self._changed = database.changes()
        # Outcomes that are not in the outbox yet because the disk is full, with their rows.
        self._unrecorded: list[tuple[set[int], Callable[[sqlite3.Connection], None]]] = []
        self._unsaved: list[_Unsaved] = []
        self._unsaved_lock = threading.Lock()
        self._backoff, self._failing, self._retry_at, self._tried_up_to = Backoff(), False, 0.0, 0
        self._largest_batch: int | None = None  # while looking for the refused one in a summary
        self.thread = WorkerThread(channel.name, self._step)

    def start(self) -> None:
        self.thread.start()

    def send_unsaved(self, notification: Notification, delay_s: float = 0.0) -> None:
        """Send without using the outbox, for example when the disk is full."""
        with self._unsaved_lock:
            self._unsaved.append(_Unsaved(notification, time.monotonic() + delay_s))
            del self._unsaved[:-_MAX_UNSAVED]
        self._retry_at = 0.0
        self._changed.set()

    def record(self) -> ChannelRecord:
        with self._database.reading() as db:
            return outbox.channel_record(db, self.channel.id)

    def stop(self) -> None:
        """Returns at once. An interrupted notification stays in the outbox."""
        self.thread.stopping.set()
        self._changed.set()

    def _step(self) -> None:
        self._changed.clear()
        if not (self._send_next_unsaved() or self._send_next() or self.thread.stopping.is_set()):
            self._changed.wait(_CHECK_S)

    def _send_next_unsaved(self) -> bool:
        now = time.monotonic()
        with self._unsaved_lock:
            due = [each for each in self._unsaved if each.due_at <= now]
        if not due or now < self._retry_at:
            return False
        boats = [each for each in due if each.notification.kind == "boat"]
        batch = boats if boats and self.channel.for_people else due[:1]
        failure = self._send([each.notification for each in batch])
        if isinstance(failure, Refused | Unconfirmed):
            for each in batch:
                each.due_at = time.monotonic() + _REPEAT_AFTER_S[each.tries]
                each.tries += 1
        # Nothing is lost here: a boat is notified again once it is saved.
        done = {each for each in batch if failure is None or each.tries >= _MIN_TRIES}
        with self._unsaved_lock:
            self._unsaved = [each for each in self._unsaved if each not in done]
        self._record([], failure)
        return failure is None

    def _send_next(self) -> bool:
        """Returns whether a notification was sent."""
        self._flush_records()
        with self._database.reading() as db:
            waiting = outbox.due(db, self.channel.id, time.time())
        self._drop_unsaved(waiting)
        tried = {row for rows, _ in self._unrecorded for row in rows}
        waiting = [each for each in waiting if each.id not in tried]
        # A new notification is tried at once, even during the back-off.
        has_new = any(each.id > self._tried_up_to and each.hold != "retry" for each in waiting)
        if not waiting or (time.monotonic() < self._retry_at and not has_new):
            return False
        batch = self._next_batch(waiting)
        failure = self._send([each.notification for each in batch])
        if failure is not None:
            covered = batch if isinstance(failure, Refused | Unconfirmed) else waiting
            self._tried_up_to = max(self._tried_up_to, covered[-1].id)
        self._record(batch, failure)
        return failure is None

    def _drop_unsaved(self, waiting: list[QueuedNotification]) -> None:
        """Of a boat that is due in the outbox, an unsaved copy would only be a duplicate."""
        saved = {_subject(each.notification) for each in waiting if each.notification.alert_id}
        with self._unsaved_lock:
            self._unsaved = [u for u in self._unsaved if _subject(u.notification) not in saved]

    def _next_batch(self, waiting: list[QueuedNotification]) -> list[QueuedNotification]:
        """A new boat alert is sent first, and alone. A backlog becomes one summary."""
        last_tries = [each for each in waiting if each.hold == "last_try"]
        if not last_tries:
            self._largest_batch = None
        ordinary = [each for each in waiting if each.hold not in ("retry", "last_try")]
        waiting = ordinary or last_tries[: self._largest_batch] or waiting
        waiting = [each for each in waiting if each.notification.kind not in _SENT_LAST] or waiting
        if not self.channel.for_people:
            return waiting[:1]
        now = time.time()
        fresh = [
            each
            for each in waiting
            if each.hold is None and each.id > self._tried_up_to and now - each.made_at < STALE_S
        ]
        if boats := [each for each in fresh if each.notification.kind == "boat"]:
            return boats if len(boats) > _MAX_SEPARATE else boats[:1]
        summary = [each for each in waiting if each.notification.kind not in _NEVER_SUMMARISED]
        return summary or waiting[:1]

    def _send(self, batch: list[Notification]) -> NotSent | None:
        try:
            with using_language(self._language):
                self.channel.send(batch)
        except NotSent as error:
            failure = error
        except Exception as error:  # its text may hold a secret
            failure = Refused(f"it failed with {type(error).__name__}")
        else:
            self._sent.inc()
            if self._failing:
                _log.info("%s works again", self.channel.name)
            self._failing, self._retry_at = False, 0.0
            self._backoff.reset()
            return None
        self._failed.inc()
        if not self._failing:
            _log.warning("%s fails: %s", self.channel.name, failure)
        self._failing, self._retry_at = True, time.monotonic() + self._backoff.next_s()
        return failure

    def _record(self, batch: list[QueuedNotification], failure: NotSent | None) -> None:
        channel, now, rows = self.channel.id, time.time(), {each.id for each in batch}
        damaged = any(each.notification.damaged for each in batch)

        def write(db: sqlite3.Connection) -> None:
            if failure is not None:
                outbox.mark_failed(db, channel, self._postpone(db, batch, failure, now), now)
                return
            if damaged:
                outbox.mark_failed(db, channel, _DAMAGED, now)
            outbox.mark_delivered(db, channel, rows, now)

        if damaged and failure is None:
            _log.error("%s: %s", self.channel.name, _DAMAGED)
        if failure is None or isinstance(failure, Refused | Unconfirmed):
            self._unrecorded.append((rows, write))
            self._flush_records()
        else:  # it is tried again anyway
            with suppress(WriteFailed), self._database.writing() as db:
                write(db)

    def _postpone(
        self, db: sqlite3.Connection, batch: list[QueuedNotification], failure: NotSent, now: float
    ) -> str:
        """Postpone or give up what was refused or unconfirmed. Returns the error to show."""
        if not isinstance(failure, Refused | Unconfirmed):
            outbox.cancel_last_tries(db, self.channel.id)
            return str(failure)
        refused, given_up = isinstance(failure, Refused), 0
        if refused and len(batch) > 1 and batch[0].hold == "last_try":
            self._largest_batch = len(batch) // 2
            return str(failure)
        for row in batch:
            tries = row.notification.unconfirmed_tries + (not refused)
            last_tries = row.notification.last_tries + (row.hold == "last_try")
            counts = {"unconfirmed_tries": tries, "last_tries": last_tries}
            item = row.notification.model_copy(update=counts)
            if row.hold == "last_try" and (refused or last_tries >= _MIN_TRIES):
                outbox.postpone(db, row.id, item, now, "given_up", math.inf)
                given_up += 1
            else:
                outbox.postpone(db, row.id, item, now, "retry", now + _wait_s(refused, tries))
        if not given_up:
            return str(failure)
        error = f"{given_up} notification(s) were given up, since {failure}"
        _log.error("%s: %s", self.channel.name, error)
        return error

    def _flush_records(self) -> None:
        if self._unrecorded:
            with suppress(WriteFailed):
                with self._database.writing() as db:
                    for _, write in self._unrecorded:
                        write(db)
                self._unrecorded.clear()


def _subject(item: Notification) -> tuple[str, str | None, str | None]:
    return item.kind, item.station, item.alert_id


def _wait_s(refused: bool, unconfirmed_tries: int) -> float:
    if refused:  # a repeat disturbs nobody, so the channel's own back-off is enough
        return 0.0
    is_spent = unconfirmed_tries > len(_REPEAT_AFTER_S)
    return math.inf if is_spent else _REPEAT_AFTER_S[unconfirmed_tries - 1]


def close_all(senders: Sequence[ChannelSender]) -> None:
    """Stop them together, so that the wait does not grow with the number that hang."""
    for sender in senders:
        sender.stop()
    deadline = time.monotonic() + _CLOSE_S
    for sender in senders:
        sender.thread.join(deadline)
