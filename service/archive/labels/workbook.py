"""Read the sheets of an .xlsx workbook as text."""

import io
import re
import warnings
import zipfile
from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from ...errors import UsageError, cause
from .table_limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_LINES, check_limit

SheetRows = list[tuple[int, list[str]]]
_MAX_PARTS, _EXCEL_ROWS = 10_000, 1_048_576
_NOT_CALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)


def read_workbook(path: Path) -> dict[str, SheetRows]:
    """The number and cells of each row that is not empty, by sheet. Raises UsageError."""
    try:
        import openpyxl
    except ImportError:
        raise UsageError(
            f"{path} needs openpyxl: install hydroseg with its [archive] extra, or save it as CSV"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no labels
            book = openpyxl.load_workbook(_unpacked(path), read_only=True, data_only=True)
            sizes: Counter[str] = Counter()
            return {sheet.title: _rows(path, sheet, sizes) for sheet in book.worksheets}
    except UsageError:
        raise
    except Exception as error:  # openpyxl raises errors of many types for a damaged file
        raise UsageError(
            f"can't read the workbook {path} ({cause(error)}): save its sheet of labels as CSV"
        ) from None


def _unpacked(path: Path) -> io.BytesIO:
    """A copy with no compression, so that openpyxl gets only what was checked here."""
    check_limit(path, path.stat().st_size, MAX_BYTES, "bytes")
    copy, cells = io.BytesIO(), 0
    with zipfile.ZipFile(path) as packed, zipfile.ZipFile(copy, "w") as plain:
        parts = packed.infolist()
        check_limit(path, len(parts), _MAX_PARTS, "parts")
        check_limit(path, sum(part.file_size for part in parts), MAX_BYTES, "bytes when unpacked")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("its compression is not that of a workbook")
            with packed.open(part) as file:
                data = file.read(part.file_size)
            if b"<!ENTITY" in data.replace(b"\0", b""):
                raise ValueError("it defines XML entities")
            if match := _NOT_CALCULATED.search(data):
                raise UsageError(
                    f"{path}: the formula in {match[1].decode()} has no stored value: "
                    "open the workbook in a spreadsheet program, and save it"
                )
            check_limit(path, cells := cells + data.count(b"<c"), MAX_CELLS, "cells")
            plain.writestr(part.filename, data)
    return copy


def _rows(path: Path, sheet: Any, sizes: Counter[str]) -> SheetRows:
    """`sizes` counts through all the sheets."""
    sheet.reset_dimensions()  # the size that a sheet states is often wrong
    rows = []
    for number, row in enumerate(sheet.iter_rows(), 1):
        check_limit(path, number, _EXCEL_ROWS, "rows, empty ones included")
        if not row:
            continue
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        sizes.update(cells=len(row), lines=bool(cells), bytes=sum(map(len, cells)))
        check_limit(f"{path}, row {number},", len(cells), MAX_COLUMNS, "columns")
        for unit, limit in (("cells", MAX_CELLS), ("lines", MAX_LINES), ("bytes", MAX_BYTES)):
            check_limit(path, sizes[unit], limit, unit)
        if cells:
            rows.append((number, cells))
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if is_day else value)
    if isinstance(value, time):
        # A spreadsheet takes 12:30 for hours and minutes, where minutes and seconds may be meant.
        is_short = not (value.second or value.microsecond or "s" in cell.number_format.lower())
        return value.isoformat("minutes" if is_short else "auto")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).split())
