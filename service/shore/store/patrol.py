"""When boats come, beside the hours that were really listened to."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from sqlite3 import Connection

from ..local_time import LocalTime
from . import slots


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
    since, until = local.midnight(min(patrol.days)), local.midnight(last + timedelta(1))
    tallies: defaultdict[int, Tally] = defaultdict(Tally)
    source = next((name for name, id_ in slots.TOGETHER.items() if id_ == station), None)
    query = f"""
        SELECT CAST(start_at / {slots.SLOT_S} AS INTEGER), +verdict FROM alerts
        WHERE {"source" if source else "station"} = ? AND start_at >= ? AND start_at < ?
    """
    for slot, verdict in db.execute(query, (source or station, since, until)):
        if verdict == "boat":
            tallies[slot].confirmed += 1
        elif verdict == "no_boat":
            tallies[slot].rejected += 1
        else:
            tallies[slot].open += 1
    for slot, seconds in slots.listened(db, station, since, until).items():
        tallies[slot].listened_s = seconds
    for slot, tally in tallies.items():
        when = local.at(slot * slots.SLOT_S)
        if day := patrol.days.get(when.date()):
            day.add(tally)
            patrol.week[when.weekday()][when.hour].add(tally)
    return patrol
