"""How a table was read, for the reports."""

from pathlib import Path
from typing import NamedTuple

from .boat_rows import text_columns
from .column_roles import NAMED_ROLES, Column, ColumnRole
from .label_table import SHEET, LabelTable
from .locate_rows import TimedRows
from .sound_file_matcher import file_columns
from .time_interpretations import TableScope


class TableUse(NamedTuple):
    path: Path
    sheet: str | None
    columns: dict[str, str]  # the role of each column that was used, by its name
    unused: list[str]
    how: str
    sound_files: list[Path]  # that it is named after, or in which its labels start
    left_out: int  # rows, by --keep or because other rows replace them


def describe_use(
    table: LabelTable, scope: TableScope, timed: TimedRows, asked: list[Column], left_out: int
) -> TableUse:
    roles = {role: name for name, role in NAMED_ROLES.items()}
    times = timed.times.columns if timed.times else []
    offsets = table.filled(ColumnRole.OFFSET)[:1] if scope.files else []
    used = {column.name: roles[column.role] for column in times + offsets}
    used |= {column.name: "start" for column in times[:1] if column.role is ColumnRole.TIME}
    used |= {column.name: "file" for column in file_columns(table)}
    used |= {
        column.name: "check" for column in table.filled(ColumnRole.QUALIFIER, ColumnRole.EXTENT)
    }
    used |= {column.name: "label" for column in text_columns(table).columns}
    used |= {column.name: "choice" for column in asked if column.name not in used}
    unused = [c.name for c in table.filled(*ColumnRole) if c.name not in (*used, SHEET)]
    files = [scope.axis.locate(place.extent.start_s).file for place in timed.found if place]
    files = list(dict.fromkeys(files or filter(None, [scope.sound_file])))
    return TableUse(table.path, table.sheet, used, unused, timed.how, files, left_out)
