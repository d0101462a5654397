"""One connection to the shore, from the look-up until it drops."""

import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

import zmq
from zmq.utils.monitor import parse_monitor_message

from ..transport.dns_lookup import DnsLookup
from ..transport.sockets import (
    HANDSHAKE_S,
    ClientKeys,
    Context,
    Socket,
    client_socket,
    read_available,
)

_MAX_REPLY_BYTES = 16_384
# ZeroMQ's own bytes, sent and received, by whether there are keys.
_HANDSHAKE_BYTES = {False: (107, 107), True: (567, 301)}
_CURVE_BYTES = 33
KEY_REFUSED = "it does not allow this station's key"
_CHECK_KEYS = "each end has the other's key, or that neither has"
_END_REASONS: dict[int, str] = {
    zmq.EVENT_CLOSED: "nothing answers there",
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: KEY_REFUSED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: f"the handshake failed: check that {_CHECK_KEYS}",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: f"it disconnected: check that it runs, and {_CHECK_KEYS}",
    zmq.EVENT_DISCONNECTED: "the connection was closed",
}


@dataclass
class Traffic:
    """Bytes, with ZeroMQ's framing and handshakes but without TCP's and IP's headers."""

    sent: int = 0
    received: int = 0


class ShoreConnection:
    """It never blocks or reconnects: packets queued for a dropped connection must not be sent."""

    def __init__(
        self, context: Context, endpoint: str, keys: ClientKeys | None, traffic: Traffic
    ) -> None:
        self._context, self._keys, self._traffic = context, keys, traffic
        self._lookup, self._began = DnsLookup(endpoint), time.monotonic()
        self.sockets: list[Socket] = []
        """The connection and its monitor, once there is an address."""
        self.reached = False
        """Whether the TCP connection was accepted."""
        self.is_up = False
        self.end_reason: str | None = None
        """Why the connection ended."""

    def poll(self) -> None:
        if not self.sockets:
            if self._lookup.done:
                self._connect()
            return
        for frames in read_available(self.sockets[1]):
            event = parse_monitor_message(frames)["event"]
            if event == zmq.EVENT_CONNECTED:
                self.reached = True
                sent, received = _HANDSHAKE_BYTES[self._keys is not None]
                self._traffic.sent += sent
                self._traffic.received += received
            self.is_up |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.end_reason = self.end_reason or _END_REASONS.get(event)
        if not self.is_up and time.monotonic() - self._began > HANDSHAKE_S:
            self.end_reason = self.end_reason or "it does not answer"

    def send(self, frame: bytes) -> None:
        try:
            self.sockets[0].send(frame, zmq.DONTWAIT)
            self._traffic.sent += self._wire_size(frame)
        except zmq.Again:
            self.end_reason = self.end_reason or _END_REASONS[zmq.EVENT_DISCONNECTED]

    def received(self) -> Iterator[list[bytes]]:
        for frames in read_available(self.sockets[0]):
            self._traffic.received += sum(map(self._wire_size, frames))
            yield frames

    def close(self) -> None:
        if self.sockets:
            self.sockets[0].disable_monitor()
        while self.sockets:
            self.sockets.pop().close(0)

    def _connect(self) -> None:
        if (address := self._lookup.resolved) is None:
            self.end_reason = self._lookup.problem or "its name has no address"
            return
        self._began = time.monotonic()
        try:
            socket = client_socket(self._context, zmq.DEALER, address, self._keys)
            self.sockets = [socket]
            socket.reconnect_ivl, socket.rcvhwm, socket.maxmsgsize = -1, 64, _MAX_REPLY_BYTES
            self.sockets.append(socket.get_monitor_socket(addr=f"inproc://{uuid.uuid4().hex}"))
            socket.connect(address)
        except zmq.ZMQError as error:
            self.end_reason = zmq.strerror(error.errno or 0)

    def _wire_size(self, frame: bytes) -> int:
        size = len(frame) + (_CURVE_BYTES if self._keys else 0)
        return size + (2 if size < 256 else 9)
