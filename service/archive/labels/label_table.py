"""A label file as rows under columns, without the titles, units and totals around them."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ...errors import UsageError
from ...recordings.find_files import SUFFIXES
from .boat_keywords import NO_CELLS, YES_CELLS
from .column_roles import TIME_ROLES, Column, ColumnRole, is_unit, name_columns
from .label_options import LabelOptions
from .text_decoding import fold, read_text
from .text_grid import TEXT_GRID_COLUMNS, is_text_grid, read_text_grid
from .time_parsing import CellKind, cell_kind
from .workbook import SheetRows, read_workbook

_log = logging.getLogger(__name__)
GivenRoles = Mapping[str, ColumnRole]
SHEET = "sheet"  # the column that is added to a workbook's tables
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_SEPARATORS = "\t;,| "
_TOP_ROWS = 200  # in which the columns' names are looked for
_STARTS = (ColumnRole.START, ColumnRole.OFFSET, ColumnRole.TIME)
# A comment, a code fence, Audacity's line of frequencies, Excel's hint, and a rule under the names.
_NO_ROW = re.compile(r"\s*(#\s|#$|```|\"?\\\"?[\t;, ]|\"?sep=.|[-=|:+ ]+$)")
_SPACED_COMMAS = re.compile(r"\d+,\d+ +\d+,\d+( |$)")  # two decimals, and not three columns
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
_NEEDED = (
    "give --column start=NAME and --column end=NAME, and `file` and `label` if there are such. "
    "A column's number, from 1, serves as its name"
)
_UNREAD = {ColumnRole.UNKNOWN, ColumnRole.UNUSED, ColumnRole.QUALIFIER, ColumnRole.IGNORED}


class NoStartColumn(UsageError):
    """A text file that may not be meant as labels at all."""


class LabelRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: Column | None) -> str:
        return self.cells[column.number] if column and column.number < len(self.cells) else ""


@dataclass(frozen=True)
class LabelTable:
    path: Path
    columns: list[Column]
    rows: list[LabelRow]
    sheet: str | None = None
    has_siblings: bool = False  # other sheets of its workbook hold labels too

    @property
    def name(self) -> str:
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    def with_role(self, role: ColumnRole, changed: Collection[Column]) -> "LabelTable":
        columns = [c._replace(role=role) if c in changed else c for c in self.columns]
        return replace(self, columns=columns)

    def is_flag(self, column: Column) -> bool:
        """Whether it holds only yes and no."""
        cells = {fold(cell) for cell in {row.cell(column) for row in self.rows}} - {""}
        return bool(cells) and cells <= YES_CELLS | NO_CELLS

    def filled(self, *roles: ColumnRole) -> list[Column]:
        """The columns of these roles that are not empty."""
        return [
            column
            for role in roles
            for column in self.columns
            if column.role is role and any(row.cell(column) for row in self.rows)
        ]

    def kind(self, column: Column) -> CellKind | None:
        """What most of a column's cells look like."""
        cells = [cell for row in self.rows if (cell := row.cell(column))][:_TOP_ROWS]
        kinds = Counter(filter(None, map(cell_kind, cells)))
        return kinds.most_common(1)[0][0] if kinds else None

    def times_of(self, row: LabelRow) -> str:
        """A row's first time as it is written, for a message."""
        columns = [c for role in _STARTS for c in self.columns if c.role is role and row.cell(c)]
        dates = [c for c in columns if cell_kind(row.cell(c)) is CellKind.DATE]
        others = [column for column in columns if column not in dates]
        shown = (
            others[:1]
            if others and cell_kind(row.cell(others[0])) is not CellKind.CLOCK
            else dates[:1] + others[:1]
        )
        return repr(" ".join(row.cell(column) for column in shown))

    def error(self, row: LabelRow, text: str) -> UsageError:
        return UsageError(f"{self.name}, line {row.line}: {text}")


