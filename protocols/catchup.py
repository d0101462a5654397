"""The second socket, which serves past events by `seq`, a page at a time.

A request is one frame, `PageRequest` as JSON. The reply is `PageHeader` as JSON, and then one
frame for each event. A REQ or a DEALER socket can ask.
"""

from collections.abc import Sequence
from typing import Literal, Protocol

import zmq
from pydantic import BaseModel, Field, ValidationError

from .messages import Envelope, MalformedMessage, Seq, parse
from .sockets import Server, waiting

PAGE_EVENTS = 100
_MAX_REQUEST_BYTES = 1024
_QUEUE = 16  # pages held for a client that does not read them


class PageRequest(BaseModel):
    v: Literal[1] = 1
    after: Seq
    limit: int = Field(PAGE_EVENTS, ge=1)


class PageHeader(BaseModel):
    v: Literal[1] = 1
    journal: str
    after: Seq
    last_seq: Seq


class Refusal(BaseModel):
    v: Literal[1] = 1
    error: str


class EventStore(Protocol):
    """What the server needs of a journal."""

    @property
    def id(self) -> str: ...

    @property
    def last_seq(self) -> int: ...

    def page(self, after: int, limit: int) -> list[str] | None:
        """The JSON of the first events still held after `after`, or None if they can't be read."""


class CatchUpServer:
    """Answers requests when `serve` is called, and never waits for a client."""

    def __init__(self, server: Server, endpoint: str, store: EventStore) -> None:
        self.socket = server.bind(zmq.ROUTER, endpoint, _QUEUE)
        self.endpoint = self.socket.get_string(zmq.LAST_ENDPOINT)
        self._store = store
        self.refused = 0
        """Requests that were malformed or too large."""

    def serve(self) -> None:
        for client, *frames in waiting(self.socket):
            route = [client]
            if len(frames) > 1 and not frames[0]:  # a REQ socket's delimiter
                route.append(frames.pop(0))
            reply = [part.encode() for part in self._answer(frames)]
            self.socket.send_multipart(route + reply, zmq.DONTWAIT)

    def _answer(self, frames: list[bytes]) -> list[str]:
        if len(frames) != 1 or len(frames[0]) > _MAX_REQUEST_BYTES:
            return self._refuse(f"a request is one frame of at most {_MAX_REQUEST_BYTES} bytes")
        try:
            request = PageRequest.model_validate_json(frames[0])
        except ValidationError:
            return self._refuse('a request is JSON such as {"v": 1, "after": 0, "limit": 100}')
        store = self._store
        events = store.page(request.after, min(request.limit, PAGE_EVENTS))
        if events is None:
            return [Refusal(error="the journal can't be read just now").model_dump_json()]
        header = PageHeader(journal=store.id, after=request.after, last_seq=store.last_seq)
        return [header.model_dump_json(), *events]

    def _refuse(self, why: str) -> list[str]:
        self.refused += 1
        return [Refusal(error=why).model_dump_json()]

    def close(self) -> None:
        self.socket.close()


def decode_page(frames: Sequence[bytes]) -> tuple[PageHeader, list[Envelope]]:
    """A reply's header and events. Raises MalformedMessage, also for a refusal."""
    try:
        header = PageHeader.model_validate_json(frames[0])
    except ValidationError:
        raise MalformedMessage(f"a catch-up request was answered {frames[0][:100]!r}") from None
    return header, [parse(frame) for frame in frames[1:]]
