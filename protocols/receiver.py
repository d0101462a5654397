"""Receive from many stations, whichever end dials, for a program that stores the events."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple, Self

import zmq
from pydantic import BaseModel, ValidationError

from .argument_checks import (
    StationKey,
    check_quiet_s,
    get_key_file,
    parse_addresses,
    parse_kinds,
    wants_only_alerts,
)
from .receiving.notice import Notice
from .receiving.protection_requests import ProtectionRequest
from .receiving.receive_options import ReceiveOptions
from .receiving.sound_transfers import Sound, SoundTransfers
from .receiving.station_names import StationNames
from .subscription.resume_file import ResumeFile
from .subscription.sequencer import ResumePosition
from .subscription.station_connection import StationAddress, StationConnection
from .transport.endpoints import check_endpoint, is_loopback
from .transport.keys import load_key_pair, load_public_key
from .transport.sockets import Context, ServerKeys, wait_for
from .uplink.acceptor import Acceptor, Changes
from .uplink.joining import StationRegistry
from .uplink.received_events import ReceivedEvents
from .wire.messages import Envelope, Message, Status

_log = logging.getLogger(__name__)
_POLL_S = 0.25
_REDELIVER_S = 2.0
_MAX_PENDING = 20_000  # then nothing more is read, and events wait at the stations


class Arrival(NamedTuple):
    station: str
    """Who sent it: the station's public key, or its name where there are no keys."""
    message: Message
    place_key: str
    place: str
    """The resume position. Store it under `place_key`, in one transaction with the message."""
    endpoint: str | None = None
    """The address that we dialled, or None if the station dialled in."""


class _StoredPosition(BaseModel):
    v: Literal[1] = 1
    key: str | None = None
    name: str | None = None
    dialled: ResumePosition | None = None
    dialling: ReceivedEvents | None = None


