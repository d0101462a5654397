"""The sockets that stations dial: one with keys, one without, or both behind one port."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import zmq

from ..transport.sockets import Server, ServerKeys, Socket, is_readable
from .joining import StationRegistry
from .packets import MAX_PACKET_BYTES

PeerId = tuple[bytes, str | None]
"""A connection's route, and its key if it has one: a peer can choose its route."""

_QUEUE = 64
_LINGER_MS = 500  # for the last acknowledgements
_FREE_PORT = "tcp://127.0.0.1:0"


class AcceptSockets:
    """With a registry but no `keys`, stations with and without keys share it. Raises OSError."""

    def __init__(
        self, endpoint: str, keys: ServerKeys | None, registry: StationRegistry | None
    ) -> None:
        self._registry = registry
        self._sockets: dict[bool, Socket] = {}  # by whether it has keys
        self._servers: list[Server] = []
        self._check_port: Callable[[], None] = lambda: None
        with ExitStack() as stack:
            ports = stack.enter_context(ExitStack())  # which close after the sockets
            if keys is None and registry is not None and _can_share(endpoint):
                from ..transport.shared_port import SharedPort  # loads asyncio

                inner = (
                    self._bind(stack, _FREE_PORT, each)
                    for each in (None, ServerKeys(registry.own_keys, ()))
                )
                port = SharedPort(endpoint, *inner)
                ports.callback(port.close)
                self.endpoint, self._check_port = port.endpoint, port.check
            else:
                self.endpoint = self._bind(stack, endpoint, keys)
            self.close = stack.pop_all().close

    @property
    def sockets(self) -> list[Socket]:
        return list(self._sockets.values())

    @property
    def has_keys(self) -> bool:
        return True in self._sockets

    @property
    def denied(self) -> int:
        return sum(server.denied for server in self._servers)

    def read(self) -> Iterator[tuple[PeerId, list[bytes]]]:
        """The messages that have arrived, from each socket in turn."""
        self._check_port()
        while ready := [pair for pair in self._sockets.items() if is_readable(pair[1])]:
            for has_keys, each in ready:
                route, *frames = each.recv_multipart(copy=False)
                key = str(frames[0]["User-Id"]) if has_keys else None
                yield (route.bytes, key), [frame.bytes for frame in frames]

    def send(self, peer_id: PeerId, *frames: bytes) -> None:
        route, key = peer_id
        self._sockets[key is not None].send_multipart([route, *frames], zmq.DONTWAIT)

    def _admits(self, key: str) -> bool:
        registry = self._registry
        return registry is not None and (registry.is_allowed(key) or registry.is_invitation(key))

    def _bind(self, stack: ExitStack, endpoint: str, keys: ServerKeys | None) -> str:
        self._servers.append(server := Server(keys, self._admits if self._registry else None))
        stack.callback(server.close)
        bound = server.bind(zmq.ROUTER, endpoint, _QUEUE, MAX_PACKET_BYTES)
        stack.callback(bound.close, _LINGER_MS)
        self._sockets[keys is not None] = bound
        return bound.get_string(zmq.LAST_ENDPOINT)


def _can_share(endpoint: str) -> bool:
    """Only ZeroMQ can bind a path, or a network interface by its name."""
    if not endpoint.startswith("tcp://"):
        return False
    try:
        socket.if_nametoindex(endpoint.removeprefix("tcp://").rpartition(":")[0])
    except OSError:
        return True
    return False
