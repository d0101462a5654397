"""The possible interpretations of a table's times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..time_axis import AxisRange, TimeAxis
from .column_roles import EDGE_ROLES, ColumnRole
from .label_table import LabelRow, LabelTable
from .time_columns import RowTimes, TimeColumns, time_columns
from .time_parsing import CellKind, decimal_marks, is_day_ambiguous

_OVERHANG_S = 10.0  # a detector's last window may end past its file, and not in the next
_THROUGH = "time through all the files joined end to end"


class LocatedRow(NamedTuple):
    """A row on the time axis."""

    extent: AxisRange
    is_point: bool
    closest_s: float | None


@dataclass(frozen=True)
class TableScope:
    """The audio that a table's rows may refer to."""

    axis: TimeAxis
    zone: tzinfo
    files: dict[int, Path | None] | None
    """By line, if the rows name their files: None for one that is not among the recordings."""
    extent: AxisRange | None
    """The part of the files, joined end to end, through which its seconds may run."""
    sound_file: Path | None
    """The file that the table is named after."""

    @property
    def is_joined(self) -> bool:
        """Whether nothing says in which of several files its seconds count."""
        return self.files is None and self.sound_file is None and len(self.axis.files) > 1


class TimeInterpretation(NamedTuple):
    how: str
    fix: str  # what the user can do to remove the ambiguity
    find: Callable[[LabelRow], LocatedRow | None]
    is_usual: bool = False  # if every row fits it, no other is tried


class AmbiguousDay(ValueError):
    """A time of day occurs on several of the recorded days."""


