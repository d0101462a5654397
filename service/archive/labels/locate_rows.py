"""Locate a table's rows in the audio, by choosing one interpretation of its times.

Many tables can be read in several ways: 01/02/2026, 1,234 and 10:30 each have two meanings, and
seconds may count from each file or run on through them all. Every interpretation is tried.
One is used only if the audio rules out the others.
"""

from typing import NamedTuple

from ...errors import UsageError
from .column_roles import ColumnRole
from .label_table import LabelRow, LabelTable
from .time_columns import TimeColumns
from .time_interpretations import (
    AmbiguousDay,
    LocatedRow,
    TableScope,
    TimeInterpretation,
    TimeInterpretations,
)
from .time_parsing import CellKind

_DRIFT_S = 30.0  # by which a row's seconds and its date may differ
_ZONE_STEP_S = 900.0


class TimedRows(NamedTuple):
    how: str
    found: list[LocatedRow | None]  # for each row: None where it lies outside the audio
    times: TimeColumns | None = None


def locate_rows(table: LabelTable, scope: TableScope) -> TimedRows:
    """Raises UsageError where a time can't be read, or is ambiguous."""
    failed: TimedRows | None = None
    sets = TimeInterpretations(table, scope).by_preference()
    for columns, options in sets:
        result = _choose(table, options)._replace(times=columns)
        if any(result.found):
            for dates, dated_options in sets if columns.kind is CellKind.NUMBER else ():
                if dates.kind is CellKind.DATE_TIME and dates.start.role is ColumnRole.START:
                    _check_dates(table, result.found, columns, dates, dated_options)
            return result
        failed = failed or result
    if failed is None and table.rows:
        raise table.error(table.rows[0], "its start is empty: fill it in, or delete the row")
    return failed or TimedRows("", [])


def _check_dates(
    table: LabelTable,
    found: list[LocatedRow | None],
    seconds: TimeColumns,
    dates: TimeColumns,
    options: list[TimeInterpretation],
) -> None:
    """Seconds may count from a piece of a file. Then the dates put the row elsewhere."""
    try:
        dated = _choose(table, options).found
    except UsageError:
        return
    for row, one, two in zip(table.rows, found, dated, strict=True):
        apart_s = abs(one.extent.start_s - two.extent.start_s) if one and two else 0.0
        if (apart_s + _DRIFT_S) % _ZONE_STEP_S > 2 * _DRIFT_S:  # and not just in another zone
            raise table.error(
                row,
                f"{seconds.start.name!r} and {dates.start.name!r} are {apart_s:.0f} s apart: "
                "choose one with --column start=NAME",
            )


def _choose(table: LabelTable, options: list[TimeInterpretation]) -> TimedRows:
    tried: list[tuple[TimeInterpretation, list[LocatedRow | None]]] = []
    errors: list[tuple[LabelRow, ValueError]] = []
    for option in options:
        found: list[LocatedRow | None] = []
        try:
            for row in table.rows:
                found.append(option.find(row))
        except AmbiguousDay as error:
            raise table.error(row, str(error)) from None
        except ValueError as error:
            errors.append((row, error))
            continue
        if option.is_usual and all(found):
            return TimedRows(option.how, found)
        if not any(_adds_nothing(found, other) for _, other in tried):
            tried = [pair for pair in tried if not _adds_nothing(pair[1], found)]
            tried.append((option, found))
    # The interpretation that failed furthest down the table is most likely the intended one.
    furthest = max(errors, key=lambda pair: pair[0].line, default=None)
    none_found = not any(any(found) for _, found in tried)
    if furthest and (not tried or (none_found and furthest[0] != table.rows[0])):
        raise table.error(furthest[0], str(furthest[1]))
    (option, found), *others = [pair for pair in tried if all(pair[1])] or tried
    if others:
        second, other = others[0]
        row = next(r for r, a, b in zip(table.rows, found, other, strict=True) if a != b)
        raise table.error(
            row,
            f"{table.times_of(row)} can be read as {option.how}, or as {second.how}: "
            + (option.fix if option.fix == second.fix else f"{option.fix}, or {second.fix}"),
        )
    return TimedRows(option.how, found)


def _adds_nothing(found: list[LocatedRow | None], other: list[LocatedRow | None]) -> bool:
    """Whether `other` finds all that `found` does, at the same times."""
    return all(
        one is None
        or (
            two is not None
            and abs(one.extent.start_s - two.extent.start_s) < 1e-3
            and abs(one.extent.end_s - two.extent.end_s) < 1e-3
        )
        for one, two in zip(found, other, strict=True)
    )
