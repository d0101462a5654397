"""Corrected rows, pieces of files and weak labels, as the annotation tool APLOSE writes them."""

import re
from bisect import bisect_left
from dataclasses import replace

from ..time_axis import AxisRange, TimeAxis
from .column_roles import EDGE_ROLES, Column, ColumnRole
from .label_options import as_number
from .label_table import LabelRow, LabelTable
from .sound_file_matcher import SoundFileMatcher, named_files
from .text_decoding import fold
from .time_parsing import CellKind
from .unread_columns import BoatRow

_PIECE = re.compile(r"\d{4}([-_T]\d\d){5}([_.]\d+)?([-+_]\d{4}|Z)?(\.\w+)?")
_WHOLE_FILE = {"weak", "0", "0.0", "false"}
_EDGE_S = 1.0


def apply_corrections(table: LabelTable) -> LabelTable:
    """Drop the rows that others replace, and mark the columns that tell weak labels from boxes."""
    by_name = {column.name: column for column in table.columns}
    own_id, replaces = by_name.get("annotation_id"), by_name.get("is_update_of_id")
    corrected = {row.cell(replaces).removesuffix(".0") for row in table.rows} - {""}

    def is_extent(column: Column) -> bool:
        cells = {row.cell(column).lower() for row in table.rows} if column.name == "type" else {""}
        is_named = column.name == "is_box" or cells <= {"weak", "box", "point"}
        return is_named and column.role is not ColumnRole.IGNORED

    return replace(
        table.with_role(ColumnRole.EXTENT, list(filter(is_extent, table.columns))),
        rows=[row for row in table.rows if row.cell(own_id) not in corrected],
    )


def without_pieces(table: LabelTable, names: SoundFileMatcher) -> LabelTable:
    """APLOSE names the pieces that it showed, and counts seconds in them. Only its dates serve."""
    files, starts = table.filled(ColumnRole.FILE), table.filled(ColumnRole.START)
    cells = {row.cell(column) for row in table.rows for column in files}
    if not any(map(_PIECE.fullmatch, cells)) or CellKind.DATE_TIME not in map(table.kind, starts):
        return table
    if all((named_files(table, names) or {}).values()):
        return table
    unused = files + [c for c in table.filled(*EDGE_ROLES) if table.kind(c) is CellKind.NUMBER]
    return table.with_role(ColumnRole.IGNORED, unused)


def without_weak(table: LabelTable, boats: list[BoatRow], axis: TimeAxis) -> list[BoatRow]:
    """A weak label is for a whole file. It adds no boat where another label says where that is."""
    marks = table.filled(ColumnRole.EXTENT)[:1]
    in_piece = [c for c in table.filled(ColumnRole.IGNORED) if "start" in c.words][:1]

    def is_weak(row: LabelRow, extent: AxisRange) -> bool:
        if marks:
            return fold(row.cell(marks[0])) in _WHOLE_FILE
        if in_piece:
            return as_number(row.cell(in_piece[0])) == 0
        file, offset_s, _ = axis.locate(extent.start_s)
        whole_s = axis.files[file].end_s - axis.files[file].start_s
        return max(offset_s, abs(extent.end_s - extent.start_s - whole_s)) < _EDGE_S

    # With no mark, a ship may be heard through a whole file while a skiff passes.
    located = [(r, "" if marks else fold(note.text), place) for r, note, place in boats if place]
    # A point is no box either, but it has no length.
    weak = {r.line for r, _, place in located if not place.is_point and is_weak(r, place.extent)}
    boxes = sorted((text, p.extent.start_s) for row, text, p in located if row.line not in weak)
    holding = {
        row.line
        for row, text, ((start_s, end_s), *_) in located
        if row.line in weak
        and bisect_left(boxes, (text, start_s)) < bisect_left(boxes, (text, end_s))
    }
    # Its rows with no text are comments.
    is_named = bool(marks and table.filled(ColumnRole.ANNOTATION))
    return [b for b in boats if b.row.line not in holding and (b.note.text or not is_named)]
