"""When boats come, beside the hours that were really listened to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from sqlite3 import Connection

from ..local_time import LocalTime
from . import slots

_WHERE = "WHERE station = :station AND slot >= :first AND slot < :stop"
_BY_HOUR = f"""
SELECT (slot + :shift) / {3600 // slots.SLOT_S} AS hour, sum(seconds), sum(yes), sum(no), sum(open)
FROM (
    SELECT slot, {slots.LISTENED} AS seconds, 0 AS yes, 0 AS no, 0 AS open FROM slots {_WHERE}
    UNION ALL
    SELECT slot, 0, confirmed, rejected, alerts - confirmed - rejected FROM tallies {_WHERE}
) GROUP BY hour
"""


@dataclass
class Tally:
    listened_s: float = 0.0
    confirmed: int = 0
    rejected: int = 0
    open: int = 0
    """With no verdict, or an unsure one."""

    @property
    def boats(self) -> int:
        """An alert counts as a boat until someone says that it was none."""
        return self.confirmed + self.open

    @property
    def listened_h(self) -> float:
        return self.listened_s / 3600

    def a_day(self, count: int) -> float | None:
        """A count for each 24 hours listened to. Under an hour is too little to tell."""
        return count * 24 / self.listened_h if self.listened_h >= 1 else None

    def add(self, other: "Tally") -> None:
        self.listened_s += other.listened_s
        self.confirmed += other.confirmed
        self.rejected += other.rejected
        self.open += other.open


@dataclass
class Patrol:
    days: dict[date, Tally]
    week: list[list[Tally]] = field(
        default_factory=lambda: [[Tally() for _ in range(24)] for _ in range(7)]
    )
    """By weekday, Monday first, and hour."""

    def total(self) -> Tally:
        return _sum(self.days.values())

    def by_hour(self) -> list[Tally]:
        return [_sum(hour) for hour in zip(*self.week, strict=True)]

    def by_weekday(self) -> list[Tally]:
        return [_sum(day) for day in self.week]


def _sum(tallies: Iterable[Tally]) -> Tally:
    total = Tally()
    for tally in tallies:
        total.add(tally)
    return total


def count(db: Connection, station: int, last: date, days: int, local: LocalTime) -> Patrol:
    """The days up to `last`. `station` may be one of `slots.TOGETHER`."""
    patrol = Patrol({last - timedelta(back): Tally() for back in reversed(range(days))})
    for day, whole_day in patrol.days.items():
        hours = patrol.week[day.weekday()]
        for first, stop, shift in _stretches(day, local):
            names = {"station": station, "first": first, "stop": stop, "shift": shift}
            for hour, *sums in db.execute(_BY_HOUR, names):
                whole_day.add(tally := Tally(*sums))
                hours[hour].add(tally)
    return patrol


def _stretches(day: date, local: LocalTime) -> Iterator[tuple[int, int, int]]:
    """A day's slots, cut where the clocks change, and what to add to count them from midnight."""

    def shift(slot: int) -> int:
        when = local.at(slot * slots.SLOT_S)
        return (3600 * when.hour + 60 * when.minute) // slots.SLOT_S - slot

    first, stop = (int(local.midnight(each) // slots.SLOT_S) for each in (day, day + timedelta(1)))
    if shift(first) == shift(stop - 1):
        yield first, stop, shift(first)
    else:
        yield from ((slot, slot + 1, shift(slot)) for slot in range(first, stop))
