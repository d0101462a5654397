"""A row's start, end and closest approach, read from the table's columns of times."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from .column_roles import Column, ColumnRole
from .label_table import LabelRow, LabelTable
from .text_decoding import fold
from .time_parsing import CellKind, cell_kind, elapsed_s, in_zone, read_date, read_zone, time_of_day

_DAY_S = 86_400
P = ParamSpec("P")
T = TypeVar("T")


class RowTimes(NamedTuple):
    start: float
    end: float
    closest: float | None

    def moved(self, by_s: float) -> "RowTimes":
        closest = None if self.closest is None else self.closest + by_s
        return RowTimes(self.start + by_s, self.end + by_s, closest)


class TimeColumns(NamedTuple):
    """Columns that belong together. A table may give both seconds and dates, and so have two."""

    kind: CellKind | None
    start: Column
    end: Column | None
    length: Column | None
    closest: Column | None
    date: Column | None
    end_date: Column | None
    measured_by: "TimeColumns | None" = None  # seconds that give the length, if these give no end

    @property
    def columns(self) -> list[Column]:
        days = (self.date, self.end_date) if self.kind is CellKind.CLOCK else ()
        measured = (self.measured_by.start, self.measured_by.end) if self.measured_by else ()
        every = (self.start, self.end or self.length, self.closest, *days, *measured)
        return [column for column in every if column]

    @property
    def is_raven(self) -> bool:
        return self.start.words == {"begin", "time", "s"}

    def has_zones(self, table: LabelTable) -> bool:
        """Whether each start gives its own zone."""
        return all(re.search(r"(?i)(z|utc|:.*[-+][\d:]+)$", r.cell(self.start)) for r in table.rows)

    def elapsed(self, row: LabelRow, mark: str) -> RowTimes:
        """In seconds from wherever the table counts. Raises ValueError, as do the other two."""
        return self._times(row, mark, lambda column: _seconds(row, column, mark))

    def dated(self, row: LabelRow, mark: str, day_first: bool, zone: tzinfo) -> RowTimes:
        """In Unix time."""

        def read(column: Column) -> float:
            own_zone = read_zone(name) if (name := column.zone or self.start.zone) else zone
            if cell_kind(row.cell(column)) is not CellKind.CLOCK:
                return _read(row, column, read_date, day_first, mark, own_zone).timestamp()
            dates = self.end_date if column == self.end and row.cell(self.end_date) else self.date
            day = _read(row, dates or self.start, read_date, day_first, mark, own_zone)
            since, given = _read(row, column, time_of_day)
            return _on_day(day, since, given or day.tzinfo)

        overnight = cell_kind(row.cell(self.end)) is CellKind.CLOCK and not row.cell(self.end_date)
        return self._times(row, mark, read, overnight)

    def on_day(self, row: LabelRow, mark: str, day: datetime, zone: tzinfo) -> RowTimes:
        """In Unix time, for times of day that have no date."""

        def read(column: Column) -> float:
            since, given = _read(row, column, time_of_day)
            return _on_day(day, since, given or (read_zone(column.zone) if column.zone else zone))

        return self._times(row, mark, read, overnight=True)

    def _times(
        self, row: LabelRow, mark: str, read: Callable[[Column], float], overnight: bool = False
    ) -> RowTimes:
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
        return RowTimes(start, end, closest)


def time_columns(table: LabelTable) -> list[TimeColumns]:
    """One set for each column of starts."""
    kinds = {column: table.kind(column) for column in table.columns}

    def split(*roles: ColumnRole) -> tuple[list[Column], list[Column]]:
        """The columns of times, and those of days."""
        columns = table.filled(*roles)
        days = [c for c in columns if kinds[c] is CellKind.DATE or _counts_days(table, c, kinds[c])]
        return [column for column in columns if column not in days], days

    (starts, dates), (ends, end_dates) = split(ColumnRole.START), split(ColumnRole.END)
    plain_times, plain_dates = split(ColumnRole.TIME)
    starts = starts or table.filled(ColumnRole.OFFSET) + plain_times or dates + plain_dates
    found = []
    for start in starts:
        kind = kinds[start]
        same = [end for end in ends if kinds[end] is kind]
        same += [end for end in ends if kind is CellKind.DATE_TIME and kinds[end] is CellKind.CLOCK]
        closest = [column for column in table.filled(ColumnRole.CLOSEST) if kinds[column] is kind]
        found.append(
            TimeColumns(
                kind,
                start,
                _first(same or (ends + end_dates[: start in dates] if len(starts) == 1 else [])),
                _first(table.filled(ColumnRole.LENGTH)),
                _first(closest),
                _first(dates + plain_dates),
                _first(end_dates),
            )
        )
    seconds = next((each for each in found if each.kind is CellKind.NUMBER and each.end), None)
    return [each if each.end else each._replace(measured_by=seconds) for each in found]


def _counts_days(table: LabelTable, column: Column, kind: CellKind | None) -> bool:
    """Whether it is a date that a spreadsheet has turned into 46023, or that reads 20260101."""
    named = "date" in fold(column.name) and "time" not in fold(column.name)
    cells = (row.cell(column) for row in table.rows)
    return named and kind is CellKind.NUMBER and all(cell.isdigit() for cell in cells if cell)


def _first(columns: list[Column]) -> Column | None:
    return columns[0] if columns else None


def _on_day(day: datetime, since: timedelta, zone: tzinfo | None) -> float:
    return in_zone(datetime(day.year, day.month, day.day) + since, zone).timestamp()


def _seconds(row: LabelRow, column: Column, mark: str) -> float:
    is_clock = cell_kind(row.cell(column)) is CellKind.CLOCK
    return _read(row, column, elapsed_s, mark) * (1 if is_clock else column.unit_s)


def _read(
    row: LabelRow,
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