class Receiver:
    """Returns each event once, alerts ahead of any backlog. Use it from one thread.

    It takes the arguments of `Subscriber`, for the stations that we dial, and these:

    accept: where stations dial in. OSError if it can't be bound.
    allowed: the `.key` files of the stations that may dial in.
    insecure: accept beyond loopback without keys.
    places: the last `place` (resume position) that was stored for each `place_key`.
    place_file: stores them as they are acknowledged, for a program with no database.
    from_start: with no resume position, ask a station that dials in for all its events, even
        those that were acknowledged before.
    sounds: a folder for the transfers that `fetch` begins.
    registry: decides in place of `allowed` who may dial in, and lets stations join. With no `key`,
        the stations that have joined share the port with those that have no keys.
    """

    def __init__(
        self,
        endpoints: str | Iterable[str] = (),
        *,
        accept: str | None = None,
        key: Path | str | None = None,
        station_key: StationKey = None,
        allowed: Iterable[Path | str] = (),
        insecure: bool = False,
        kinds: Iterable[str] | None = None,
        places: Mapping[str, str] | None = None,
        place_file: Path | str | None = None,
        from_start: bool = False,
        sounds: Path | str | None = None,
        catchup: Mapping[str, str] | None = None,
        quiet_s: float = 20.0,
        on_notice: Callable[[Notice], None] = _log.warning,
        registry: StationRegistry | None = None,
    ) -> None:
        addresses = parse_addresses(endpoints, key, station_key, catchup)
        if not addresses and accept is None:
            raise ValueError("name a station to dial, or an endpoint where stations dial in")
        self._kinds, allowed = parse_kinds(kinds), list(allowed)
        self._registry, keys = registry, None
        if accept is not None:
            keys = _load_server_keys(accept, key, allowed, insecure, registry is not None)
        files = [*allowed, *(get_key_file(address.endpoint, station_key) for address in addresses)]
        self._names = StationNames({load_public_key(f).decode(): Path(f).stem for f in files if f})
        self._file = None if place_file is None else ResumeFile(Path(place_file))
        texts = {**(self._file.uplink_positions if self._file else {}), **(places or {})}
        stored = {place_key: _parse_position(place_key, text) for place_key, text in texts.items()}
        for endpoint, dialled in self._file.positions.items() if self._file else ():
            stored.setdefault(endpoint, _StoredPosition(dialled=dialled))
        for position in stored.values():
            if position.key and position.name:
                self._names.claim(position.key, position.name)
        self._transfers = None if sounds is None else SoundTransfers(Path(sounds))
        options = ReceiveOptions(
            from_start,
            check_quiet_s(quiet_s),
            on_notice,
            wants_only_alerts(self._kinds),
            in_order=False,
            transfers=self._transfers,
        )
        self._pending: list[Arrival] = []
        self._key_uses = Counter(address.keys.station for address in addresses if address.keys)
        self._connections: dict[StationConnection, StationAddress] = {}
        self._acceptor: Acceptor | None = None
        with ExitStack() as stack:
            context: Context = zmq.Context()
            stack.callback(context.destroy)
            for address in addresses:
                start = stored.get(address.endpoint, _StoredPosition()).dialled
                self._connections[StationConnection(context, address, start, options)] = address
            if accept is not None:
                accepted = {name: each.dialling for name, each in stored.items() if each.dialling}
                self._acceptor = Acceptor(accept, keys, accepted, options, registry)
                stack.callback(self._acceptor.close)
            self._stack = stack.pop_all()
        self.accepting = self._acceptor.endpoint if self._acceptor else None
        """The endpoint that was bound."""
        self.accepts_keys = self._acceptor is not None and self._acceptor.port.has_keys

    @property
    def refused(self) -> int:
        """How many bad messages and unlisted keys have been refused."""
        accepted = self._acceptor.refused if self._acceptor else 0
        return accepted + sum(connection.refused for connection in self._connections)

    def receive(self, timeout_s: float) -> list[Arrival]:
        """The new arrivals. It returns early, perhaps with none, when a transfer ends.

        Unacknowledged arrivals are returned again after a pause, in which no backlog is read.
        """
        paused, transfers = bool(self._pending), self._transfers
        deadline = time.monotonic() + (_REDELIVER_S if paused else timeout_s)
        ended = len(transfers.ended) if transfers else 0
        while True:
            full = len(self._pending) >= _MAX_PENDING
            if not full:
                self._poll(paused)
            left_s = deadline - time.monotonic()
            has_new = self._pending or (transfers and len(transfers.ended) > ended)
            if left_s <= 0 or (has_new and not paused):
                return list(self._pending)
            sockets = [socket for connection in self._connections for socket in connection.sockets]
            sockets += self._acceptor.port.sockets if self._acceptor else []
            wait_for([] if full else sockets, min(left_s, _POLL_S))

    def acknowledge(self, arrivals: Sequence[Arrival]) -> None:
        """Confirm to the stations that these are stored: all that `receive` gave, or a prefix."""
        if list(arrivals) != self._pending[: len(arrivals)]:
            raise ValueError("acknowledge what receive() gave, in its order")
        del self._pending[: len(arrivals)]
        for place_key, text in {each.place_key: each.place for each in arrivals}.items():
            self._save_position(place_key, text)
        if self._acceptor is not None and not self._pending:
            self._acceptor.send_replies(busy=False)

    def fetch(self, station: str, clip: str, whole: bool = False) -> None:
        """Ask for the preview of an alert's `clip`, or for all of it. See `fetched`."""
        if self._transfers is None:
            raise ValueError("fetching needs a `sounds` folder")
        self._transfers.begin(station, clip, whole)

    def protect(self, requests: Iterable[ProtectionRequest]) -> list[ProtectionRequest]:
        """Replace the requests to protect clips. Returns those confirmed since the last call."""
        if self._transfers is None:
            raise ValueError("protecting clips needs a `sounds` folder")
        confirmed = self._transfers.protections.pop_confirmed()
        self._transfers.protections.replace(each for each in requests if each not in confirmed)
        return confirmed

    def fetched(self) -> list[Sound]:
        """The transfers that have ended since the last call."""
        if self._transfers is None:
            return []
        ended, self._transfers.ended = self._transfers.ended, []
        return ended

    def progress(
        self, station: str, clip: str, whole: bool = False
    ) -> tuple[int, int | None] | None:
        """The bytes so far and the size, or None if no such transfer is in progress."""
        transfer = self._transfers.find(station, clip, whole) if self._transfers else None
        return None if transfer is None else (transfer.received_bytes, transfer.size)

    def offer_changes(self, changes: Changes) -> None:
        """Replace the changes of settings that wait for stations. Only those with keys get them."""
        if self._acceptor is not None:
            self._acceptor.changes = changes

    def close(self) -> None:
        if (
            self._acceptor is not None
            and self._pending
            and not self._acceptor.port.sockets[0].closed
        ):
            self._acceptor.send_replies(busy=True)  # acknowledge the stored part of the last batch
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _save_position(self, place_key: str, text: str) -> None:
        position = _parse_position(place_key, text)
        if self._acceptor is not None and position.dialling:
            self._acceptor.mark_stored(place_key, position.dialling)
        if self._file is not None and position.dialled:
            self._file.save(place_key, position.dialled)
        elif self._file is not None and position.dialling:
            self._file.save_uplink(place_key, text)

    def _poll(self, paused: bool) -> None:
        for connection, address in self._connections.items():
            connection.poll(paused)
            for message, position in iter(connection.pop_ready, None):
                connection.identity = self._identify(address, message)
                stored = _StoredPosition(dialled=position)
                self._add(connection.identity, message, connection.endpoint, stored)
        if self._acceptor is not None:
            for station, message, place_key, received in self._acceptor.read():
                self._add(station, message, place_key, _StoredPosition(dialling=received))
            if paused or not self._pending:
                self._acceptor.send_replies(busy=paused)
        if paused:  # drop all but each station's newest status
            newest = {a.place_key: a for a in self._pending if isinstance(a.message, Status)}
            self._pending = [
                each
                for each in self._pending
                if not isinstance(each.message, Status) or newest[each.place_key] is each
            ]

    def _identify(self, address: StationAddress, message: Envelope) -> str:
        if address.keys is None:
            return message.station
        key = address.keys.station
        # Stations that share one key can only be distinguished by name.
        return key.decode() if self._key_uses[key] == 1 else f"{key.decode()} {message.station}"

    def _add(
        self, station: str, message: Envelope, place_key: str, position: _StoredPosition
    ) -> None:
        if isinstance(message, Status) or not self._names.get_name(station):
            self._names.claim(station, message.station)
        if isinstance(message, Message) and message.kind in self._kinds:
            if name := self._names.get_name(station):
                position.key, position.name = station, name
            text = position.model_dump_json(exclude_none=True)
            message = self._names.disambiguate(station, message)
            if self._registry and (name := self._registry.get_name(station)):
                message = message.model_copy(update={"station": name})
            dialled = None if position.dialling else place_key
            self._pending.append(Arrival(station, message, place_key, text, dialled))


def _parse_position(place_key: str, text: str) -> _StoredPosition:
    try:
        return _StoredPosition.model_validate_json(text)
    except ValidationError:
        raise ValueError(f"the resume position of {place_key!r} is not version 1") from None


def _load_server_keys(
    accept: str, key: Path | str | None, allowed: list[Path | str], insecure: bool, can_join: bool
) -> ServerKeys | None:
    check_endpoint(accept)
    if key is not None and (allowed or can_join):
        return ServerKeys(load_key_pair(key), {load_public_key(path) for path in allowed})
    if key is not None or allowed:
        raise ValueError("encryption needs both our own secret key and the stations' public keys")
    if not (is_loopback(accept) or insecure):
        raise ValueError(
            f"{accept} is open to the network. Make CURVE keys with `hydroseg keygen` and give our "
            "secret key and the stations' public keys, or choose `insecure` to let anyone dial in"
        )
    return None
