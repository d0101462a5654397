"""uvicorn, on a thread of its own."""

import asyncio
import logging
import socket
import threading
import time

import uvicorn
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from hydroseg.protocols import split_address

from ...errors import Failure, cause
from .limited_connection import LimitedConnection

_ACCEPTED_AT_ONCE = 8  # these hold descriptors before LimitedConnection can count them
_BACKLOG = 2048
_HUNG_S = 120.0


def _is_real_error(record: logging.LogRecord) -> bool:
    """A request that our own shutdown cancels, or that was never sent whole, is not an error."""
    error = record.exc_info[1] if record.exc_info else None
    is_cut_short = isinstance(error, asyncio.CancelledError | ClientDisconnect)
    return not (is_cut_short or "graceful shutdown" in str(record.msg))


class _WatchedServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.ticked_at = time.monotonic()

    async def on_tick(self, counter: int) -> bool:
        self.ticked_at = time.monotonic()
        return await super().on_tick(counter)


class WebServer:
    """The constructor binds the port, so that the URL is known before the app is built."""

    def __init__(self, address: str) -> None:
        host, port = split_address(address)
        host = {"*": "0.0.0.0"}.get(host, host)
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        try:
            self._socket = socket.create_server(
                (host.strip("[]"), port), family=family, dualstack_ipv6=host == "[::]"
            )
        except OSError as error:
            advice = "stop what uses it, or choose another address with --web"
            reason = cause(error).partition(" (while")[0]
            raise Failure(f"can't serve the web pages on {address}: {reason}; {advice}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        shown = socket.gethostname() if host in ("0.0.0.0", "[::]") else host
        self.url = f"http://{shown}:{self._socket.getsockname()[1]}"
        self._running: tuple[_WatchedServer, threading.Thread] | None = None

    def start(self, app: ASGIApp) -> None:
        logging.getLogger("uvicorn").setLevel(logging.ERROR)
        logging.getLogger("uvicorn.error").addFilter(_is_real_error)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            http=LimitedConnection,
            backlog=_ACCEPTED_AT_ONCE,
            forwarded_allow_ips=["127.0.0.1", "::1"],  # a reverse proxy on this machine
            timeout_graceful_shutdown=2,
        )
        server = _WatchedServer(config)
        thread = threading.Thread(target=server.run, args=([self._socket],), daemon=True)
        self._running = server, thread
        thread.start()
        while not server.started:
            if not thread.is_alive():
                raise Failure("the web server did not start")
            time.sleep(0.01)
        self._socket.listen(_BACKLOG)  # asyncio uses one number for both

    @property
    def is_running(self) -> bool:
        """False also if its event loop hangs."""
        if self._running is None:
            return False
        server, thread = self._running
        return thread.is_alive() and time.monotonic() - server.ticked_at < _HUNG_S

    def close(self) -> None:
        if self._running is not None:
            server, thread = self._running
            server.should_exit = True
            thread.join(5)
        self._socket.close()
