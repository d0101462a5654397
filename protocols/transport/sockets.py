"""Sockets with the options needed on a poor link and an untrusted network."""

import errno
import logging
import socket as sockets
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, cast

import zmq

from .keys import KeyPair

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

# ZeroMQ drops the connection of a peer that sends more, before the frame takes any memory.
_MAX_FRAME_BYTES = 4 << 20
_MESSAGES_PER_POLL = 64
HANDSHAKE_S = 75.0
"""With keys it takes five round trips, and a satellite's can be 6 s."""
KEEPALIVE_S = 120
"""How long a connection is idle before TCP asks whether its other end is still there."""
_DOMAIN = "hydroseg"


class ServerKeys(NamedTuple):
    """A station's own keys, and the public keys of the allowed clients."""

    own: KeyPair
    allowed: Collection[bytes]


class ClientKeys(NamedTuple):
    """Our own keys, and the public key of the end that we dial."""

    own: KeyPair
    station: bytes


class Server:
    """The context that a station's sockets share, which refuses every unlisted client.

    `admits` takes a public key, and replaces the list. It is called from another thread.
    """

    def __init__(
        self, keys: ServerKeys | None = None, admits: Callable[[str], bool] | None = None
    ) -> None:
        self._context: Context = zmq.Context()
        self._keys, self._admits = keys, admits
        self._authenticator = None
        self.denied = 0
        """Connections refused for an unlisted key."""
        if keys is not None:
            from zmq.auth.thread import ThreadAuthenticator  # loads asyncio

            quiet = logging.Logger("hydroseg.zap", logging.ERROR)
            self._authenticator = ThreadAuthenticator(self._context, log=quiet)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(_DOMAIN, self)

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether the client with this public key may connect. The authenticator calls it."""
        is_listed = self._keys is not None and key in self._keys.allowed
        allowed = self._admits(key.decode()) if self._admits else is_listed
        self.denied += not allowed
        return allowed

    def bind(
        self, kind: int, endpoint: str, queue: int, max_frame_bytes: int = _MAX_FRAME_BYTES
    ) -> Socket:
        """A bound socket that queues at most `queue` messages for each peer. Raises OSError."""
        socket = _new_socket(self._context, kind, endpoint)
        socket.sndhwm, socket.rcvhwm = queue, 8
        socket.maxmsgsize = max_frame_bytes
        if self._keys is not None:
            socket.curve_publickey, socket.curve_secretkey = self._keys.own
            socket.curve_server = True
            socket.zap_domain = _DOMAIN.encode()
            socket.zap_enforce_domain = True  # with no authenticator, refuse rather than admit
        try:
            _check_ipc_unused(endpoint)
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except (zmq.ZMQError, OSError) as error:
            socket.close()
            raise OSError(error.errno, zmq.strerror(error.errno or errno.EINVAL)) from None
        return socket

    def close(self) -> None:
        """Call this after closing the sockets."""
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.destroy()


def connect(context: Context, kind: int, endpoint: str, keys: ClientKeys | None) -> Socket:
    """A socket that connects to a station, and keeps trying."""
    socket = client_socket(context, kind, endpoint, keys)
    socket.reconnect_ivl_max = 2000
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise ValueError(f"can't connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket


def client_socket(context: Context, kind: int, endpoint: str, keys: ClientKeys | None) -> Socket:
    """A socket that is ready to connect to `endpoint`."""
    socket = _new_socket(context, kind, endpoint)
    if keys is not None:
        socket.curve_publickey, socket.curve_secretkey = keys.own
        socket.curve_serverkey = keys.station
    return socket


def wait_for(readable: Iterable[Socket], timeout_s: float) -> None:
    """Wait until one of the sockets has something to read."""
    if listed := list(readable):
        zmq.select(listed, [], [], timeout_s)
    else:
        time.sleep(timeout_s)


def is_readable(socket: Socket) -> bool:
    return bool(cast(int, socket.get(zmq.EVENTS)) & zmq.POLLIN)


def read_available(socket: Socket) -> Iterator[list[bytes]]:
    """The messages that have arrived, up to a limit, so that a flood can't block other work."""
    for _ in range(_MESSAGES_PER_POLL):
        if not is_readable(socket):
            return
        yield socket.recv_multipart()


def _new_socket(context: Context, kind: int, endpoint: str) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = _MAX_FRAME_BYTES
    socket.handshake_ivl = round(1000 * HANDSHAKE_S)
    socket.ipv6 = "[" in endpoint
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, KEEPALIVE_S
    return socket


def _check_ipc_unused(endpoint: str) -> None:
    """ZeroMQ would silently take over the path from the process that is serving on it."""
    if endpoint.startswith("ipc://") and hasattr(sockets, "AF_UNIX"):
        with sockets.socket(sockets.AF_UNIX) as probe:
            if probe.connect_ex(endpoint.removeprefix("ipc://")) == 0:
                raise OSError(errno.EADDRINUSE, "in use")
