"""The station's second socket, which serves sounds, and pages of past events by `seq`.

A request is one frame, `PageRequest` or `SoundRequest` as JSON. The reply is a header as JSON, and
then one frame for each event, or one of sound. A REQ or a DEALER socket can be the client.
"""

import zlib
from collections.abc import Sequence
from typing import Literal

import zmq
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from ..transport.sockets import Server, read_available
from ..wire.event_store import AlertStore, EventStore
from ..wire.messages import MAX_MESSAGE_BYTES, Envelope, MalformedMessage, Seq, parse
from ..wire.sound_pieces import (
    MAX_PIECE_BYTES,
    ClipProtector,
    Offset,
    Piece,
    Protection,
    SoundName,
    SoundStore,
)

PAGE_EVENTS = 100
CATCHUP_VERSION = 2
"""From 2 on, a station serves alerts alone, deflated pages, and sounds."""
_MAX_REQUEST_BYTES = 1024
_QUEUE = 16  # pages queued for a client that does not read them


class PageRequest(BaseModel):
    v: Literal[1] = 1
    after: Seq
    limit: int = Field(PAGE_EVENTS, ge=1)
    only_alerts: bool = False
    deflate: bool = False


class SoundRequest(BaseModel):
    v: Literal[1] = 1
    sound: SoundName
    offset: Offset = 0
    length: int = Field(MAX_PIECE_BYTES, ge=1)
    protect: Protection | None = None
    """Asks for this in place of a piece. A station that can't protect clips sends the piece."""


class PageHeader(BaseModel):
    v: Literal[1] = 1
    journal: str
    after: Seq
    last_seq: Seq
    alerts_through: Seq | None = None
    """The page has only alerts, and all of them up to this `seq`."""
    oldest_seq: Seq | None = None
    deflated: bool = False


class SoundHeader(Piece):
    v: Literal[1] = 1
    journal: str


class Refusal(BaseModel):
    v: Literal[1] = 1
    error: str


_REQUEST: TypeAdapter[PageRequest | SoundRequest] = TypeAdapter(PageRequest | SoundRequest)


class CatchUpServer:
    """Answers requests when `serve` is called, and never waits for a client."""

    def __init__(
        self, server: Server, endpoint: str, store: EventStore, sounds: SoundStore | None = None
    ) -> None:
        self.socket = server.bind(zmq.ROUTER, endpoint, _QUEUE)
        self.endpoint = self.socket.get_string(zmq.LAST_ENDPOINT)
        self._store, self._sounds = store, sounds
        self.refused = 0
        """Requests that were malformed or too large."""

    def serve(self) -> None:
        for client, *frames in read_available(self.socket):
            route = [client]
            if len(frames) > 1 and not frames[0]:  # a REQ socket's delimiter
                route.append(frames.pop(0))
            header, parts = self._make_reply(frames)
            first = header.model_dump_json(exclude_none=True).encode()
            self.socket.send_multipart([*route, first, *parts], zmq.DONTWAIT)

    def _make_reply(self, frames: list[bytes]) -> tuple[BaseModel, list[bytes]]:
        if len(frames) != 1 or len(frames[0]) > _MAX_REQUEST_BYTES:
            return self._refuse(f"a request is one frame of at most {_MAX_REQUEST_BYTES} bytes")
        try:
            request = _REQUEST.validate_json(frames[0])
        except ValidationError:
            return self._refuse(
                'a request is JSON such as {"v": 1, "after": 0, "limit": 100}, '
                'or names an alert\'s clip as "sound"'
            )
        return (
            self._read_page(request)
            if isinstance(request, PageRequest)
            else self._read_sound(request)
        )

    def _read_page(self, request: PageRequest) -> tuple[BaseModel, list[bytes]]:
        store, limit = self._store, min(request.limit, PAGE_EVENTS)
        header = PageHeader(journal=store.id, after=request.after, last_seq=store.last_seq)
        if request.only_alerts and isinstance(store, AlertStore):
            events = _read_alerts(store, header, limit)
        else:
            events = store.page(request.after, limit)
        if events is None:
            return Refusal(error="the journal can't be read at the moment"), []
        parts = [event.encode() for event in events]
        header.deflated = request.deflate
        return header, [zlib.compress(b"\n".join(parts))] if request.deflate else parts

    def _read_sound(self, request: SoundRequest) -> tuple[BaseModel, list[bytes]]:
        piece, content = Piece(name=request.sound, state="gone"), b""
        if request.protect and isinstance(self._sounds, ClipProtector):
            piece = self._sounds.protect(request.sound, request.protect)
        elif self._sounds is not None:
            length = min(request.length, MAX_PIECE_BYTES)
            piece, content = self._sounds.piece(request.sound, request.offset, length)
        return SoundHeader(journal=self._store.id, **piece.model_dump()), [content]

    def _refuse(self, reason: str) -> tuple[BaseModel, list[bytes]]:
        self.refused += 1
        return Refusal(error=reason), []

    def close(self) -> None:
        self.socket.close()


def _read_alerts(store: AlertStore, header: PageHeader, limit: int) -> list[str] | None:
    """The alerts for a page, with their range written into `header`."""
    rows, oldest = store.alerts(header.after, limit), store.page(0, 1)
    if rows is None or oldest is None:
        return None
    header.alerts_through = rows[-1][0] if len(rows) == limit else header.last_seq
    header.oldest_seq = parse(oldest[0]).seq if oldest else header.last_seq + 1
    return [body for _, body in rows]


def decode_page(frames: Sequence[bytes]) -> tuple[PageHeader, list[Envelope]]:
    """A reply's header and events. Raises MalformedMessage, also for a refusal."""
    try:
        header = PageHeader.model_validate_json(frames[0])
        bodies = frames[1:]
        if header.deflated:
            (packed,) = bodies
            inflater = zlib.decompressobj()
            bodies = inflater.decompress(packed, PAGE_EVENTS * MAX_MESSAGE_BYTES).splitlines()
            if not inflater.eof:
                raise ValueError
    except (ValueError, zlib.error):
        raise _unexpected_reply(frames) from None
    return header, [parse(body) for body in bodies]


def decode_sound(frames: Sequence[bytes]) -> tuple[SoundHeader, bytes]:
    """Raises MalformedMessage, also for a refusal."""
    try:
        header, content = frames
        return SoundHeader.model_validate_json(header), content
    except ValueError:
        raise _unexpected_reply(frames) from None


def _unexpected_reply(frames: Sequence[bytes]) -> MalformedMessage:
    return MalformedMessage(f"a catch-up request was answered {frames[0][:100]!r}")
