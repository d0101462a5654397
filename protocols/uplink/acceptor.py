"""The shore's end: the connections of the stations that dial in."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from pydantic import ValidationError

from ..receiving.notice import EVENTS_DELETED, NoticeSender
from ..receiving.receive_options import ReceiveOptions
from ..transport.sockets import ServerKeys
from ..wire.messages import Envelope, MalformedMessage
from ..wire.setting_changes import SettingChange
from ..wire.sound_pieces import Piece
from .accept_sockets import AcceptSockets, PeerId
from .joining import JoinRequest, StationRegistry
from .journal_tracker import JournalTracker
from .packets import MAX_WANTED, EventBatch, FileRequest, Hello, Reply, StatusPacket, Unpacker
from .received_events import ReceivedEvents

_POLL_S = 0.05  # ZeroMQ takes from each station in turn, so a flood gets only its share of this
_PEERS_PER_STATION = 16  # without keys, several may have the same name
_MAX_PEERS = 2_000
_FORGET_S = 3600.0
_MAX_JOIN_BYTES = 1000
_NOT_REPLIED = {"busy": False, "only_alerts": False, "changes": []}

Changes = Mapping[tuple[str, str], Mapping[SettingChange, bytes]]
"""By a station's key and its journal: its changes of settings, each with its file."""


class Delivery(NamedTuple):
    station: str
    message: Envelope
    place_key: str
    received: ReceivedEvents


@dataclass
class _Peer:
    """One connection."""

    station: str
    hello: Hello
    place_key: str
    tracker: JournalTracker
    unpacker: Unpacker
    received_at: float
    quiet_s: float
    quiet: bool = False
    read: int = 1
    replied: dict[str, Any] = field(default_factory=_NOT_REPLIED.copy)


