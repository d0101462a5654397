"""How a new station gives its key to a shore.

A code's secret is a CURVE secret key. The station dials with it, so the handshake proves that it
has the code, and the shore never has to admit a key that it does not know.
"""

import base64
import time
import zlib
from contextlib import closing
from typing import Literal, NamedTuple, Protocol, Self

import zmq
from pydantic import BaseModel, Field, ValidationError
from zmq.utils import z85

from ..transport.endpoints import check_endpoint
from ..transport.keys import Z85_KEY, KeyPair, key_pair_of
from ..transport.sockets import HANDSHAKE_S, ClientKeys, Context, wait_for
from .shore_connection import KEY_REFUSED, ShoreConnection, Traffic

_PREFIX = "hs1"  # the number is the format's version
_KEY_BYTES, _CHECKSUM_BYTES = 32, 4
_MAX_LETTERS = 1000


class JoinCode(NamedTuple):
    endpoint: str
    shore_key: bytes
    keys: KeyPair
    """To dial with, once."""

    def encode(self) -> str:
        """Lower-case letters and digits, which every shell and chat program leaves alone."""
        body = b"".join(map(z85.decode, (self.shore_key, self.keys.secret)))
        body += self.endpoint.encode()
        body += zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)
        return _PREFIX + base64.b32encode(body).decode().rstrip("=").lower()

    @classmethod
    def decode(cls, text: str) -> Self:
        """Spaces and line breaks are ignored. Raises ValueError."""
        text = "".join(text[:_MAX_LETTERS].split()).lower()
        letters = text.removeprefix(_PREFIX)
        try:
            body = base64.b32decode(letters + "=" * (-len(letters) % 8), casefold=True)
            shore_key, secret = body[:_KEY_BYTES], body[_KEY_BYTES : 2 * _KEY_BYTES]
            endpoint = check_endpoint(body[2 * _KEY_BYTES : -_CHECKSUM_BYTES].decode())
            code = cls(endpoint, z85.encode(shore_key), key_pair_of(secret))
            if code.encode() == text:
                return code
        except ValueError:
            pass
        raise ValueError("the code is wrong: a part is missing or mistyped. Copy all of it again")


class JoinRequest(BaseModel):
    v: Literal[1] = 1
    key: str = Field(pattern=f"^{Z85_KEY}$")
    """The station's public key."""


class JoinAnswer(BaseModel):
    v: Literal[1] = 1
    station: str | None = Field(None, min_length=1, max_length=200)
    """The station's name, if it has joined."""
    refusal: str | None = Field(None, max_length=200)
    """wrong, used, expired, withdrawn, name_taken, key_taken, shut_out or store_failed."""


class StationRegistry(Protocol):
    """Who may dial in, while that changes. Keys are public keys."""

    @property
    def own_keys(self) -> KeyPair:
        """For a receiver that is given no `key`."""

    def is_known(self, key: str) -> bool:
        """Whether it is a station's key, even if that is shut out."""

    def is_allowed(self, key: str) -> bool:
        """Whether its station may send. It is asked for each packet, and from two threads."""

    def get_name(self, key: str) -> str | None:
        """The name under which it joined, which replaces the one in its messages."""

    def is_invitation(self, key: str) -> bool:
        """Whether it is a code's key, even if that no longer works. Another thread asks."""

    def redeem(self, invitation: str, key: str) -> JoinAnswer:
        """Let a station join with the code whose key is `invitation`."""


class JoinFailed(Exception):
    """The shore gave no answer. The text says why."""

    def __init__(self, reason: str, was_sent: bool) -> None:
        super().__init__(reason)
        self.was_sent = was_sent
        """Whether the shore may have the station's key all the same."""


def join_shore(code: JoinCode, key: bytes) -> JoinAnswer:
    """Give a station's public key to the shore that made the code. Raises JoinFailed."""
    keys, sent_at = ClientKeys(code.keys, code.shore_key), None
    context: Context
    with (
        zmq.Context() as context,
        closing(ShoreConnection(context, code.endpoint, keys, Traffic())) as connection,
    ):
        while not connection.end_reason:
            wait_for(connection.sockets, 0.05)
            connection.poll()
            if not connection.is_up:
                continue
            if sent_at is None:
                connection.send(JoinRequest(key=key.decode()).model_dump_json().encode())
                sent_at = time.monotonic()
            for frames in connection.received():
                try:
                    return JoinAnswer.model_validate_json(frames[0])
                except ValidationError:
                    raise JoinFailed("its answer can't be read", was_sent=True) from None
            if time.monotonic() - sent_at > HANDSHAKE_S:
                raise JoinFailed("it does not answer", was_sent=True)
    if connection.end_reason == KEY_REFUSED:
        return JoinAnswer(refusal="wrong")
    raise JoinFailed(connection.end_reason, was_sent=sent_at is not None)
