"""The packet formats of the uplink.

All that a station sends on one connection is one zlib stream, flushed after each packet, so what a
message shares with those before it costs almost nothing. A packet is one frame: a line of JSON,
then a body. The shore's replies are plain JSON, and a piece of a file follows in a second frame.
"""

import zlib
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, Field, FiniteFloat, TypeAdapter, ValidationError

from ..wire.messages import MalformedMessage, Seq, describe_error
from ..wire.run_history import RunHistory
from ..wire.setting_changes import MAX_CHANGES, ChangeId, SettingChange
from ..wire.sound_pieces import MAX_PROTECTIONS, Offset, Piece, Protection, SoundName
from .received_events import ReceivedEvents

MAX_PACKET_BYTES = 262_144
MAX_EVENTS = 50
MAX_WANTED = 8
MAX_FILE_PIECE_BYTES = 4000

_Id = Annotated[str, Field(min_length=1, max_length=200)]


class Hello(BaseModel):
    """The first packet of a connection."""

    v: Literal[1] = 1
    kind: Literal["hello"] = "hello"
    station: _Id
    journal: _Id
    stream: _Id
    began_after: Seq
    """The journal's last `seq` before the runs that have not said hello to this shore."""
    runs: RunHistory | None = None
    time: AwareDatetime | None = None
    position_s: FiniteFloat | None = None
    """It dates the alerts that are sent before the first status, even after a clock step."""
    held: ReceivedEvents = ReceivedEvents()
    """What the station has recorded as acknowledged by this shore."""


class EventBatch(BaseModel):
    """The body has all alerts, or all other events, in a range of `seq`: one on each line."""

    kind: Literal["alerts", "others"]
    after: Seq
    through: Seq
    lost: Seq | None = None
    """How many events of the range the station no longer has."""
    unsaved_after: Seq | None = None


class StatusPacket(BaseModel):
    """The body is a status."""

    kind: Literal["status"] = "status"


class FileRequest(BaseModel):
    """Asks for a piece of the file that belongs to a change of settings."""

    kind: Literal["file"] = "file"
    change: ChangeId
    offset: Offset
    size: int = Field(ge=1, le=MAX_FILE_PIECE_BYTES)


class UnknownPacket(BaseModel):
    """A packet of a later release. It is counted, and skipped."""

    kind: str


Header = Hello | EventBatch | StatusPacket | Piece | FileRequest
_HEADER: TypeAdapter[Header] = TypeAdapter(Annotated[Header, Field(discriminator="kind")])
_KINDS = ("hello", "alerts", "others", "status", "sound", "file")


class Reply(BaseModel):
    """A field that is left out has not changed."""

    read: Seq = 0
    """How many packets of this connection have been read. They may not be stored yet."""
    held: ReceivedEvents | None = None
    busy: bool | None = None
    """The shore can't store events at the moment: send only new alerts and statuses."""
    only_alerts: bool | None = None
    want: list[tuple[int, SoundName, Offset]] | None = Field(None, max_length=MAX_WANTED)
    """Sounds, the most wanted first: a request number, the name, and where to begin."""
    protect: dict[SoundName, Protection] | None = Field(None, max_length=MAX_PROTECTIONS)
    """The protections of clips that the station has not confirmed."""
    changes: list[SettingChange] | None = Field(None, max_length=MAX_CHANGES)
    """The changes of settings that the station has not answered."""
    piece: FileRequest | None = None
    """The request that the second frame answers. That is empty if the change was withdrawn."""
    error: str | None = None
    """The shore has forgotten this connection."""


class Packer:
    def __init__(self) -> None:
        self._deflater = zlib.compressobj()

    def pack(self, header: Header, body: bytes = b"") -> bytes:
        plain = b"%b\n%b" % (header.model_dump_json(exclude_none=True).encode(), body)
        return self._deflater.compress(plain) + self._deflater.flush(zlib.Z_SYNC_FLUSH)


class Unpacker:
    def __init__(self) -> None:
        self._inflater = zlib.decompressobj()

    def unpack(self, frame: bytes) -> tuple[Header | UnknownPacket, bytes]:
        """Raises MalformedMessage, after which the stream can't be used."""
        try:
            plain = self._inflater.decompress(frame, MAX_PACKET_BYTES)
        except zlib.error:
            raise MalformedMessage("a packet is not the next part of a zlib stream") from None
        if len(plain) == MAX_PACKET_BYTES or self._inflater.eof:
            raise MalformedMessage("a packet is too large, or ends its zlib stream")
        line, _, body = plain.partition(b"\n")
        try:
            header = UnknownPacket.model_validate_json(line)
            return _HEADER.validate_json(line) if header.kind in _KINDS else header, body
        except ValidationError as error:
            raise MalformedMessage(f"a packet's {describe_error(error, 'header')}") from None
