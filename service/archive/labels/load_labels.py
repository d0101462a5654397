"""Read label files, and locate their labels on the audio's time axis."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from ...errors import UsageError
from ..time_axis import TimeAxis
from .aplose_rows import apply_corrections, without_pieces, without_weak
from .boat_keywords import BOAT_WORDS, CellMeaning, strip_number
from .boat_rows import Annotation, annotate, boat_meanings, chosen_columns, mark_classes
from .column_roles import EDGE_ROLES
from .find_label_files import LabelFile, find_label_files
from .label import Label, deduplicate, merge_clips, merge_split_labels
from .label_doubts import LabelDoubt, doubt_texts
from .label_options import LabelOptions
from .label_table import LabelRow, LabelTable
from .locate_rows import TimedRows, locate_rows
from .sound_file_matcher import SoundFileMatcher, file_columns, named_files
from .table_use import TableUse, describe_use
from .time_interpretations import LocatedRow, TableScope
from .unread_columns import BoatRow, check_unread_columns

_log = logging.getLogger(__name__)


class LabelOutsideAudio(NamedTuple):
    """A boat's label that lies outside the audio."""

    table: Path
    line: int
    why: str


@dataclass
class Labels:
    boats: list[Label] = field(default_factory=list)
    """In order, each once."""
    others: list[Label] = field(default_factory=list)
    outside: list[LabelOutsideAudio] = field(default_factory=list)
    others_outside: int = 0
    boat_texts: Counter[str] = field(default_factory=Counter)
    other_texts: Counter[str] = field(default_factory=Counter)
    readings: list[str] = field(default_factory=list)
    """How the times were interpreted."""
    tables: list[TableUse] = field(default_factory=list)
    unlabelled: list[Path] = field(default_factory=list)
    """The sound files that no table covers."""
    doubts: list[LabelDoubt] = field(default_factory=list)


def load_labels(
    paths: Sequence[Path],
    axis: TimeAxis,
    chosen: Sequence[str],
    zone: tzinfo,
    options: LabelOptions | None = None,
) -> Labels:
    """`paths` are label files or folders of them. Raises UsageError."""
    names = SoundFileMatcher(axis.files, axis.copies)
    expected = [*BOAT_WORDS, *chosen, *(path.stem for path in axis.files)]
    options = options or LabelOptions()
    read = find_label_files(paths, axis, names, expected, options)
    options.check_names([column for source in read for column in source.table.columns])
    sources = [source._replace(table=_kept_rows(source.table, options)) for source in read]
    if any(s.table.rows for s in read) and not any(s.table.rows for s in sources):
        raise UsageError("--keep leaves none of the labels' rows: check its values")
    annotations = [annotate(source.table, chosen) for source in sources]
    means_boat = boat_meanings(sources, annotations, chosen)
    labels, covered = Labels(), set()
    for whole, source, notes in zip(read, sources, annotations, strict=True):
        kept = _rows_with_times(source.table, notes, means_boat)
        table = without_pieces(replace(source.table, rows=[row for row, _ in kept]), names)
        scope = TableScope(axis, zone, named_files(table, names), source.extent, source.sound_file)
        timed = locate_rows(table, scope)
        rows = [BoatRow(*pair, place) for pair, place in zip(kept, timed.found, strict=True)]
        boats = without_weak(table, [row for row in rows if row.note.meaning in means_boat], axis)
        others = [row for row in rows if row.note.meaning not in means_boat]
        asked = chosen_columns(table, chosen) + list(filter(options.filters, table.columns))
        if timed.times and "*" not in options.roles:
            check_unread_columns(table, boats, timed.times, scope, asked, options)
        _add(labels, table, boats, others, scope, timed)
        left_out = len(whole.table.rows) - len(boats) - len(others)
        labels.tables.append(describe_use(table, scope, timed, asked, left_out))
        covered |= _covered(source, scope, timed.found)
    labels.boats = merge_split_labels(deduplicate(labels.boats), axis)
    labels.others = deduplicate(labels.others)
    for texts, group in ((labels.boat_texts, labels.boats), (labels.other_texts, labels.others)):
        texts.update(strip_number(label.text) for label in group)
    labels.unlabelled = [path for path in axis.files if path not in covered]
    labels.doubts += doubt_texts(labels.boats, labels.others, chosen)
    _check(labels, axis)
    return labels


