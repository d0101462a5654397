"""Accept clients with keys and clients without on one TCP port, which a ZeroMQ socket can't."""

import asyncio
import socket
import threading
from contextlib import closing, suppress

from .endpoints import split_address
from .sockets import HANDSHAKE_S

# A client names its security mechanism only after it has read this: ZMTP's signature and version.
_OUR_GREETING = b"\xff" + bytes(8) + b"\x7f\x03"
_MECHANISM = slice(12, 32)
_CHUNK_BYTES = 65_536
_MAX_UNNAMED = 64  # connections that have not named their mechanism. The oldest makes room
_LINGER_S = 0.5


class SharedPort:
    """Relays each connection, unchanged, to the endpoint `plain` or `curve`. Raises OSError."""

    def __init__(self, endpoint: str, plain: str, curve: str) -> None:
        host, port = _tcp_address(endpoint)
        is_ipv6 = ":" in host
        listener = socket.create_server(
            ("" if host == "*" else host, port),
            family=socket.AF_INET6 if is_ipv6 else socket.AF_INET,
            dualstack_ipv6=is_ipv6 and socket.has_dualstack_ipv6(),
        )
        host, port = listener.getsockname()[:2]
        self.endpoint = f"tcp://[{host}]:{port}" if is_ipv6 else f"tcp://{host}:{port}"
        self._plain, self._curve = _tcp_address(plain), _tcp_address(curve)
        self._unnamed: list[asyncio.StreamWriter] = []
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=[listener], name="port", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Call this after closing the two sockets, whose last messages it passes on."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        with closing(await asyncio.start_server(self._accept, sock=listener)):
            await self._closing.wait()
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=_LINGER_S)

    async def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, asyncio.CancelledError):
            greeting = await self._greet(reader, writer)
            address = self._curve if greeting[_MECHANISM].startswith(b"CURVE") else self._plain
            inner_reader, inner_writer = await asyncio.open_connection(*address)
            with closing(inner_writer):
                inner_writer.write(greeting)
                await inner_reader.readexactly(len(_OUR_GREETING))
                await asyncio.gather(_copy(reader, inner_writer), _copy(inner_reader, writer))

    async def _greet(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
        connection = writer.get_extra_info("socket")
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._unnamed.append(writer)
        for old in self._unnamed[:-_MAX_UNNAMED]:
            old.close()
        try:
            writer.write(_OUR_GREETING)
            return await asyncio.wait_for(reader.readexactly(_MECHANISM.stop), HANDSHAKE_S)
        finally:
            self._unnamed.remove(writer)


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(OSError):
        while chunk := await reader.read(_CHUNK_BYTES):
            writer.write(chunk)
            await writer.drain()


def _tcp_address(endpoint: str) -> tuple[str, int]:
    host, port = split_address(endpoint.removeprefix("tcp://"))
    return host.strip("[]"), port
