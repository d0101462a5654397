"""A row's start, end and closest approach, in the terms that its table uses."""

from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from . import times
from .columns import Column, Role
from .decoding import folded
from .table import Row, Table
from .times import Kind

_DAY_S = 86_400
P = ParamSpec("P")
T = TypeVar("T")


class Times(NamedTuple):
    start: float
    end: float
    closest: float | None

    def moved(self, by_s: float) -> "Times":
        closest = None if self.closest is None else self.closest + by_s
        return Times(self.start + by_s, self.end + by_s, closest)


class TimeColumns(NamedTuple):
    """Columns that belong together. A table may give both seconds and dates, and so have two."""

    kind: Kind | None
    start: Column
    end: Column | None
    length: Column | None
    closest: Column | None
    date: Column | None
    end_date: Column | None
    measured_by: "TimeColumns | None" = None  # seconds that give the length, if these give no end

    def elapsed(self, row: Row, mark: str) -> Times:
        """In seconds from wherever the table counts. Raises ValueError, as do the other two."""
        return self._times(row, mark, lambda column: _seconds(row, column, mark))

    def dated(self, row: Row, mark: str, day_first: bool, zone: tzinfo) -> Times:
        """In Unix time."""

        def read(column: Column) -> float:
            cell, own_zone = row.cell(column), times.zone_of(column.zone) if column.zone else zone
            if times.kind_of(cell) is not Kind.CLOCK:
                return _read(row, column, times.moment, day_first, mark, own_zone).timestamp()
            dating = self.end_date if column == self.end and row.cell(self.end_date) else self.date
            day = _read(row, dating or self.start, times.moment, day_first, mark, own_zone)
            since, given = _read(row, column, times.time_of_day)
            return _on_day(day, since, given or day.tzinfo)

        overnight = times.kind_of(row.cell(self.end)) is Kind.CLOCK and not row.cell(self.end_date)
        return self._times(row, mark, read, overnight)

    def on_day(self, row: Row, mark: str, day: datetime, zone: tzinfo) -> Times:
        """In Unix time, for times of day that have no date."""

        def read(column: Column) -> float:
            since, given = _read(row, column, times.time_of_day)
            return _on_day(
                day, since, given or (times.zone_of(column.zone) if column.zone else zone)
            )

        return self._times(row, mark, read, overnight=True)

    def _times(
        self, row: Row, mark: str, read: Callable[[Column], float], overnight: bool = False
    ) -> Times:
        start = end = read(self.start)
        if self.end and row.cell(self.end):
            end = read(self.end)
            end += _DAY_S if overnight and end < start - _DAY_S / 2 else 0
        elif self.length and row.cell(self.length):
            end = start + _seconds(row, self.length, mark)
        elif self.measured_by:
            other = self.measured_by.elapsed(row, mark)
            end = start + other.end - other.start
        if end < start:
            last = row.cell(self.end) or row.cell(self.length)
            raise ValueError(
                f"it ends ({last!r}) before it starts ({row.cell(self.start)!r}): correct the two"
            )
        closest = read(self.closest) if self.closest and row.cell(self.closest) else None
        if closest is not None and overnight and closest < start - _DAY_S / 2:
            closest += _DAY_S
        return Times(start, end, closest)


def time_columns(table: Table) -> list[TimeColumns]:
    """One set for each column of starts."""
    kinds = {column: table.kind(column) for column in table.columns}

    def split(*roles: Role) -> tuple[list[Column], list[Column]]:
        """The columns of times, and those of days."""
        columns = table.having(*roles)
        days = [c for c in columns if kinds[c] is Kind.DATE or _counts_days(table, c, kinds[c])]
        return [column for column in columns if column not in days], days

    (starts, dates), (ends, end_dates) = split(Role.START), split(Role.END)
    plain_times, plain_dates = split(Role.TIME)
    starts = starts or table.having(Role.OFFSET) + plain_times or dates + plain_dates
    found = []
    for start in starts:
        kind = kinds[start]
        alike = [end for end in ends if kinds[end] is kind]
        alike += [end for end in ends if kind is Kind.DATE_TIME and kinds[end] is Kind.CLOCK]
        closest = [column for column in table.having(Role.CLOSEST) if kinds[column] is kind]
        found.append(
            TimeColumns(
                kind,
                start,
                _first(alike or (ends + end_dates[: start in dates] if len(starts) == 1 else [])),
                _first(table.having(Role.LENGTH)),
                _first(closest),
                _first(dates + plain_dates),
                _first(end_dates),
            )
        )
    seconds = next((each for each in found if each.kind is Kind.NUMBER and each.end), None)
    return [each if each.end else each._replace(measured_by=seconds) for each in found]


def _counts_days(table: Table, column: Column, kind: Kind | None) -> bool:
    """Whether it is a date that a spreadsheet has turned into 46023, or that reads 20260101."""
    named = "date" in folded(column.name) and "time" not in folded(column.name)
    cells = (row.cell(column) for row in table.rows)
    return named and kind is Kind.NUMBER and all(cell.isdigit() for cell in cells if cell)


def _first(columns: list[Column]) -> Column | None:
    return columns[0] if columns else None


def _on_day(day: datetime, since: timedelta, zone: tzinfo | None) -> float:
    return times.in_zone(datetime(day.year, day.month, day.day) + since, zone).timestamp()


def _seconds(row: Row, column: Column, mark: str) -> float:
    is_clock = times.kind_of(row.cell(column)) is Kind.CLOCK
    return _read(row, column, times.elapsed_s, mark) * (1 if is_clock else column.unit_s)


def _read(
    row: Row,
    column: Column,
    parse: Callable[Concatenate[str, P], T],
    *args: P.args,
    **kwargs: P.kwargs,
) -> T:
    cell = row.cell(column)
    if not cell:
        raise ValueError(f"{column.name} is empty: fill it in, or delete the row")
    try:
        return parse(cell, *args, **kwargs)
    except ValueError as error:
        raise ValueError(f"{column.name} {cell[:60]!r} {error}") from None
