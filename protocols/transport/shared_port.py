"""Accept clients with keys and clients without on one TCP port, which a ZeroMQ socket can't."""

import asyncio
import logging
import math
import socket
import threading
import time
from contextlib import closing, suppress

from .endpoints import split_address
from .sockets import HANDSHAKE_S, KEEPALIVE_S

_log = logging.getLogger(__name__)
# A client names its security mechanism only after it has read this: ZMTP's signature and version.
_OUR_GREETING = b"\xff" + bytes(8) + b"\x7f\x03"
_MECHANISM = slice(12, 32)
_CHUNK_BYTES = 65_536
_LINGER_S, _RETRY_S, _WARN_S = 0.5, 0.1, 60.0


class SharedPort:
    """Relays each connection, unchanged, to the endpoint `plain` or `curve`. Raises OSError.

    It has ZeroMQ's time limits, and like ZeroMQ it drops no connection to make room for another.
    """

    def __init__(self, endpoint: str, plain: str, curve: str) -> None:
        host, port = _tcp_address(endpoint)
        is_ipv6 = ":" in host
        listener = socket.create_server(
            ("" if host == "*" else host, port),
            family=socket.AF_INET6 if is_ipv6 else socket.AF_INET,
            dualstack_ipv6=is_ipv6 and socket.has_dualstack_ipv6(),
        )
        listener.setblocking(False)
        host, port = listener.getsockname()[:2]
        self.endpoint = f"tcp://[{host}]:{port}" if is_ipv6 else f"tcp://{host}:{port}"
        self._plain, self._curve = _tcp_address(plain), _tcp_address(curve)
        self._relays: set[asyncio.Task[None]] = set()
        self._warned_at = -math.inf
        self._loop = asyncio.new_event_loop()
        self._accepting = self._loop.create_task(self._accept_all(listener))
        self._thread = threading.Thread(target=self._run, args=[listener], name="port", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Raises RuntimeError if the thread has failed, so that its owner does not go on deaf."""
        if not self._thread.is_alive():
            raise RuntimeError(f"the port {self.endpoint} has stopped taking connections")

    def close(self) -> None:
        """Call this after closing the two sockets, whose last messages it passes on."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._accepting.cancel)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            with listener, suppress(asyncio.CancelledError):
                runner.get_loop().run_until_complete(self._accepting)
            if relays := set(self._relays):  # a copy: the last one may end before the wait begins
                runner.run(asyncio.wait(relays, timeout=_LINGER_S))

    async def _accept_all(self, listener: socket.socket) -> None:
        """Out of descriptors, asyncio's own server would log hundreds of tracebacks a second."""
        while True:
            try:
                connection, _ = await self._loop.sock_accept(listener)
            except OSError as error:
                self._warn(error)
                await asyncio.sleep(_RETRY_S)
            else:
                self._relays.add(relay := asyncio.create_task(self._relay(connection)))
                relay.add_done_callback(self._relays.discard)
                await asyncio.sleep(0)  # a burst of connections must not hold up the others

    async def _relay(self, connection: socket.socket) -> None:
        with connection, suppress(OSError, EOFError):
            _set_options(connection)
            reader, writer = await asyncio.open_connection(sock=connection)
            try:
                writer.write(_OUR_GREETING)
                await self._pass_on(reader, writer)
            finally:
                writer.transport.abort()

    async def _pass_on(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async with asyncio.timeout(HANDSHAKE_S):
            greeting = await reader.readexactly(_MECHANISM.stop)
        address = self._curve if greeting[_MECHANISM].startswith(b"CURVE") else self._plain
        try:
            inner_reader, inner_writer = await asyncio.open_connection(*address)
        except OSError as error:
            return self._warn(error)
        with closing(inner_writer):
            inner_writer.write(greeting)
            await inner_reader.readexactly(len(_OUR_GREETING))
            await asyncio.gather(_copy(reader, inner_writer), _copy(inner_reader, writer))

    def _warn(self, error: OSError) -> None:
        if (now := time.monotonic()) >= self._warned_at + _WARN_S:
            self._warned_at = now
            _log.warning("can't take a connection on %s: %s", self.endpoint, error.strerror)


def _set_options(connection: socket.socket) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if hasattr(socket, "TCP_KEEPIDLE"):  # the system's own wait is two hours
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, KEEPALIVE_S)


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(OSError):
        while chunk := await reader.read(_CHUNK_BYTES):
            writer.write(chunk)
            await writer.drain()


def _tcp_address(endpoint: str) -> tuple[str, int]:
    host, port = split_address(endpoint.removeprefix("tcp://"))
    return host.strip("[]"), port
