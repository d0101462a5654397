"""The messages, as models and as ZeroMQ frames. `str()` of a message is a readable line."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from .run_history import RunHistory
from .setting_changes import ChangeAnswer, SettingValue

KINDS = ("segment", "alert", "gap", "status")
MAX_MESSAGE_BYTES = 65_536
LATE_S = 30.0
"""An alert that is delivered this long after it was raised is late."""

Seq = Annotated[int, Field(ge=0, lt=2**62)]


class MalformedMessage(ValueError):
    """Frames that are not a valid message of this protocol's version."""


class Envelope(BaseModel):
    """What every message has. A message of an unknown kind is decoded as this."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    v: Literal[1] = 1
    kind: str
    station: str
    stream: str
    """One id for each run of the service."""
    seq: Seq
    """Goes up by one with each event of a journal. A status repeats the last event's."""
    source: Literal["live", "replay"]
    journal: str | None = None
    """The id of the journal that `seq` counts in."""

    def _format_line(self, time: datetime | None, seconds: float | None, text: str) -> str:
        if time is not None:
            when = f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z"
        else:
            when = f"{seconds or 0:9.2f} s"
        station = self.station if self.source == "live" else f"{self.station} (replay)"
        return printable(f"{when}  {station}  {self.kind:<7}  {text}")


class Interval(Envelope):
    """An interval of the stream. Segments and gaps cover all of the stream with no overlap."""

    start_s: float
    """Seconds since the stream began, gaps included."""
    end_s: float
    start_time: AwareDatetime | None
    """Null for a file whose start is unknown."""
    end_time: AwareDatetime | None


class Segment(Interval):
    """An interval of sound with one RMS power."""

    kind: Literal["segment"] = "segment"
    rms_dbfs: float
    """20 log10(RMS), with full scale at 1."""
    e_value: float | None
    """Of the closing boundary, where that is a change."""
    ended_by: Literal["change", "max_length", "gap", "end"]
    peak_dbfs: float | None = None
    excess_db: float | None = None
    """Over the background. Null while that is being learnt."""
    bands_dbfs: list[float] | None = None
    """The 23 decidecade bands from 63 Hz to 10 kHz."""
    rms_db_re_1upa: float | None = None
    """Null unless the hydrophone is calibrated, as are the next two."""
    peak_db_re_1upa: float | None = None
    bands_db_re_1upa: list[float] | None = None
    spread_db: float | None = None
    """From the 10th to the 90th percentile of the quarter-second levels at 70-4500 Hz."""
    boat_score: float | None = None
    """The detector's highest score in the segment. The next three are from that moment."""
    line_db: float | None = None
    lines_hz: list[float] = []
    beat_db: float | None = None
    suppressed: str | None = None
    """The name of the site's own sound in it, for which no alert was raised."""

    def __str__(self) -> str:
        text = f"{self.end_s - self.start_s:6.1f} s at {self.rms_dbfs:6.1f} dBFS"
        if self.rms_db_re_1upa is not None:
            text += f" ({self.rms_db_re_1upa:.1f} dB re 1 µPa)"
        if self.excess_db is not None:
            text += f", {self.excess_db:+5.1f} dB over background"
        if self.suppressed:
            text += f", suppressed: {self.suppressed}"
        return self._format_line(self.start_time, self.start_s, f"{text}, ended by {self.ended_by}")


class Gap(Interval):
    """An interval with no audio."""

    kind: Literal["gap"] = "gap"
    cause: str
    """silence, invalid, device, dropped, overrun, downtime or no_recording."""

    def __str__(self) -> str:
        text = f"{self.end_s - self.start_s:6.1f} s without audio: {self.cause}"
        return self._format_line(self.start_time, self.start_s, text)


class Alert(Envelope):
    """A boat's passage: one message at its start and one at its end, with the same `alert_id`."""

    kind: Literal["alert"] = "alert"
    alert_id: str
    state: Literal["start", "end"]
    start_s: float
    start_time: AwareDatetime | None
    raised_s: float
    """When this message was decided."""
    end_s: float | None = None
    end_time: AwareDatetime | None = None
    ended_by: str | None = None
    """quiet, gap, max_length, end or interrupted."""
    score: float | None = None
    """From 0 to 1, but not a probability. At the end, that of the passage's clearest moment."""
    reason: str | None = None
    """The fields below, in words."""
    signature: str | None = None
    """The strongest sign of machinery: lines, beat or rumble."""
    excess_db: float | None = None
    """Over the background, in the octave that rose most."""
    spread_db: float | None = None
    """How much the level varies over 8 s. Boats are steady, so this is small."""
    line_db: float | None = None
    """The prominence of the strongest tonal line."""
    lines_hz: list[float] = []
    beat_db: float | None = None
    """The prominence of the strongest envelope modulation."""
    beat_hz: float | None = None
    clip: str | None = None
    """The name of the FLAC file in the station's clips folder."""
    fingerprint: str | None = None
    """A compact, versioned description of the sound, to find out whether two alerts sound alike."""
    behaviour: Literal["passed", "stayed", "manoeuvred"] | None = None
    """At the end, what the boat did. Null where too little was heard."""
    late_s: float | None = None
    """Set by the listener: how long ago a live alert was raised, if that is 30 s or more."""

    def __str__(self) -> str:
        late = "" if self.late_s is None else f"({_format_duration(self.late_s)} late) "
        if self.end_s is not None:
            text = f"{late}boat gone after {self.end_s - self.start_s:.0f} s ({self.ended_by})"
            text += f": it {self.behaviour}" if self.behaviour else ""
            return self._format_line(self.end_time, self.end_s, text)
        text = late + ("BOAT" if self.score is None else f"BOAT, score {self.score:.2f}")
        return self._format_line(
            self.start_time, self.start_s, f"{text}: {self.reason or 'no details'}"
        )


