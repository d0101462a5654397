"""A subscriber's connections to one station."""

import math
import time
from functools import partial
from typing import NamedTuple

import zmq

from hydroseg.common.backoff import Backoff

from ..receiving.notice import NoticeSender
from ..receiving.receive_options import ReceiveOptions
from ..receiving.station_clock import StationClock, real_time_position_s
from ..transport.dns_lookup import DnsLookup
from ..transport.endpoints import catchup_endpoint
from ..transport.sockets import HANDSHAKE_S, ClientKeys, Context, Socket, connect, read_available
from ..wire.messages import Envelope, MalformedMessage, Status, decode
from ..wire.sound_pieces import Piece
from .catchup_client import CatchUpClient, Request
from .catchup_server import CATCHUP_VERSION, SoundRequest, decode_page, decode_sound
from .sequencer import ResumePosition, Sequencer

_STATUS_WAIT_S = 2.0  # a station sends a status to each new subscriber
_PROTECT_AGAIN_S = 60.0  # after an answer that confirms nothing, as an older station's does
_STALLED_S = 60.0  # a live alert must not wait forever behind missing events


class StationAddress(NamedTuple):
    """How to reach a station."""

    endpoint: str
    keys: ClientKeys | None
    catchup: str | None
    """Its catch-up port, where that can't be guessed."""


