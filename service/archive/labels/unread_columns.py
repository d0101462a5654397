"""Refuse a table if a column that was not read may change what its boats' rows mean."""

import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...errors import UsageError
from .boat_keywords import (
    NO_CELLS,
    YES_CELLS,
    CellMeaning,
    classify_text,
    denies_boat,
    format_counts,
)
from .boat_rows import Annotation, TextColumns, text_columns
from .column_roles import ANNOTATOR_WORDS, NEGATIVE_WORDS, TIME_ROLES, Column, ColumnRole
from .label_options import LabelOptions, as_number
from .label_table import SHEET, LabelRow, LabelTable, is_sound_name
from .text_decoding import fold, word_set
from .time_columns import TimeColumns
from .time_interpretations import LocatedRow, TableScope
from .time_parsing import CellKind, cell_kind

_EMPTY = {"", "na", "n/a", "nan", "null", "-"}
_SURE = YES_CELLS | word_set(
    "high certain sure definite confident confirmed verified validated valid accepted approved "
    "correct good excellent ok pass tp positive detected keep done"
)
_WRONG = word_set("reject rejected wrong invalid incorrect fp exclude excluded delete discard")
_WRONG |= {"false positive", "false positives", "false alarm", "false alarms"}
_UNSURE = _WRONG | {"not sure", "unk"}
_UNSURE |= word_set("? maybe unsure uncertain doubtful possible absent ignore negative negatives")
# These tell a boat's name or what it did, so they matter only where a row has no label.
_DETAILS = word_set("name tier behaviour behavior activity")
_OWN_SCORES = ("score", "boat_score", "like_rejected")
_PAMGUARD = word_set("bitmap utcmilliseconds")
_COUNTS = word_set("n num number count")
_ENDS = word_set("end stop duration dur")
_ORIGINS = word_set("start begin offset shift drift correction lag")
_SPANS = word_set("clip chunk segment window piece snippet file recording clock time utc in of")
_SPANS |= word_set("s sec secs seconds ms min date datetime")


class BoatRow(NamedTuple):
    row: LabelRow
    note: Annotation
    place: LocatedRow | None


def check_unread_columns(
    table: LabelTable,
    boats: Sequence[BoatRow],
    times: TimeColumns,
    scope: TableScope,
    settled: Collection[Column],
    options: LabelOptions,
) -> None:
    """`settled` are the columns that a flag has decided on. Raises UsageError."""
    is_own = any(column.name in ("alert_id", "excess_db") for column in table.columns)
    read = text_columns(table)
    for column in table.columns if boats else ():
        is_time = column.role in TIME_ROLES
        is_named = is_time and not column.keys.isdisjoint(options.roles)
        if column in settled or is_named or column.role is ColumnRole.IGNORED:
            continue
        if is_own and (column.name in _OWN_SCORES or column.role is not ColumnRole.QUALIFIER):
            continue  # in hydroseg's own tables, only a check that a person has added matters
        name = shlex.quote(column.name)
        keep = f"Keep only the right rows with --keep {shlex.quote(column.name + '=VALUE')}"
        if column in times.columns:
            if column != times.length or not _may_count_samples(table, column):
                continue
            risk = "may count samples, as in PAMGuard's tables"
            fix = f"If it is in seconds give --column length={name}"
        elif _may_end(table, column, times):
            risk = "may say where the labels end"
            fix = "Name the times with --column start=NAME and --column end=NAME or length=NAME"
        elif column.role is ColumnRole.OFFSET and _offset_disagrees(column, boats, times, scope):
            risk = f"does not agree with {times.start.name!r}, and may be where a clip began"
            fix = f"If it is the label's start in its file give --column offset={name}"
        elif _moves_times(table, column, boats, times, scope):
            risk = "may change what the times count from"
            fix = "Say how to read them with --column start=NAME, --column file=NAME or "
            fix += "--labels-timezone"
        elif is_time or column.role in (ColumnRole.FILE, ColumnRole.EXTENT):
            continue
        elif _is_other_channel(column, boats, options.channel):
            risk, fix = f"has boats that are not on --channel {options.channel}", keep
        elif column.words & ANNOTATOR_WORDS and _labelled_twice(column, boats):
            risk, fix = "shows that several people labelled the same boat", keep
        elif _qualifies(table, column, boats, read):
            risk = "may say that some rows are not boats"
            fix = f"{keep} (or >=, <=, !=), say which are boats with --boat "
            fix += shlex.quote(column.name + "=VALUE")
        else:
            continue
        values = format_counts(Counter(boat.row.cell(column) for boat in boats), 4)
        laid = f" (the table of {scope.sound_file.name})" if scope.sound_file else ""
        raise UsageError(
            f"{table.name}{laid}: the column {column.name!r} {risk}. It holds {values}. "
            f"{fix}, or give --ignore-column {name} if it does not matter"
        )


