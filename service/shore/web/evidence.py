"""Gather all that the shore knows of one alert. docs/evidence.md describes the format."""

import hashlib
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from sqlite3 import Connection
from typing import Literal, NamedTuple, Self

import soundfile

from hydroseg.protocols import Alert

from ..store import alert_evidence, alert_sounds
from ..store.alerts import StoredAlert
from ..store.vessels import alert_ais

SumCheck = Literal["agree", "differ", "no_station_sum", "no_clip"]
_ROUNDING_S = 0.5


class ClipExtent(NamedTuple):
    start_at: float | None
    """By the station's clock."""
    length_s: float


@dataclass(frozen=True)
class Evidence:
    passage: StoredAlert
    clip: bytes | None
    preview: bytes | None
    sums: alert_sounds.ClipSums | None
    messages: list[alert_evidence.StoredMessage]
    heartbeat: alert_evidence.ReceivedStatus | None
    ais: alert_ais.TrackedPicture | None

    @classmethod
    def read(cls, db: Connection, passage: StoredAlert) -> Self:
        return cls(
            passage,
            alert_sounds.read(db, passage.clip or 0),
            alert_sounds.read(db, passage.preview or 0),
            alert_sounds.get_sums(db, passage.id),
            alert_evidence.messages(db, passage.id, passage.station, passage.message),
            alert_evidence.get_status(db, passage.id),
            alert_ais.with_tracks(db, passage.id),
        )

    @cached_property
    def clip_sha256(self) -> str | None:
        """Of the bytes as they are now, so that a change on the shore shows too."""
        return None if self.clip is None else hashlib.sha256(self.clip).hexdigest()

    @property
    def sum_check(self) -> SumCheck:
        if self.clip is None:
            return "no_clip"
        if self.sums is None:
            return "no_station_sum"
        if {self.sums.station_sha256, self.sums.received_sha256} - {None, self.clip_sha256}:
            return "differ"
        return "agree" if self.sums.station_sha256 else "no_station_sum"

    @cached_property
    def clip_extent(self) -> ClipExtent | None:
        """From the file's header. None if that can't be read."""
        try:
            with soundfile.SoundFile(io.BytesIO(self.clip or b"")) as file:
                comment, length_s = file.comment, file.frames / file.samplerate
        except soundfile.SoundFileError:
            return None
        if stated := re.search(r"start_time=((?:19|2\d)\d\d-[^;]+)", comment):
            with suppress(ValueError):
                return ClipExtent(datetime.fromisoformat(stated[1]).timestamp(), length_s)
        return ClipExtent(None, length_s)

    @property
    def is_same_run(self) -> bool:
        """Whether the heartbeat is from the run that raised the alert."""
        stream = self.heartbeat and self.heartbeat.status.stream
        return stream == self.passage.message.stream

    @property
    def clock_ahead_s(self) -> float | None:
        """Of the station over the shore. The link's delay makes it smaller."""
        if self.heartbeat is None or self.heartbeat.status.time is None:
            return None
        return round(self.heartbeat.status.time.timestamp() - self.heartbeat.received_at, 3)

    @property
    def clock_correction_s(self) -> float:
        """What the shore added to the station's times."""
        stated = self.passage.message.start_time
        return round(self.passage.start_at - stated.timestamp(), 3) if stated else 0.0

    @cached_property
    def missing(self) -> list[str]:
        events, alert = [each.event for each in self.messages], self.passage.message
        states = {each.state for each in events if isinstance(each, Alert)}
        covered_to_s = alert.start_s
        for each in events:
            if not isinstance(each, Alert) and each.start_s <= covered_to_s + _ROUNDING_S:
                covered_to_s = max(covered_to_s, each.end_s)
        is_missing = {
            "clip": self.clip is None,
            "start": "start" not in states,
            "end": "end" not in states,
            "segments": covered_to_s + _ROUNDING_S < (alert.end_s or alert.raised_s),
            "status": self.heartbeat is None,
        }
        return [name for name, is_true in is_missing.items() if is_true]