class Acceptor:
    """Events are acknowledged only after `mark_stored`, or `send_replies(busy=False)`."""

    def __init__(
        self,
        endpoint: str,
        keys: ServerKeys | None,
        stored: Mapping[str, ReceivedEvents],
        options: ReceiveOptions,
        registry: StationRegistry | None = None,
    ) -> None:
        self._options, self._registry = options, registry
        try:
            self.port = AcceptSockets(endpoint, keys, registry)
        except OSError as error:
            error.filename = endpoint
            raise
        self.endpoint = self.port.endpoint
        self.changes: Changes = {}
        self._trackers = {key: JournalTracker(received) for key, received in stored.items()}
        self._peers: dict[PeerId, _Peer] = {}
        self._notices, self._denied = NoticeSender(options.on_notice), 0

    @property
    def refused(self) -> int:
        return self._notices.malformed_count + self.port.denied

    def read(self) -> Iterator[Delivery]:
        until = time.monotonic() + _POLL_S
        for peer_id, frames in self.port.read():
            key = peer_id[1]
            try:
                if len(frames) != 1:
                    raise MalformedMessage(f"a packet is one frame, not {len(frames)}")
                if key and self._registry and not self._registry.is_allowed(key):
                    self._answer_outsider(self._registry, peer_id, key, frames[0])
                elif peer_id in self._peers:
                    yield from self._read_packet(peer_id, frames[0])
                else:
                    self._add_peer(peer_id, frames[0])
            except MalformedMessage as error:
                peer = self._peers.pop(peer_id, None)
                name = peer.hello.station if peer else key or "an unknown station"
                self._notices.report_malformed(name, error)
                self._send(peer_id, Reply(error=str(error)))
            if time.monotonic() > until:
                return
        self._check_silence()

    def mark_stored(self, place_key: str, received: ReceivedEvents) -> None:
        tracker = self._trackers[place_key]
        if received.stream == tracker.delivered.stream:
            tracker.stored = received

    def send_replies(self, busy: bool) -> None:
        """Send each station what has changed. Unless `busy`, all that was read is stored."""
        transfers = self._options.transfers
        for peer_id, peer in self._peers.items():
            if not busy:
                peer.tracker.stored = peer.tracker.delivered
            stored, wanted = peer.tracker.stored, []
            if transfers is not None and not peer.quiet:
                wanted = transfers.get_wanted(peer.station, peer.place_key)[:MAX_WANTED]
            state = {
                "read": peer.read,
                "held": (stored.alerts, stored.others),
                "busy": busy,
                "only_alerts": self._options.only_alerts,
                "want": [each.attempt for each in wanted] or None,
                "protect": (transfers and transfers.protections.get_next(peer.station)) or None,
                "changes": list(self._get_changes(peer_id)),
            }
            changes = {key: value for key, value in state.items() if peer.replied.get(key) != value}
            if not changes:
                continue
            if "held" in changes:
                changes["held"] = ReceivedEvents(alerts=stored.alerts, others=stored.others)
            if "want" in changes:
                changes["want"] = [(t.attempt, t.name, t.received_bytes) for t in wanted]
            self._send(peer_id, Reply(**changes | {"read": peer.read}))
            peer.replied = state

    def close(self) -> None:
        self.port.close()

    def _answer_outsider(
        self, registry: StationRegistry, peer_id: PeerId, key: str, frame: bytes
    ) -> None:
        """It has dialled with a code, or has been shut out since its handshake."""
        if registry.is_known(key):
            raise MalformedMessage("this station has been shut out")
        try:
            request = JoinRequest.model_validate_json(frame[:_MAX_JOIN_BYTES])
        except ValidationError:
            raise MalformedMessage("a code can only be used to join") from None
        self.port.send(peer_id, registry.redeem(key, request.key).model_dump_json().encode())

    def _get_changes(self, peer_id: PeerId) -> Mapping[SettingChange, bytes]:
        key, journal = peer_id[1], self._peers[peer_id].hello.journal
        if key is None or (self._registry and not self._registry.is_allowed(key)):
            return {}
        return self.changes.get((key, journal), {})

    def _add_peer(self, peer_id: PeerId, frame: bytes) -> None:
        unpacker = Unpacker()
        hello, _ = unpacker.unpack(frame)
        if not isinstance(hello, Hello):
            raise MalformedMessage("a connection begins with a hello")
        if peer_id[1] is None and self._registry and self._registry.is_known(hello.station):
            raise MalformedMessage("a station with no keys can't have a key as its name")
        station = peer_id[1] or hello.station
        place_key = f"{hello.journal} from {station}"
        if place_key not in self._trackers:
            remembered = ReceivedEvents() if self._options.from_start else hello.held
            self._trackers[place_key] = JournalTracker(remembered.up_to(2**62 - 1))
        tracker = self._trackers[place_key]
        tracker.handle_hello(hello, partial(self._notices.send, hello.station))
        self._evict_peers(station, place_key)
        self._peers[peer_id] = _Peer(
            station, hello, place_key, tracker, unpacker, time.monotonic(), self._options.quiet_s
        )

    def _evict_peers(self, station: str, place_key: str) -> None:
        """Forget the station's previous connection, and limit how many it may have."""
        for peer_id, peer in list(self._peers.items()):
            if peer.place_key == place_key:
                del self._peers[peer_id]
                if peer.quiet:
                    self._notices.report_back(peer.hello.station)
        own = [peer_id for peer_id, peer in self._peers.items() if peer.station == station]
        if len(own) >= _PEERS_PER_STATION or len(self._peers) >= _MAX_PEERS:
            candidates = own or self._peers
            del self._peers[min(candidates, key=lambda peer_id: self._peers[peer_id].received_at)]

    def _read_packet(self, peer_id: PeerId, frame: bytes) -> Iterator[Delivery]:
        peer = self._peers[peer_id]
        header, body = peer.unpacker.unpack(frame)
        tracker, name = peer.tracker, peer.hello.station
        peer.read, peer.received_at = peer.read + 1, time.monotonic()
        if peer.quiet:
            peer.quiet = False
            self._notices.report_back(name)
        if isinstance(header, EventBatch):
            if header.lost and header.through > tracker.delivered.others:
                gone = f"{header.lost} of seq {header.after + 1} to {header.through}"
                self._notices.send(name, "lost", f"{EVENTS_DELETED} {gone}")
            refuse = partial(self._notices.report_malformed, name)
            for event in tracker.parse_events(header, body, peer.hello.journal, refuse):
                yield Delivery(peer.station, event, peer.place_key, tracker.delivered)
        elif isinstance(header, StatusPacket):
            status = tracker.parse_status(body)
            peer.quiet_s = max(self._options.quiet_s, 3 * (status.heartbeat_s or 0))
            yield Delivery(peer.station, status, peer.place_key, tracker.delivered)
        elif isinstance(header, Piece) and self._options.transfers is not None:
            self._options.transfers.add_piece(peer.station, peer.place_key, header, body)
        elif isinstance(header, FileRequest):
            files = {change.id: file for change, file in self._get_changes(peer_id).items()}
            content = files.get(header.change, b"")[header.offset : header.offset + header.size]
            # It counts no packet as read: that would say that the ones before it are stored.
            self._send(peer_id, Reply(piece=header), content)

    def _check_silence(self) -> None:
        now = time.monotonic()
        for peer_id, peer in list(self._peers.items()):
            silent_s = now - peer.received_at
            if silent_s > peer.quiet_s and not peer.quiet:
                peer.quiet = True
                self._notices.report_quiet(peer.hello.station, silent_s)
            if silent_s > _FORGET_S:
                del self._peers[peer_id]
        if (denied := self.port.denied).bit_length() > self._denied.bit_length():
            text = f"has refused a station whose key is not listed ({denied} so far)"
            self._notices.send(self.endpoint, "refused", text)
        self._denied = denied

    def _send(self, peer_id: PeerId, reply: Reply, *content: bytes) -> None:
        self.port.send(peer_id, reply.model_dump_json(exclude_none=True).encode(), *content)