def _qualifies(
    table: LabelTable, column: Column, boats: Sequence[BoatRow], read: TextColumns
) -> bool:
    if column.role is ColumnRole.UNUSED:
        return False
    cells = set(map(fold, {boat.row.cell(column) for boat in boats}))
    filled = cells - _EMPTY
    is_flag = table.is_flag(column)
    numbers = [number for cell in filled if (number := as_number(cell)) is not None]
    if column.role is ColumnRole.QUALIFIER:
        if column.words & NEGATIVE_WORDS:
            return not filled <= NO_CELLS
        return not all(map(_is_sure, filled)) or (is_flag and cells != filled)
    if column.role is ColumnRole.BOAT:  # a score, and not a name or a count
        return bool(cells & (_UNSURE | _EMPTY - {""})) or any(n < 0.5 for n in numbers if n)
    if column.role is ColumnRole.ANNOTATION:  # such as 0 for the background, and 1 for a call
        guessed = {fold(boat.note.text) for boat in boats if boat.note.is_guess}
        return bool(filled & (_UNSURE | NO_CELLS & guessed))
    # Where nothing else says what a row is, any column may do so.
    guesses = [b for b in boats if b.note.is_guess and (not b.note.text or column.name == "tier")]
    unnamed = set(map(fold, {boat.row.cell(column) for boat in guesses})) - _EMPTY
    if column.role is ColumnRole.NOTES:
        return bool(filled & _WRONG) or any(map(denies_boat, unnamed))
    names_sound = classify_text(column.name) is not CellMeaning.UNKNOWN
    meanings = {classify_text(cell) for cell in filled if cell.isalpha()}
    if meanings >= {CellMeaning.BOAT, CellMeaning.OTHER}:  # a second opinion
        return True
    if "0" in filled and not is_flag and _counts_boats(column):
        return True
    if column.is_harmless or not filled:
        return False
    if is_flag:  # a class, which matters unless another column says boat, or else a verdict
        others = (c for c in table.filled(ColumnRole.UNKNOWN) if c != column and not c.is_harmless)
        if unnamed and (names_sound or any(map(table.is_flag, others))):
            return True
        return len(cells) > 1 and not names_sound and not read.flags
    texts = {cell for cell in filled if not cell_kind(cell) and not is_sound_name(cell)}
    if column.name == SHEET:
        return table.has_siblings and any(classify_text(t) is not CellMeaning.BOAT for t in unnamed)
    if not texts:  # a measurement, unless it may be a class's score
        is_low = column.name.startswith("column ") and any(0 < n < 0.5 for n in numbers)
        return is_low or bool(unnamed and names_sound and len(column.words) == 1)
    if column.words & _DETAILS or column in read.fallback:
        texts &= unnamed
    is_other = any(classify_text(text) is CellMeaning.OTHER for text in unnamed)
    return is_other or bool(filled & _UNSURE or (texts and len(cells) > 1))


def _counts_boats(column: Column) -> bool:
    is_boat = classify_text(column.name) is CellMeaning.BOAT
    return column.words == {"count"} or (is_boat and not column.words.isdisjoint(_COUNTS))


