"""The network side of an AIS receiver: listen on UDP, or connect over TCP again and again."""

import logging
import socket
import threading
import time
from contextlib import suppress

from hydroseg.common.backoff import Backoff

from ...errors import Failure, cause
from ...settings.ais_settings import split_receiver_url

_log = logging.getLogger(__name__)
_POLL_S, _CONNECT_S, _LONGEST_PAUSE_S = 0.25, 5.0, 15.0
_READ_BYTES = 65_536
_BUFFER_BYTES = 4 << 20  # for a burst of datagrams. The system may give less


class ReceiverSocket:
    def __init__(self, url: str, silent_after_s: float) -> None:
        scheme, self._host, self._port = split_receiver_url(url)
        self._is_tcp, self._silent_after_s = scheme == "tcp", silent_after_s
        self._backoff, self._read_at = Backoff(0.5, _LONGEST_PAUSE_S), 0.0
        self.url = url
        self.error: str | None = None
        """Why there is no TCP connection."""
        self._socket = None if self._is_tcp else self._listen()

    def read(self, stopping: threading.Event) -> tuple[bytes, str]:
        """Some bytes and their sender's host, or no bytes after a short wait."""
        if self._is_tcp:
            return self._read_stream(stopping), ""
        assert self._socket is not None
        with suppress(TimeoutError):
            data, sender = self._socket.recvfrom(_READ_BYTES)
            return data, sender[0]
        return b"", ""

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def _listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_DGRAM)
        try:
            listener.bind((self._host, self._port))
        except (OSError, TypeError) as error:  # the second is for a name that can't be encoded
            listener.close()
            advice = "give a free port and an address of this machine, such as 0.0.0.0"
            raise Failure(f"can't listen for AIS on {self.url}: {cause(error)}; {advice}") from None
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        listener.settimeout(_POLL_S)
        self.url = f"{self.url.rpartition(':')[0]}:{listener.getsockname()[1]}"
        return listener

    def _read_stream(self, stopping: threading.Event) -> bytes:
        try:
            if self._socket is None:
                if self.error and stopping.wait(self._backoff.next_s()):
                    return b""
                self._socket = socket.create_connection((self._host, self._port), _CONNECT_S)
                self._socket.settimeout(_POLL_S)
                self.error, self._read_at = None, time.monotonic()
            with suppress(TimeoutError):
                if not (data := self._socket.recv(_READ_BYTES)):
                    raise ConnectionError("it closed the connection")
                self._read_at = time.monotonic()
                self._backoff.reset()
                return data
            if time.monotonic() - self._read_at > self._silent_after_s:
                self.close()  # a receiver that lost its power never closes its end
                self._socket = None
        except (OSError, UnicodeError) as error:
            self.close()
            if self.error is None:
                _log.warning("no connection to the AIS receiver %s: %s", self.url, cause(error))
            self._socket, self.error = None, cause(error)
        return b""
