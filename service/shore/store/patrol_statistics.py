"""Count boats and listening time by day, weekday and hour."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from sqlite3 import Connection

import numpy as np
from numpy.typing import NDArray

from ..local_time import LocalTime
from .listening_time import ALL_STATIONS, LISTENED, SLOT_S

_COLUMNS = {  # in the order of the fields of BoatCounts
    "slots": (f"CAST(1000 * {LISTENED} + 0.5 AS INTEGER)",),
    "tallies": ("confirmed", "rejected", "alerts - confirmed - rejected"),
}
_SLOTS_PER_HOUR = 3600 // SLOT_S
_STAYED = f"""
SELECT group_concat(CAST(start_at / {SLOT_S} AS INTEGER)) FROM alerts INDEXED BY alerts_that_stayed
WHERE instr(body, '"behaviour":"stayed"') + instr(body, '"behaviour":"manoeuvred"') > 0
AND start_at >= ? AND start_at < ? AND verdict IS NOT 'no_boat' AND (station = ? OR source = ?)
"""


@dataclass
class BoatCounts:
    listened_s: float = 0.0
    confirmed: int = 0
    rejected: int = 0
    open: int = 0
    """With no verdict, or an unsure one."""
    stayed: int = 0
    """Those of `boats` that stayed or manoeuvred."""

    @property
    def boats(self) -> int:
        """An alert counts as a boat until it is judged no boat."""
        return self.confirmed + self.open

    @property
    def listened_h(self) -> float:
        return self.listened_s / 3600

    def per_day(self, count: int) -> float | None:
        """A count for each 24 hours of listening, or None with less than an hour of it."""
        return count * 24 / self.listened_h if self.listened_h >= 1 else None

    def add(self, other: "BoatCounts") -> None:
        self.listened_s += other.listened_s
        self.confirmed += other.confirmed
        self.rejected += other.rejected
        self.open += other.open
        self.stayed += other.stayed


@dataclass
class PatrolStatistics:
    days: dict[date, BoatCounts]
    week: list[list[BoatCounts]]
    """By weekday, Monday first, and hour."""

    def total(self) -> BoatCounts:
        return _sum(self.days.values())

    def days_listened(self) -> int:
        """An alert shows that a station listened, even if its segments have not arrived."""
        return sum(bool(day.listened_s or day.boats or day.rejected) for day in self.days.values())

    def by_hour(self) -> list[BoatCounts]:
        return [_sum(hour) for hour in zip(*self.week, strict=True)]

    def by_weekday(self) -> list[BoatCounts]:
        return [_sum(day) for day in self.week]


def _sum(tallies: Iterable[BoatCounts]) -> BoatCounts:
    total = BoatCounts()
    for tally in tallies:
        total.add(tally)
    return total


def count(
    db: Connection, station: int, last: date, days: int, local: LocalTime
) -> PatrolStatistics:
    """The days up to `last`. `station` may be one of `listening_time.ALL_STATIONS`."""
    dates = [last - timedelta(back) for back in reversed(range(days))]
    edges = [int(local.midnight(day) // SLOT_S) for day in (*dates, last + timedelta(1))]
    day_of = np.repeat(np.arange(days), np.diff(edges))
    hour_of = np.concatenate([_hours(first, stop, local) for first, stop in pairwise(edges)])
    hour_of += 24 * ((dates[0].weekday() + day_of) % 7)
    listened_ms, confirmed, rejected, unjudged, stayed = _by_slot(db, station, edges[0], edges[-1])
    # Alerts that were judged a boat outlive the other counts, and must leave the statistics too.
    values = listened_ms, confirmed, rejected, unjudged, np.minimum(stayed, confirmed + unjudged)

    def tallies(bin_of: NDArray[np.int64], bins: int) -> list[BoatCounts]:
        sums = (np.bincount(bin_of, each, bins).astype(int).tolist() for each in values)
        return [BoatCounts(ms / 1000, *counts) for ms, *counts in zip(*sums, strict=True)]

    hours = tallies(hour_of, 7 * 24)
    week = [hours[24 * weekday : 24 * (weekday + 1)] for weekday in range(7)]
    return PatrolStatistics(dict(zip(dates, tallies(day_of, days), strict=True)), week)


def _hours(first: int, stop: int, local: LocalTime) -> NDArray[np.int64]:
    """The hour of each of a day's slots."""
    if stop - first == 24 * _SLOTS_PER_HOUR:
        return np.arange(stop - first) // _SLOTS_PER_HOUR
    return np.array([local.at(slot * SLOT_S).hour for slot in range(first, stop)], np.int64)


def _by_slot(db: Connection, station: int, first: int, stop: int) -> Iterator[NDArray[np.int64]]:
    """Each column as an array. It is read as one string, which is far faster than by rows."""
    for table, columns in _COLUMNS.items():
        texts = ", ".join(f"group_concat({column})" for column in ("slot", *columns))
        query = f"SELECT {texts} FROM {table} WHERE station = ? AND slot >= ? AND slot < ?"
        row = db.execute(query, (station, first, stop)).fetchone()
        where, *found = (np.fromstring(text or "", np.int64, sep=",") for text in row)
        for each in found:
            column = np.zeros(stop - first, np.int64)
            column[where - first] = each
            yield column
    source = next((name for name, each in ALL_STATIONS.items() if each == station), None)
    (text,) = db.execute(_STAYED, (first * SLOT_S, stop * SLOT_S, station, source)).fetchone()
    yield np.bincount(np.fromstring(text or "", np.int64, sep=",") - first, minlength=stop - first)
