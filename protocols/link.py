"""A subscriber's two connections to one station."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import zmq

from .catchup import PageRequest, decode_page
from .endpoints import catchup_endpoint
from .messages import MalformedMessage, Status, decode, printable
from .sequencer import NoticeKind, Place, Sequencer
from .sockets import ClientKeys, Context, Socket, connect, waiting

_WELCOME_S = 2.0  # a station greets a new subscriber with a status
_FIRST_RETRY_S = 4.0
_GIVE_UP_AFTER = 4  # unanswered requests, about a minute: a live alert must not wait for ever


class Notice(NamedTuple):
    """Something that a subscriber's user should know, and that is no message."""

    kind: NoticeKind
    endpoint: str
    text: str

    def __str__(self) -> str:
        return printable(f"{self.endpoint} {self.text}")


class Link:
    """Feeds a sequencer from the live socket, and fetches what it misses."""

    def __init__(
        self,
        context: Context,
        endpoint: str,
        keys: ClientKeys | None,
        place: Place | None,
        from_start: bool,
        quiet_s: float,
        on_notice: Callable[[Notice], None],
    ) -> None:
        self.endpoint = endpoint
        self.sequencer = Sequencer(place, from_start, self._notify)
        self.refused = 0
        self.quiet = False
        self._context, self._keys = context, keys
        self._quiet_s, self._on_notice = quiet_s, on_notice
        self._began = self._heard_at = time.monotonic()
        self._live = self._subscribe()
        self._catchup: Socket | None = None
        self._catchup_endpoint = catchup_endpoint(endpoint)  # until a status says otherwise
        self._welcome_by = math.inf
        self._run: str | None = None
        self._ask_at, self._unanswered = 0.0, 0

    @property
    def sockets(self) -> list[Socket]:
        return [self._live] if self._catchup is None else [self._live, self._catchup]

    def turn(self) -> None:
        """Read what has come, and act on what has not."""
        for frames in waiting(self._live):
            self._guarded(self._on_message, frames)
        if self._catchup is not None:
            for frames in waiting(self._catchup):
                self._guarded(self._on_page, frames)
        now = time.monotonic()
        if now > self._welcome_by:
            self.sequencer.begin_unaided()
        if now - self._heard_at > self._quiet_s:
            self._start_over(now)
        elif not self.sequencer.missing:
            self._ask_at, self._unanswered = 0.0, 0
        elif now >= self._ask_at:
            self._ask(now)

    def close(self) -> None:
        for socket in self.sockets:
            socket.close()

    def _subscribe(self) -> Socket:
        socket = connect(self._context, zmq.SUB, self.endpoint, self._keys)
        socket.subscribe(b"")  # every kind, or the kinds left out would look like holes
        return socket

    def _notify(self, kind: NoticeKind, text: str) -> None:
        self._on_notice(Notice(kind, self.endpoint, text))

    def _guarded(self, handle: Callable[[list[bytes]], None], frames: list[bytes]) -> None:
        try:
            handle(frames)
        except MalformedMessage as error:
            self.refused += 1
            if self.refused.bit_count() == 1:  # 1, 2, 4, 8...: a flood must not fill the log
                self._notify("refused", f"sent a bad message ({self.refused} so far): {error}")

    def _on_message(self, frames: list[bytes]) -> None:
        message = decode(frames)
        self._heard_at = time.monotonic()
        self._welcome_by = min(self._welcome_by, self._heard_at + _WELCOME_S)
        if self.quiet:
            self.quiet = False
            self._notify("back", "is heard again")
        if isinstance(message, Status):
            served_at = catchup_endpoint(self.endpoint, message.catchup_port)
            if (message.stream, served_at) != (self._run, self._catchup_endpoint):
                self._drop_catchup()
            self._run, self._catchup_endpoint = message.stream, served_at
        self.sequencer.receive(message, self._heard_at - self._began)

    def _on_page(self, frames: list[bytes]) -> None:
        if self.sequencer.fill(*decode_page(frames)):
            self._ask_at, self._unanswered = 0.0, 0

    def _ask(self, now: float) -> None:
        if self.sequencer.place is None:
            return
        if self._unanswered >= _GIVE_UP_AFTER:
            self.sequencer.give_up()
            self._drop_catchup()
            return
        if self._catchup is None:
            self._catchup = connect(self._context, zmq.DEALER, self._catchup_endpoint, self._keys)
        request = PageRequest(after=self.sequencer.place.seq).model_dump_json()
        with contextlib.suppress(zmq.Again):
            self._catchup.send_string(request, zmq.DONTWAIT)
        self._ask_at = now + _FIRST_RETRY_S * 2**self._unanswered
        self._unanswered += 1

    def _drop_catchup(self) -> None:
        if self._catchup is not None:
            self._catchup.close()
        self._catchup = None
        self._ask_at, self._unanswered = 0.0, 0

    def _start_over(self, now: float) -> None:
        """A link that died without a word leaves a connection that looks fine. Make a new one."""
        if not self.quiet:
            self.quiet = True
            advice = "" if self._run else ": check the address, the keys and that it runs"
            self._notify("quiet", f"has been quiet for {now - self._heard_at:.0f} s{advice}")
        self._live.close()
        self._drop_catchup()
        self._live, self._heard_at = self._subscribe(), now
