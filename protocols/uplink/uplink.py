"""The station's end: keep a connection to one shore, and send events while it is up."""

import logging
import math
import time
from collections.abc import Sequence
from datetime import UTC, datetime

from pydantic import ValidationError

from ..receiving.station_clock import real_time_position_s
from ..transport.sockets import ClientKeys, Context, Socket
from ..wire.event_store import AlertStore
from ..wire.messages import Alert, Message, Status, printable
from ..wire.run_history import RunHistory, last_shared_seq
from ..wire.setting_changes import ChangeHandler
from ..wire.sound_pieces import SoundStore
from .packet_sender import PacketSender
from .packets import Hello, Reply
from .received_events import ReceivedEvents
from .settings_receiver import SettingsReceiver
from .shore_connection import ShoreConnection, Traffic

_log = logging.getLogger(__name__)
THRIFTY_HEARTBEAT_S = 60.0
_FIRST_RETRY_S = 0.25
_MAX_RETRY_S = {False: 30.0, True: 120.0}  # by whether it is thrifty
# The wait is a fraction of the outage so far. `Backoff` counts attempts, and so would grow too
# slowly on a metered link where each attempt takes a minute to fail.
_RETRY_FRACTION = 0.1


class Uplink:
    """Call `turn` when one of `sockets` can be read, and about once a second from `due_at` on.

    It never blocks.

    keys: ours, with each key that the shore may have. They are tried in turn.
    held: what the shore had acknowledged when the last run ended.
    runs: the journal's recent runs, by which a shore notices that it has gone back in time.
    greeted: the `stream` of the last run that said hello to this shore.
    changes: takes the shore's changes of settings. Without `keys` it is never called.
    """

    def __init__(
        self,
        context: Context,
        endpoint: str,
        store: AlertStore,
        sounds: SoundStore | None = None,
        keys: Sequence[ClientKeys] = (),
        held: ReceivedEvents | None = None,
        thrifty: bool = False,
        runs: RunHistory = (),
        greeted: str = "",
        changes: ChangeHandler | None = None,
    ) -> None:
        self.endpoint, self.traffic = endpoint, Traffic()
        self._context, self._store, self._sounds = context, store, sounds
        self._keys, self._thrifty = list(keys), thrifty
        self._runs, self.greeted = runs, greeted
        self._changes = SettingsReceiver(changes) if changes and keys else None
        # What a shore holds after this is from a journal that has been replaced by an older copy.
        # It is how a shore that does not read `runs` finds that out.
        self._began_after = min(last_shared_seq(runs, (), greeted, store.last_seq), store.last_seq)
        self.held = (held or ReceivedEvents()).up_to(store.last_seq)
        """What the shore has acknowledged."""
        self._connection: ShoreConnection | None = None
        self._sender: PacketSender | None = None
        self._status: Status | None = None
        self._heartbeat_at = self._health_report_at = self._dial_at = 0.0
        self._health: object = None
        self._trend: str | None = None
        self._offline_since = time.monotonic()
        self._problem: str | None = None
        self.moved_at = -math.inf
        """When the shore last replied that it was accepting events, by the monotonic clock."""

    @property
    def sockets(self) -> list[Socket]:
        return [] if self._connection is None else self._connection.sockets

    @property
    def reached(self) -> bool:
        """Whether there is a connection, though its handshake may not be over."""
        return self._connection is not None and self._connection.reached

    @property
    def connected(self) -> bool:
        return self._sender is not None and self._sender.answered

    @property
    def settled(self) -> bool:
        """Just after `turn`: whether the shore has stored all that it wants."""
        return self._sender is not None and self._sender.settled

    @property
    def due_at(self) -> float:
        """Until this monotonic time, call `turn` only every few seconds and for each reply."""
        if self._connection is None:
            return self._dial_at
        has_sound = self._sender is not None and self._sender.has_pending_sound
        is_looking_up = not self._connection.sockets
        return 0.0 if is_looking_up or has_sound else math.inf

    def tell(self, message: Message) -> None:
        """Report a published message. Only a status is stored: events come from the journal."""
        if isinstance(message, Status):
            before, self._status = self._status, message
            has_answer = before is not None and before.changes != message.changes
            if self._sender is not None and (has_answer or self._is_due(message)):
                self._queue_status(self._sender, message)
        elif isinstance(message, Alert):  # reconnect at once, and retry often
            self._dial_at, self._offline_since = 0.0, time.monotonic()

    def turn(self) -> None:
        if self._status is None:  # the hello needs the stream's id
            return
        if self._connection is None and time.monotonic() >= self._dial_at:
            keys = self._keys[0] if self._keys else None
            self._connection = ShoreConnection(self._context, self.endpoint, keys, self.traffic)
        if (connection := self._connection) is None:
            return
        connection.poll()
        end_reason = self._exchange(connection, self._status) if connection.is_up else None
        if reason := end_reason or connection.end_reason:
            self._disconnect(connection, reason)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = self._sender = None
        if self._changes is not None:
            self._changes.reconnect()

    def _is_due(self, status: Status) -> bool:
        """A thrifty station sends a status each minute, and when its health or trend changes."""
        now = time.monotonic()
        if not self._thrifty or now >= self._heartbeat_at or status.state == "stopped":
            return True
        if status.trend != self._trend:  # four times a minute at most
            return True
        if _get_health(status) == self._health or now < self._health_report_at:
            return False
        self._health_report_at = now + THRIFTY_HEARTBEAT_S
        return True

    def _queue_status(self, sender: PacketSender, status: Status) -> None:
        if self._thrifty:
            # Statuses come every few seconds, so the one just short of the minute is taken.
            wait_s = THRIFTY_HEARTBEAT_S - (status.heartbeat_s or 0) / 2
            self._heartbeat_at = time.monotonic() + wait_s
            self._health, self._trend = _get_health(status), status.trend
            status = status.model_copy(update={"thrifty": True, "heartbeat_s": THRIFTY_HEARTBEAT_S})
        sender.status = status.model_copy(update={"runs": None})  # the hello has them

    def _exchange(self, connection: ShoreConnection, status: Status) -> str | None:
        """Returns why the connection must be closed, or None."""
        if self._sender is None:
            hello = Hello(
                station=status.station,
                journal=self._store.id,
                stream=status.stream,
                began_after=self._began_after,
                runs=self._runs or None,
                time=datetime.now(UTC),
                position_s=real_time_position_s(status),
                held=self.held,
            )
            self._sender = PacketSender(
                hello, self._store, self._sounds, self._thrifty, connection.send, self._changes
            )
            self.greeted = status.stream
            self._queue_status(self._sender, status)
        for frame, *content in connection.received():
            try:
                reply = Reply.model_validate_json(frame)
            except ValidationError:
                return "what it answers is not a shore's reply"
            if reply.error is not None:
                return f"it says {printable(reply.error[:200])}"
            if not self._sender.answered:
                _log.info("connected to the shore at %s", self.endpoint)
            self._sender.handle_reply(reply)
            if self._changes is not None:
                self._changes.handle_reply(reply, b"".join(content))
            self._problem = None
            if not self._sender.busy:
                self.moved_at = time.monotonic()
            if reply.held is not None:
                self.held = reply.held.up_to(self._store.last_seq)
        if self._sender.overdue:
            return "it has stopped answering"
        self._sender.send_pending()
        return None

    def _disconnect(self, connection: ShoreConnection, reason: str) -> None:
        now = time.monotonic()
        if self.connected:
            self._offline_since = now
        if connection.reached and not connection.is_up:  # the shore may have another of the keys
            self._keys = self._keys[1:] + self._keys[:1]
        is_new = connection.reached and self._problem != reason and not self._keys[1:]
        if self._problem is None or is_new:
            _log.warning("no link to the shore at %s: %s. Events will wait", self.endpoint, reason)
        self._problem = reason
        self.close()
        wait_s = _RETRY_FRACTION * (now - self._offline_since)
        self._dial_at = now + min(max(wait_s, _FIRST_RETRY_S), _MAX_RETRY_S[self._thrifty])


def _get_health(status: Status) -> object:
    return status.learning, sorted(status.problems)