def read_tables(path: Path, expected: Collection[str], options: LabelOptions) -> list[LabelTable]:
    """The file's table, or one for each sheet of labels in a workbook. Raises UsageError."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return [read_table(path, expected, options.roles)]
    sheets, tables = read_workbook(path), []
    (named,) = name_columns([SHEET])
    wanted = {n: rows for n, rows in sheets.items() if options.keeps(named._replace(number=-1), n)}
    if not wanted:
        raise UsageError(f"--keep leaves no sheet of {path}. It has: {', '.join(sheets)}")
    skipped = []
    for name, rows in wanted.items():
        try:
            tables += (
                [_read_sheet(LabelTable(path, [], [], name), rows, options.roles)] if rows else []
            )
        except NoStartColumn as error:
            skipped.append((name, error))
    if skipped and not tables:
        raise skipped[0][1]
    for name, _ in skipped:
        _log.warning("%s, sheet %r, is skipped: it has no column of start times", path, name)
    several = sum(bool(table.rows) for table in tables) > 1
    return [replace(t, has_siblings=several) for t in tables] or [LabelTable(path, [], [])]


def _read_sheet(empty: LabelTable, rows: SheetRows, given: GivenRoles) -> LabelTable:
    quoted = [(n, "\t".join('"' + c.replace('"', '""') + '"' for c in cells)) for n, cells in rows]
    table = _parse(empty, [(n, line) for n, line in quoted if not _NO_ROW.match(line)], given, "\t")
    width = len(table.columns)
    role = given.get(SHEET, ColumnRole.UNKNOWN)
    rows = [
        (line, [*(cells + [""] * width)[:width], table.sheet or ""]) for line, cells in table.rows
    ]
    columns = [*table.columns, Column(width, SHEET, role)]
    return replace(table, columns=columns, rows=[LabelRow(*row) for row in rows])


def read_table(
    path: Path, expected: Collection[str] = (), given: GivenRoles | None = None
) -> LabelTable:
    """`expected` are words that may be in it, to detect its encoding. Raises UsageError."""
    text = read_text(path, expected)
    if is_text_grid(text):
        rows = [LabelRow(*row) for row in read_text_grid(path, text)]
        return LabelTable(path, name_columns(TEXT_GRID_COLUMNS, given), rows)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not _NO_ROW.match(line) or _is_commented_header(line)
    ]
    return _parse(LabelTable(path, [], []), lines, given or {}, _SEPARATORS)


def _parse(
    empty: LabelTable, lines: list[tuple[int, str]], given: GivenRoles, marks: str
) -> LabelTable:
    """Fill the `empty` table from lines whose cells are separated by one of the `marks`."""
    if not any(re.search(r"\w", line) for _, line in lines):
        return empty
    tops = {separator: _split(lines[:_TOP_ROWS], separator) for separator in marks}
    if any(_SPACED_COMMAS.match(line) for _, line in lines[:_TOP_ROWS]):
        tops[","] = []
    # Spaces also separate the words of one name, so they are tried last.
    for separators in (marks.strip(" "), " " * (" " in marks)):
        headers = [(_header_score(row, given), m, row) for m in separators for row in tops[m]]
        score, separator, header = max(
            headers, key=lambda h: h[0], default=(0, "", LabelRow(0, []))
        )
        for mark in separators if score < 2 else "":
            if table := _numbered(empty, lines, tops[mark], mark, given):
                return table
            bare = [row for row in tops[mark] if len(row.cells) > 1 and _is_bare_label(row)]
            if bare and not (score and len(header.cells) >= len(bare[0].cells)):
                return _without_header(empty, _split(lines, mark), mark, given)
        if score:
            return _with_header(empty, header, lines, separator, given)
    if all(_is_bare_label(row) for row in tops["\t"]):
        return _without_header(empty, _split(lines, "\t"), "\t", given)
    first = next(line for line in lines if line[1].strip())
    raise NoStartColumn(
        f"{empty.name}, line {first[0]}: found no column of start times in {first[1][:120]!r} "
        f"or below it: {_NEEDED}"
    )


def is_sound_name(text: str) -> bool:
    return PureWindowsPath(text).suffix.lower() in SUFFIXES


def _is_commented_header(line: str) -> bool:
    """NumPy writes the names after a #. So may a column that is called #."""
    rows = (row for mark in _SEPARATORS[:-1] for row in _split([(0, line)], mark))
    return line.startswith("#") and any(_header_score(row, {}) > 1 for row in rows)


def _split(lines: list[tuple[int, str]], separator: str) -> list[LabelRow]:
    """The rows that are not empty. A quote that is never closed ends with its line."""
    reader = csv.reader(
        (f"{line}\n" for _, line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, done = [], 0
    try:
        for cells in reader:
            further = [line for _, line in lines[done + 1 : reader.line_num]]
            if any(cell_kind(line.split(separator)[0]) for line in further if separator in line):
                raise csv.Error("two stray quotes have rows between them")
            rows.append(LabelRow(lines[done][0], cells))
            done = reader.line_num
    except csv.Error:
        rows += [LabelRow(number, _split_line(line, separator)) for number, line in lines[done:]]
    rows = [LabelRow(line, [" ".join(cell.split()) for cell in cells]) for line, cells in rows]
    return [row for row in rows if any(row.cells)]


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _header_score(row: LabelRow, given: GivenRoles) -> int:
    """How many of a row's cells name a column, if it can be the row of names."""
    if any(map(cell_kind, row.cells)) or max(map(len, row.cells)) > 200:
        return 0
    roles = [column.role for column in name_columns(row.cells, given)]
    if set(roles).isdisjoint(_STARTS):
        return 0
    return sum(role not in _UNREAD for role in roles)


def _with_header(
    empty: LabelTable,
    header: LabelRow,
    lines: list[tuple[int, str]],
    separator: str,
    given: GivenRoles,
) -> LabelTable:
    rows = _split(lines, separator)
    # Tables that were pasted together repeat their names.
    rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    names = header.cells
    if rows and all(map(is_unit, rows[0].cells)):
        units = rows.pop(0).cells + [""] * len(names)
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)
        ]
    if rows and _is_total(rows[-1], name_columns(names)):
        rows.pop()
    width = max(number for number, name in enumerate(names, 1) if name)
    table = replace(empty, columns=name_columns(names, given), rows=rows)
    if rows and not empty.sheet and _has_row_names(table, dict(lines)[rows[0].line]):
        names, width = ["", *names], width + 1
    if separator not in ", ":  # which a last column of text may hold
        names = names + [""] * (max((len(row.cells) for row in rows), default=0) - len(names))
    table = replace(table, columns=name_columns(names, given))
    for row in rows if separator == "," else ():
        # Unquoted commas in a last column of text are harmless. One in a number shifts the columns.
        if any(row.cells[width:]) and any(map(cell_kind, row.cells[width - 1 : width])):
            raise table.error(
                row,
                f"{','.join(row.cells)!r} has more values than there are columns: "
                "write decimals with a point, or separate the columns with semicolons",
            )
    return table