class StationConnection:
    """Feeds a sequencer from the live socket, and fetches what it misses."""

    def __init__(
        self,
        context: Context,
        address: StationAddress,
        position: ResumePosition | None,
        options: ReceiveOptions,
    ) -> None:
        self.endpoint = address.endpoint
        self._notices = NoticeSender(options.on_notice)
        notify = partial(self._notices.send, self.endpoint)
        self.quiet = False
        self.identity: str | None = None
        """The station's key or name, under which its sounds are requested."""
        self._context, self._address, self._options = context, address, options
        self._sequencer = Sequencer(
            position, options.from_start, notify, options.only_alerts, options.in_order
        )
        self._clock = StationClock()
        self._status: Status | None = None
        self._protect_at = 0.0
        self._began = self._received_at = time.monotonic()
        self._live: Socket | None = None
        self._catchups: list[CatchUpClient] = []
        self._resolved: list[str] = []  # the endpoints as addresses
        self._lookups: list[DnsLookup] = []
        self._look_up_at = self._reconnect_at = self._status_due_at = self._stalled_at = math.inf
        # A handshake takes several round trips, so the first message gets a longer timeout.
        self._connect_timeout = Backoff(3 * options.quiet_s, max(3 * options.quiet_s, HANDSHAKE_S))
        self._look_up()
        self._apply_lookups()

    @property
    def refused(self) -> int:
        return self._notices.malformed_count

    @property
    def sockets(self) -> list[Socket]:
        live = [] if self._live is None else [self._live]
        return live + [client.socket for client in self._catchups if not client.idle]

    def pop_ready(self) -> tuple[Envelope, ResumePosition | None] | None:
        """The next message to deliver, with the resume position after it."""
        if not self._sequencer.ready:
            return None
        message, position = self._sequencer.ready.popleft()
        return self._clock.mark_late(message), position

    def poll(self, paused: bool = False) -> None:
        """Read new messages, handle timeouts and request missing events."""
        self._sequencer.paused = paused
        self._apply_lookups()
        if self._live is not None:
            for frames in read_available(self._live):
                try:
                    self._on_message(decode(frames))
                except MalformedMessage as error:
                    self._notices.report_malformed(self.endpoint, error)
        now = time.monotonic()
        if not self._sequencer.needs_status:
            self._status_due_at = math.inf
        elif now > self._status_due_at:
            self._sequencer.start_without_status()
        self._check_silence(now)
        if not self.quiet:
            self._catch_up(now)

    def close(self) -> None:
        self._close_catchups()
        if self._live is not None:
            self._live.close()

    def _look_up(self) -> None:
        self._lookups = [DnsLookup(at) for at in (self.endpoint, self._address.catchup) if at]
        self._look_up_at = time.monotonic() + self._options.quiet_s

    def _apply_lookups(self) -> None:
        resolved = [lookup.resolved for lookup in self._lookups if lookup.resolved]
        if len(resolved) == len(self._lookups) and resolved != self._resolved:
            self._resolved = resolved
            self._subscribe()

    def _subscribe(self) -> None:
        self.close()
        self._live = connect(self._context, zmq.SUB, self._resolved[0], self._address.keys)
        self._live.subscribe(b"")  # every kind, or the kinds left out would look lost
        self._reconnect_at = time.monotonic() + self._connect_timeout.next_s()

    def _check_silence(self, now: float) -> None:
        if now - self._received_at > self._options.quiet_s and not self.quiet:
            self.quiet = True
            reason = self._lookups[0].problem or "check the address, the keys and that it runs"
            advice = "" if self._status else f": {reason}"
            self._notices.report_quiet(self.endpoint, now - self._received_at, advice)
        if self.quiet and now > self._look_up_at and all(each.done for each in self._lookups):
            self._look_up()
        if now > self._reconnect_at:  # a dead connection gives no error
            self._subscribe()

    def _on_message(self, message: Envelope) -> None:
        self._received_at = now = time.monotonic()
        self._reconnect_at = now + self._options.quiet_s
        self._connect_timeout.reset()
        self._status_due_at = min(self._status_due_at, now + _STATUS_WAIT_S)
        if self.quiet:
            self.quiet = False
            self._notices.report_back(self.endpoint)
        if isinstance(message, Status):
            if self._status is None or self._status.stream != message.stream:
                self._close_catchups()
            self._status = message
            self._clock.update(message.stream, message.time, real_time_position_s(message))
        self._sequencer.add_live(message, now - self._began)

    def _catch_up(self, now: float) -> None:
        for client in self._catchups:
            if client.poll_reply(self._on_reply):
                self._close_catchups(keep=client)
                break
        if (request := self._next_request()) is None:
            self._stalled_at = math.inf
            return
        if not self._catchups:
            keys = self._address.keys
            endpoints = self._catchup_endpoints()
            self._catchups = [CatchUpClient(self._context, each, keys) for each in endpoints]
        for client in self._catchups:
            if client.idle:
                client.send(request.model_copy())
        self._stalled_at = min(self._stalled_at, now + _STALLED_S)
        if now > self._stalled_at:
            self._sequencer.allow_out_of_order()

    def _catchup_endpoints(self) -> set[str]:
        """A router may forward the ports under other numbers than those that the station knows."""
        live, *given = self._resolved
        reported = self._status.catchup_port if self._status else None
        return set(given) or {catchup_endpoint(live), catchup_endpoint(live, reported)}

    def _next_request(self) -> Request | None:
        """Alerts, then sounds, then the rest."""
        page, transfers = self._sequencer.next_request(), self._options.transfers
        if (page and page.only_alerts) or not (transfers and self.identity and self._status):
            return page
        if self._status.catchup_version >= CATCHUP_VERSION and time.monotonic() > self._protect_at:
            for clip, protection in transfers.protections.get_next(self.identity).items():
                # No file reaches this offset, so an older station sends no content.
                return SoundRequest(sound=clip, offset=2**39, protect=protection)
        for transfer in transfers.get_wanted(self.identity, self.endpoint):
            if self._status.catchup_version >= CATCHUP_VERSION:
                return SoundRequest(sound=transfer.name, offset=transfer.received_bytes)
            gone = Piece(name=transfer.name, state="gone")
            transfers.add_piece(self.identity, self.endpoint, gone, b"")
        return page

    def _on_reply(self, request: Request, frames: list[bytes]) -> bool:
        """Whether the reply was useful. The journal's id shows if it is from another station."""
        try:
            if not isinstance(request, SoundRequest):
                return self._sequencer.add_page(*decode_page(frames))
            header, content = decode_sound(frames)
        except MalformedMessage as error:
            self._notices.report_malformed(self.endpoint, error)
            return False
        assert self._options.transfers and self.identity and self._status
        if header.journal != self._status.journal or header.name != request.sound:
            return False
        if request.protect:
            self._options.transfers.protections.confirm(self.identity, header)
            self._protect_at = 0.0 if header.protection else time.monotonic() + _PROTECT_AGAIN_S
            return True
        self._options.transfers.add_piece(self.identity, self.endpoint, header, content)
        return bool(content) or header.state != "here"

    def _close_catchups(self, keep: CatchUpClient | None = None) -> None:
        for client in self._catchups:
            if client is not keep:
                client.close()
        self._catchups, self._stalled_at = [keep] if keep else [], math.inf
