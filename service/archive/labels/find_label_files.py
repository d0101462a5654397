"""Find the label files, and the sound file that each one belongs to."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import UsageError
from ..time_axis import AxisRange, TimeAxis
from .label_options import LabelOptions
from .label_table import WORKBOOK_SUFFIXES, LabelTable, NoStartColumn, read_tables
from .sound_file_matcher import SoundFileMatcher
from .table_limits import MAX_FILES, MAX_LINES, check_limit

_log = logging.getLogger(__name__)
_SUFFIXES = (".txt", ".csv", ".tsv", ".textgrid", *WORKBOOK_SUFFIXES)
_SENSOR_LOGS = (".temp.csv", ".accel.csv")  # a SoundTrap leaves these beside each sound file


class LabelFile(NamedTuple):
    table: LabelTable
    sound_file: Path | None  # the sound file that it is named after
    extent: AxisRange | None  # where its seconds may lie in the concatenated files


def find_label_files(
    paths: Sequence[Path],
    axis: TimeAxis,
    names: SoundFileMatcher,
    expected: Collection[str],
    options: LabelOptions,
) -> list[LabelFile]:
    """Read the label files under `paths`. Raises UsageError."""
    tables: list[tuple[LabelTable, Path | None]] = []
    found: dict[Path, None] = {}
    rows = 0
    for root in paths:
        found |= dict.fromkeys(sorted(islice(_search(root), MAX_FILES + 1)))
        check_limit(root, len(found), MAX_FILES, "label files")
    for path in found:
        try:
            sound_file = names.match_table(path)
        except ValueError as error:
            raise UsageError(
                f"the sound file of {path} {error}: keep each table beside its sound file, "
                "or in a folder of the same name"
            ) from None
        try:
            read = read_tables(path, expected, options)
        except NoStartColumn:
            if sound_file or path in paths:
                raise
            _log.warning("%s is skipped: it has no column of start times", path)
            continue
        for table in read:
            own = names.match_sheet(table)
            tables.append((replace(table, has_siblings=False) if own else table, own or sound_file))
            rows += len(table.rows)
        check_limit(f"{path}, with the tables before it,", rows, MAX_LINES, "rows")
    if not tables:
        raise UsageError(f"{paths[0]} holds no label files ({' '.join(_SUFFIXES)})")

    # Raven names the table of a sequence after its first file, so seconds may count on from there.
    starts = sorted({axis.files[sound_file].start_s for _, sound_file in tables if sound_file})
    ends = dict(zip(starts, [*starts[1:], axis.joined_s], strict=False))
    # If other tables are named after their sound files, one that matches none is for missing audio.
    alone = len({table.path for table, _ in tables}) == 1 and not starts
    alone = alone or (not starts and len(axis.files) == 1)
    alone = alone and not any(names.is_named_after_another(table.path) for table, _ in tables)
    everything = AxisRange(0.0, axis.joined_s) if alone else None
    extents = {f: AxisRange(at := axis.files[f].start_s, ends[at]) for _, f in tables if f}
    return [LabelFile(table, file, extents[file] if file else everything) for table, file in tables]


def _search(root: Path) -> Iterator[Path]:
    if not root.is_dir():
        yield root
        return
    for path in root.rglob("*"):
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(root).parts)
        name = path.name.lower()
        is_table = name.endswith(_SUFFIXES) and not name.endswith(_SENSOR_LOGS)
        if is_table and not hidden and not path.is_dir():
            yield path