def _kept_rows(table: LabelTable, options: LabelOptions) -> LabelTable:
    tested = list(filter(options.filters, table.columns))
    rows = [row for row in table.rows if all(options.keeps(c, row.cell(c)) for c in tested)]
    return mark_classes(apply_corrections(replace(table, rows=rows)))


def _add(
    labels: Labels,
    table: LabelTable,
    boats: list[BoatRow],
    others: list[BoatRow],
    scope: TableScope,
    timed: TimedRows,
) -> None:
    own_boats, own_others = (
        [Label(table.path, r.line, n.text, *place, n.is_guess) for r, n, place in rows if place]
        for rows in (boats, others)
    )
    labels.boats += merge_clips(own_boats, own_others)
    labels.others += own_others
    labels.others_outside += len(others) - len(own_others)
    outside = [row for row, _, place in boats if place is None]
    labels.outside += [
        LabelOutsideAudio(table.path, row.line, _why_outside(table, row, scope, timed.how))
        for row in outside
    ]
    if any(timed.found) and timed.how not in labels.readings:
        labels.readings.append(timed.how)
    # Dates often cover more than the audio that is given. Seconds in a given file can't.
    beyond = [row for row in outside if (scope.files or {}).get(row.line) or scope.is_joined]
    if timed.how.startswith("time ") and own_boats and 2 * len(beyond) > len(boats):
        text = f"Most boats of {table.name} lie past the end of the audio, when read as {timed.how}"
        labels.doubts.append(LabelDoubt(f"{text}. Check the unit, and give all its sound files"))


def _rows_with_times(
    table: LabelTable, notes: list[Annotation], means_boat: set[CellMeaning]
) -> list[tuple[LabelRow, Annotation]]:
    """Without the rows that only list a file, or a day, as having no boat."""
    columns = [column for column in table.columns if column.role in EDGE_ROLES] or table.columns
    kept = []
    for row, note in zip(table.rows, notes, strict=True):
        if any(row.cell(column) for column in columns):
            kept.append((row, note))
        elif note.text and note.meaning in means_boat:
            raise table.error(row, f"{note.text!r} has no start: fill it in, or delete the row")
        elif not note.text:
            _log.warning("%s", table.error(row, "it has no times, and is skipped"))
    return kept


def _why_outside(table: LabelTable, row: LabelRow, scope: TableScope, how: str) -> str:
    if scope.files is not None and scope.files[row.line] is None:
        name = next(filter(None, map(row.cell, file_columns(table))))
        return f"{name} is not among the recordings"
    if scope.files is None and scope.extent is None and "date" not in how:
        return "no sound file has this table's name: name it after one, or add a column `file`"
    return f"there is no audio at {table.times_of(row)}, read as {how}"


def _covered(source: LabelFile, scope: TableScope, found: list[LocatedRow | None]) -> set[Path]:
    """The sound files that a table covers, including those in which it has no label."""
    if source.sound_file is None or scope.files is not None:
        return set(scope.axis.files) if source.extent or scope.files else set()
    last = max((row.extent.end_s for row in found if row), default=None)
    files = list(scope.axis.files)
    first = files.index(source.sound_file)
    stop = first if last is None else files.index(scope.axis.locate(last - 0.01).file)
    return {source.sound_file, *files[first : stop + 1]}


def _check(labels: Labels, axis: TimeAxis) -> None:
    if labels.outside:
        table, line, why = labels.outside[0]
        if not labels.boats and not labels.others:
            raise UsageError(
                f"none of the labels lies in the audio. {table}, line {line}: {why}. "
                + _describe_audio(axis)
            )
        _log.warning(
            "%d boat(s) lie outside the audio and are not counted: the first is %s, line %d",
            len(labels.outside),
            table,
            line,
        )
    if not labels.boats:
        _log.warning("no boat is labelled in this audio, so every alert counts as false")
    elif unlabelled := labels.unlabelled:
        _log.warning(
            "%d sound file(s) have no labels of their own and are taken to hold no boat: "
            "the first is %s",
            len(unlabelled),
            unlabelled[0],
        )


def _describe_audio(axis: TimeAxis) -> str:
    text = f"The audio lasts {axis.audio_s:.0f} s"
    if axis.period is None:
        return f"{text}, and its date is unknown: dated labels need --start-time or --time-format"
    start, end = (f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M:%S}" for at in axis.period)
    return (
        f"{text}, between {start} and {end} UTC: if dated labels are local, give "
        "--labels-timezone. To place them by date alone, give --ignore-column for their files"
    )