def _has_row_names(table: LabelTable, first_line: str) -> bool:
    """R's write.table starts each row with its name, and writes no heading above those."""
    rows, times = table.rows, table.filled(*TIME_ROLES)
    if any(len(row.cells) != len(table.columns) + 1 for row in rows):
        return False

    def fits(shift: int) -> bool:
        cells = (row.cells[c.number + shift] for row in rows[:_TOP_ROWS] for c in times)
        return all(cell_kind(cell) for cell in cells if cell not in ("", "NA"))

    firsts = [row.cells[0] for row in rows]
    if not any(row.cells[-1] for row in rows) and not first_line.endswith('""'):
        return False  # each line ends with a separator
    if not fits(1) or len(set(firsts)) < len(firsts):
        return False
    counted = firsts == [str(number + 1) for number in range(len(rows))]
    if counted or first_line.startswith('"') or not fits(0):
        return True
    if all(first.isdigit() for first in firsts):
        raise table.error(
            rows[0],
            "it has more values than there are columns: give every column a name, also one of "
            "row numbers, and write decimals with a point",
        )
    return False


def _numbered(
    empty: LabelTable,
    lines: list[tuple[int, str]],
    top: list[LabelRow],
    separator: str,
    given: GivenRoles,
) -> LabelTable | None:
    """A table with no names, if a flag gives the number of its column of starts."""
    columns = name_columns([""] * max((len(row.cells) for row in top), default=0), given)
    start = next((column for column in columns if column.role in _STARTS), None)
    first = next((row.line for row in top if cell_kind(row.cell(start))), None)
    if first is None or len(columns) < 2:
        return None
    rows = [row for row in _split(lines, separator) if row.line >= first]
    return replace(empty, columns=columns, rows=rows)


def _is_total(row: LabelRow, columns: list[Column]) -> bool:
    return any(_TOTAL.fullmatch(row.cell(c)) for c in columns if c.role is not ColumnRole.NOTES)


def _is_bare_label(row: LabelRow) -> bool:
    times = row.cells[1:] if is_sound_name(row.cells[0]) else row.cells
    return bool(times and cell_kind(times[0]))


def _is_broken_label(row: LabelRow, end: int, width: int) -> bool:
    """Whether it has an end and a text but no start, and so is no title."""
    return (
        len(row.cells) >= width > end
        and (width > end + 1 or not row.cells[0])
        and bool(cell_kind(row.cells[end]))
    )


def _without_header(
    empty: LabelTable, rows: list[LabelRow], separator: str, given: GivenRoles
) -> LabelTable:
    """Audacity's start, end and text, perhaps after a file's name."""
    first = next(index for index, row in enumerate(rows) if _is_bare_label(row))
    names = ["file"] * is_sound_name(rows[first].cells[0]) + ["start", "end", "label"]
    end = names.index("end")
    # Further cells between tabs are columns of their own, such as BirdNET's confidence.
    names += [""] * (max(len(row.cells) for row in rows) - len(names)) * (separator == "\t")
    table = replace(empty, columns=name_columns(names, given), rows=[])
    while first and _is_broken_label(rows[first - 1], end, len(rows[first].cells)):
        first -= 1
    above = rows[first - 1]
    if first and sum(map(bool, above.cells)) >= max(2, sum(map(bool, rows[first].cells))):
        raise table.error(
            above, f"none of {separator.join(above.cells)!r} names the start times: {_NEEDED}"
        )
    for row in rows[first:]:
        head, rest = row.cells[:end], row.cells[end:]
        if len(rest) == 1 and not cell_kind(rest[0]):  # Audacity's point label: start and text
            rest = ["", *rest]
        if (separator != "\t" or len(rest) == 3) and any(map(cell_kind, rest[1:2])):
            raise table.error(row, f"can't tell which numbers are the times: {_NEEDED}")
        further = rest[2:] if separator == "\t" and any(map(cell_kind, rest[-1:])) else []
        text = " ".join(rest[1 : len(rest) - len(further)]).strip()
        table.rows.append(LabelRow(row.line, [*head, *(rest[:1] or [""]), text, *further]))
    if _is_total(table.rows[-1], table.columns[:end]):
        table.rows.pop()
    return table