class TimeInterpretations:
    def __init__(self, table: LabelTable, scope: TableScope) -> None:
        self._table, self._scope, self._axis = table, scope, scope.axis
        self._sets = time_columns(table)
        numeric = table.filled(*EDGE_ROLES, ColumnRole.TIME, ColumnRole.UNUSED)
        self._marks = decimal_marks(row.cell(column) for row in table.rows for column in numeric)

    def by_preference(self) -> Iterator[tuple[TimeColumns, list[TimeInterpretation]]]:
        """Each set of columns, with its alternative interpretations."""
        scope, offsets = self._scope, self._table.filled(ColumnRole.OFFSET)
        # Seconds are exact, but if their sound file is unknown, a date is safer.
        sets = sorted(
            self._sets,
            key=lambda c: ((c.kind is CellKind.NUMBER) == scope.is_joined, c.start.unit_s != 1),
        )
        if scope.files is not None and offsets and sets and offsets[0] != sets[0].start:
            at = TimeColumns(CellKind.NUMBER, offsets[0], None, None, None, None, None)
            find = partial(self._from_offset, sets[0], at)
            yield (
                sets[0],
                [
                    self._option(f"{offsets[0].name} in the row's file", "", mark, find)
                    for mark in self._marks
                ],
            )
            return
        for columns in sets:
            if options := [*self._elapsed_options(columns), *self._dated_options(columns)]:
                yield columns, options

    def _option(
        self,
        how: str,
        fix: str,
        mark: str,
        find: Callable[[str, LabelRow], LocatedRow | None],
        is_usual: bool = False,
    ) -> TimeInterpretation:
        if len(self._marks) == 1:
            return TimeInterpretation(how, fix, partial(find, mark), is_usual)
        how += f" with a decimal {'comma' if mark == ',' else 'point'}"
        return TimeInterpretation(how, "write the numbers as 1234.5", partial(find, mark))

    def _elapsed_options(self, columns: TimeColumns) -> Iterator[TimeInterpretation]:
        start, scope = columns.start, self._scope
        if columns.kind in (CellKind.DATE_TIME, CellKind.DATE) or (
            columns.kind is CellKind.CLOCK and start.is_clock
        ):
            return
        # Raven's times count through all the files that were open, and other tables' do not.
        is_raven, plain = columns.is_raven, columns.kind is CellKind.NUMBER
        fix = f"rename the column to `{start.name} (s)` if it counts from the start"
        for mark in self._marks:
            if scope.files is None:
                yield self._option(self._origin(), fix, mark, partial(self._in_joined, columns))
                continue
            within, through = partial(self._in_file, columns), partial(self._across_files, columns)
            options = [("time from the start of the row's file", within), (_THROUGH, through)]
            for rank, (how, find) in enumerate(options[::-1] if is_raven else options[: 1 + plain]):
                advice = "add a column `File Offset (s)`" if plain else fix
                yield self._option(how, advice, mark, find, plain and not rank)

    def _dated_options(self, columns: TimeColumns) -> Iterator[TimeInterpretation]:
        zone = columns.start.zone or self._scope.zone
        may_be_dated = not columns.start.is_elapsed and (columns.date or self._axis.period)
        if columns.kind is CellKind.CLOCK and not (may_be_dated or columns.start.is_clock):
            return
        if columns.kind is CellKind.CLOCK and columns.date is None:
            how, find = f"a time of day in {zone}", partial(self._on_any_day, columns)
            yield self._option(how, "add a column `date`", self._marks[0], find)
            return
        date_column = columns.date if columns.kind is CellKind.CLOCK else columns.start
        ambiguous = any(is_day_ambiguous(row.cell(date_column)) for row in self._table.rows)
        for day_first, mark in product((True, False)[: 1 + ambiguous], self._marks):
            order = "" if not ambiguous else " (day first)" if day_first else " (month first)"
            fix = "write dates as 2026-05-01 14:30:00"
            find = partial(self._dated, columns, day_first)
            yield self._option(f"a date{order} and time, by default in {zone}", fix, mark, find)

    def _origin(self) -> str:
        files = self._axis.files
        if self._scope.sound_file is not None:
            return "time from the start of the sound file of the same name"
        first = next(iter(files))
        if len(files) == 1:
            return f"time from the start of {first.name}"
        return f"{_THROUGH}, from {first.name} to {next(reversed(files)).name}"

    def _file(self, row: LabelRow) -> Path | None:
        return self._scope.sound_file if self._scope.files is None else self._scope.files[row.line]

    def _from_offset(
        self, columns: TimeColumns, at: TimeColumns, mark: str, row: LabelRow
    ) -> LocatedRow | None:
        if columns.kind is CellKind.DATE_TIME:
            times = columns.dated(row, mark, True, self._scope.zone)
        else:
            times = columns.elapsed(row, mark)
        times, file = times.moved(at.elapsed(row, mark).start - times.start), self._file(row)
        found = None if file is None else _locate(times, partial(self._axis.in_file, file))
        if file is None or found is None or not columns.is_raven:
            return found
        # Raven shows no holes, so a selection goes straight on into whatever file is next.
        return _locate(times.moved(self._axis.files[file].start_s), self._axis.in_joined)

    def _in_file(self, columns: TimeColumns, mark: str, row: LabelRow) -> LocatedRow | None:
        times, file = columns.elapsed(row, mark), self._file(row)
        return None if file is None else _locate(times, partial(self._axis.in_file, file))

    def _across_files(self, columns: TimeColumns, mark: str, row: LabelRow) -> LocatedRow | None:
        times, file = columns.elapsed(row, mark), self._file(row)
        if file is None:
            return None
        start_s, end_s = self._axis.files[file]
        return (
            _locate(times, self._axis.in_joined) if start_s - 0.01 <= times.start < end_s else None
        )

    def _in_joined(self, columns: TimeColumns, mark: str, row: LabelRow) -> LocatedRow | None:
        times, extent = columns.elapsed(row, mark), self._scope.extent
        if sound_file := self._scope.sound_file:
            own = self._axis.files[sound_file]
            length_s = own.end_s - own.start_s
            if extent == own or (times.start < length_s and times.end < length_s + _OVERHANG_S):
                return _locate(times, partial(self._axis.in_file, sound_file))
        if extent is None or times.end < 0 or extent.start_s + times.start >= extent.end_s:
            return None
        times = times._replace(start=max(times.start, 0.0))
        return _locate(times.moved(extent.start_s), self._axis.in_joined)

    def _dated(
        self, columns: TimeColumns, day_first: bool, mark: str, row: LabelRow
    ) -> LocatedRow | None:
        return self._at(columns.dated(row, mark, day_first, self._scope.zone), row)

    def _on_any_day(self, columns: TimeColumns, mark: str, row: LabelRow) -> LocatedRow | None:
        period, zone = self._axis.period or AxisRange(0, 0), self._scope.zone
        first = datetime.fromtimestamp(period.start_s, zone) - timedelta(days=1)
        days = (
            first + timedelta(days=n)
            for n in range(int(period.end_s - period.start_s) // 86_400 + 4)
        )
        found = [f for day in days if (f := self._at(columns.on_day(row, mark, day, zone), row))]
        if len(found) > 1:
            raise AmbiguousDay(
                f"{self._table.times_of(row)} comes on {len(found)} of the recorded days: add a "
                f"column `date`, or rename the column to `{columns.start.name} (s)` if it counts "
                "from the start"
            )
        return found[0] if found else None

    def _at(self, times: RowTimes, row: LabelRow) -> LocatedRow | None:
        if self._scope.files is not None and self._file(row) is None:
            return None
        return _locate(times, partial(self._axis.at_times, beside=self._file(row)))


def _locate(
    times: RowTimes, locate: Callable[[float, float], AxisRange | None]
) -> LocatedRow | None:
    extent = locate(times.start, times.end)
    closest = None if times.closest is None else locate(times.closest, times.closest)
    return extent and LocatedRow(extent, times.start == times.end, closest and closest.start_s)
