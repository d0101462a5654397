"""The events of some recordings, and the types that they were sorted into."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from hydroseg.dsp import RATE

from ...recordings.recording import Recording
from ..time_axis import AudioLocation
from ..work.excerpts import Excerpt, excerpts
from .event_finding import Events
from .event_grouping import NO_TYPE, Indices, group_events, typical_events

_EXAMPLES = 3


@dataclass(eq=False)
class SoundType:
    id: str
    members: Indices  # of events, as are the examples
    examples: Indices
    name: str = ""


class SoundTypes:
    """`events` are in order of recording and time."""

    def __init__(self, recordings: list[Recording], events: Events) -> None:
        self.recordings, self.events = recordings, events
        self._labels = group_events(features := events["features"])
        order = np.argsort(self._labels, kind="stable")
        self.untyped, *groups = np.split(order, np.bincount(self._labels + 1).cumsum()[:-1])
        self.types = [
            SoundType(f"type-{number}", members, typical_events(features, members, _EXAMPLES))
            for number, members in enumerate(groups, 1)
        ]

    def type_of(self, index: int) -> SoundType | None:
        return None if self._labels[index] == NO_TYPE else self.types[self._labels[index]]

    def event_at(self, recording: int, position: int) -> int | None:
        """The index of the event that holds a position."""
        events = self.events
        after = bisect_right(events, (recording, position), key=_place)
        is_inside = after and (recording, position) < _place(events[after - 1], "end")
        return after - 1 if is_inside else None

    def locate(self, recording: int, position: int) -> AudioLocation:
        piece = self.recordings[recording].files[self.recordings[recording].index_at(position)]
        into_s = float(position - piece.start) / RATE
        time = piece.start_time and piece.start_time + timedelta(seconds=into_s)
        return AudioLocation(piece.file.path, piece.offset_s + into_s, time)

    def excerpts(self, recording: int, start: int, end: int) -> Iterator[Excerpt]:
        own = self.recordings[recording]
        files = own.files[own.index_at(max(0, start)) : own.index_at(end) + 1]
        return excerpts(files, int(start), int(end))


def _place(event: np.void, edge: str = "start") -> tuple[int, int]:
    return int(event["recording"]), int(event[edge])