class Status(Envelope):
    """The heartbeat. It is not an event: it is not in the journal, and has no `seq` of its own."""

    kind: Literal["status"] = "status"
    state: Literal["running", "stopped"] = "running"
    health: str = "ok"
    """ok, or degraded when there are problems."""
    problems: dict[str, str] = {}
    """Each problem's name, with what is wrong in words."""
    level_dbfs: float | None = None
    background_dbfs: float | None = None
    learning: bool = False
    """There is no background yet, so sound is judged on its own."""
    alert_open: bool = False
    trend: str | None = None
    """While an alert is open, its sound is louder, steady or fading. Null until that is known."""
    position_s: float | None = None
    time: AwareDatetime | None = None
    uptime_s: float | None = None
    first_seq: Seq | None = None
    """The `seq` of this stream's first event."""
    catchup_port: int | None = Field(None, ge=1, le=65_535)
    catchup_version: int = 1
    """From 2 on, the catch-up port serves alerts alone, deflated pages, and sounds."""
    unsaved_after: Seq | None = None
    """While the journal can't be written, the last `seq` that is on the disk."""
    runs: RunHistory | None = None
    """The journal's recent runs: the start of each `stream`, and the last `seq` before it."""
    listened_s: float | None = None
    """How much of this stream was audio, not gaps."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """In degrees north, if the station states its position."""
    longitude: float | None = Field(None, ge=-180, le=180)
    heartbeat_s: float | None = Field(None, gt=0)
    """How often a status is sent on this link."""
    thrifty: bool = False
    """Whether segments and gaps stay on the station."""
    version: str | None = None
    """Of hydroseg."""
    clock_synchronised: bool | None = None
    """Whether the system's clock follows a time server or GPS. Null if that can't be told."""
    disk_free_mb: float | None = None
    """On the state folder's disk."""
    data_month_mb: float | None = None
    """Sent to and received from the shores that it dials, in this calendar month by UTC."""
    settings: dict[str, SettingValue] | None = None
    """Those that a shore may change, with the values in force. Null unless it dials with keys."""
    changes: dict[str, ChangeAnswer] | None = None
    """The answer to the last change of each setting."""

    def __str__(self) -> str:
        parts = ["stopped"] if self.state == "stopped" else []
        parts += [f"{name}: {text}" for name, text in self.problems.items()] or [self.health]
        if self.level_dbfs is not None:
            parts.append(f"level {self.level_dbfs:.1f} dBFS")
        if self.learning:
            parts.append("learning the background")
        if self.alert_open:
            parts.append("a boat is passing" + (f" ({self.trend})" if self.trend else ""))
        return self._format_line(self.time, self.position_s, ", ".join(parts))


Event = Segment | Alert | Gap
Message = Segment | Alert | Gap | Status
_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])


def printable(text: str) -> str:
    """Text that can't move a terminal's cursor or forge a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _format_duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def is_from_run(event: Envelope, stream: str) -> bool:
    """Whether the run of this stream made the event. Closing events come from the next run."""
    closing = isinstance(event, Gap) and event.cause == "downtime"
    closing |= isinstance(event, Alert) and event.ended_by == "interrupted"
    return event.stream == stream and not closing


def topic(kind: str, station: str) -> bytes:
    """`KIND/STATION/`. A slash in the name is escaped, so no topic is a prefix of another."""
    return f"{kind}/{station.replace('%', '%25').replace('/', '%2F')}/".encode()


def encode(message: Message) -> list[bytes]:
    """The two frames of a message."""
    return [topic(message.kind, message.station), message.model_dump_json().encode()]


def parse(body: bytes | str) -> Envelope:
    """A message from its JSON. Raises MalformedMessage."""
    if len(body) > MAX_MESSAGE_BYTES:
        raise MalformedMessage(f"{len(body)} bytes is over the limit of {MAX_MESSAGE_BYTES}")
    try:
        envelope = Envelope.model_validate_json(body)
        return _MESSAGE.validate_json(body) if envelope.kind in KINDS else envelope
    except ValidationError as error:
        raise MalformedMessage(describe_error(error, "the body")) from None


def describe_error(error: ValidationError, default_location: str) -> str:
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or default_location}: {first['msg']}"


def decode(frames: Sequence[bytes]) -> Envelope:
    """A message from its frames. Raises MalformedMessage."""
    if len(frames) != 2:
        raise MalformedMessage(f"a message has 2 frames, not {len(frames)}")
    return parse(frames[1])


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a message's second frame."""
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, "title": "hydroseg message", **_MESSAGE.json_schema()}