def _is_sure(cell: str) -> bool:
    """A number counts from a half, as a fraction or in per cent. Other scales are not known."""
    if (number := as_number(cell)) is not None:
        return 0.5 <= number <= 1 or 50 <= number <= 100
    return cell in _SURE or classify_text(cell) is CellMeaning.BOAT


def _may_count_samples(table: LabelTable, length: Column) -> bool:
    """Whether it has no unit, in a table that has a start in samples or is PAMGuard's."""
    signs = (c.words == {"start", "sample"} or c.words & _PAMGUARD for c in table.columns)
    return len(length.words) == 1 and table.kind(length) is CellKind.NUMBER and any(signs)


def _may_end(table: LabelTable, column: Column, times: TimeColumns) -> bool:
    """With no end, the labels would be read as points."""
    if times.end or times.length or times.measured_by or not column.words & _ENDS:
        return False
    describes_file = column.words & {"file", "recording"} and "end" not in column.words
    return not (describes_file or column.is_harmless) and table.kind(column) is not None


def _moves_times(
    table: LabelTable,
    column: Column,
    boats: Sequence[BoatRow],
    times: TimeColumns,
    scope: TableScope,
) -> bool:
    cells = {boat.row.cell(column) for boat in boats} - {"", "0", "0.0"}
    if not cells:
        return False
    if column.words & {"timezone", "tz"} or column.words in ({"time", "zone"}, {"utc", "offset"}):
        is_zoned = times.start.zone or times.kind is CellKind.NUMBER or times.has_zones(table)
        return not is_zoned and cells != {str(scope.zone)}
    if times.kind is not CellKind.NUMBER:
        return False
    if column.words - {"time"} in ({"unit"}, {"units"}):
        return not cells <= {"s", "sec", "seconds"}
    kind = table.kind(column)
    # A date may be all that says which file the seconds count in.
    if kind is CellKind.DATE_TIME or (kind is CellKind.DATE and len(cells) > 1):
        is_time = column.role is ColumnRole.TIME or column.words <= _ORIGINS | _SPANS
        return is_time and scope.is_joined and not times.is_raven
    is_origin = bool(column.words & _ORIGINS) and column.words <= _ORIGINS | _SPANS
    return kind is CellKind.NUMBER and is_origin and column.role not in TIME_ROLES


def _offset_disagrees(
    column: Column, boats: Sequence[BoatRow], times: TimeColumns, scope: TableScope
) -> bool:
    """Start and offset are equal, or else the start also counts the files before its own."""
    if times.kind is not CellKind.NUMBER or (scope.files and "file" in column.words):
        return False
    for row, _, place in boats:
        start, offset = as_number(row.cell(times.start)), as_number(row.cell(column))
        if not place or start is None or offset is None:
            continue
        file, laid_s, _ = scope.axis.locate(place.extent.start_s)
        first_s, last_s = scope.axis.files[file]
        apart_s = (start * times.start.unit_s if scope.files else laid_s) - offset * column.unit_s
        counts_files = scope.files and (
            abs(apart_s - first_s) < 1 or apart_s > last_s - first_s - 1
        )
        if abs(apart_s) > 1 and not counts_files:
            return True
    return False


def _is_other_channel(column: Column, boats: Sequence[BoatRow], channel: int) -> bool:
    """Raven repeats a selection for each channel that it spans. Some tools count from 0."""
    if not column.words or not column.words <= {"channel", "chan", "ch", "canal", "kanal"}:
        return False
    cells = {boat.row.cell(column) for boat in boats} - {""}
    if len(cells) < 2:
        return False
    own = ("", str(channel - ("0" in cells)))
    heard = {place for row, _, place in boats if row.cell(column) in own}
    return any(place and place not in heard for _, _, place in boats)


def _labelled_twice(column: Column, boats: Sequence[BoatRow]) -> bool:
    """Equal labels count once, but those that only overlap would count as two boats."""
    labels = sorted((place.extent, row.cell(column)) for row, _, place in boats if place)
    return any(
        name != next_name and one != two and two.start_s < one.end_s
        for (one, name), (two, next_name) in pairwise(labels)
    )
