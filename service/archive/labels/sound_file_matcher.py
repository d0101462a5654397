"""Which sound file a label, or a label file's own name, means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import takewhile
from pathlib import Path

from ...errors import UsageError
from .column_roles import Column, ColumnRole
from .label_table import LabelTable, is_sound_name

_TIMESTAMP = re.compile(r"\d(?:[-_.t ]?\d){9,}")
_TABLE_WORD = re.compile(r"[._ -]+(annot|label|selection|table|birdnet|boat|vessel|ship)")


class SoundFileMatcher:
    """Labels are often made on another machine, or before the sound was compressed.

    So case, parent folders and the extension may all differ, if only one file matches.
    """

    def __init__(self, paths: Iterable[Path], copies: Mapping[Path, Path]) -> None:
        """Each of the `copies` stands for the file that is read in its place."""
        self._read = {path: path for path in paths}
        self._read |= {copy: kept for copy, kept in copies.items() if kept in self._read}
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in self._read:
            self._by_stem[_key(path.stem)].append(path)

    def match_cell(self, text: str, table: Path) -> Path | None:
        """The file that a cell of `table` names. Raises ValueError if several fit equally."""
        *folders, name = re.split(r"[\\/]+", _key(text))
        for spelling in (name, name.removeprefix("'")):  # a spreadsheet's formula escape
            stem = spelling.rpartition(".")[0] if is_sound_name(spelling) else spelling
            if paths := self._by_stem.get(stem):
                return self._best_match(paths, spelling, folders, table)
        return None

    def match_table(self, table: Path) -> Path | None:
        """The file that a table is named after, as in reef.Table.1.selections.txt."""
        name = re.sub(r"\.(table|chan)\.?\d+", "", _key(table.name))
        cuts = [match.start() for match in re.finditer(r"[._ -]", name)]
        for start in (0, *(at + 1 for at in cuts)):
            for cut in reversed(cuts):
                stem, rest = name[start:cut], name[:start] + " " + name[cut:]
                # reef_2.txt is the table of another file than reef.wav. Other digits are harmless
                # if the name holds its own time, or if a word such as "labels" ends it.
                if (paths := self._by_stem.get(stem)) and (
                    not re.search(r"\d", re.sub("mp3|w64|rf64", "", rest))
                    or _TIMESTAMP.search(stem)
                    or (not start and _TABLE_WORD.match(name[cut:]))
                ):
                    ending = re.match(r"\.\w+", name[cut:])
                    return self._best_match(paths, stem + (ending[0] if ending else ""), [], table)
        return None

    def match_sheet(self, table: LabelTable) -> Path | None:
        """The file that a workbook's sheet is named after."""
        try:
            return self.match_cell(table.sheet, table.path) if table.sheet else None
        except ValueError as error:
            raise UsageError(f"{table.name} {error}: add a column `file`") from None

    def is_named_after_another(self, table: Path) -> bool:
        """Whether a table that matches no file seems to be named after a missing or later one."""
        name = _key(table.name)
        times = [re.sub(r"\D", "", time) for time in _TIMESTAMP.findall(name)]
        form = re.sub(r"\d", "0", name)
        for number, stem in enumerate(self._by_stem):
            own_form, digits = re.sub(r"\d", "0", stem), re.sub(r"\D", "", stem)
            if "0" in own_form and re.match(rf"{re.escape(own_form)}[._ -]", form):
                return True
            if number and any(time[:14] in digits for time in times):
                return True
        return False

    def _best_match(self, paths: list[Path], name: str, folders: list[str], table: Path) -> Path:
        near = [_key(part) for part in table.absolute().parent.parts]

        def fit(path: Path) -> tuple[int, bool, int]:
            parents = [_key(part) for part in path.absolute().parent.parts]
            same_name = _key(path.name) == name
            return _common_folders(parents, folders), same_name, _common_folders(parents, near)

        best = max(map(fit, paths))
        chosen, *others = dict.fromkeys(self._read[path] for path in paths if fit(path) == best)
        if others:
            raise ValueError(f"may be {chosen} or {others[0]}")
        return chosen


def file_columns(table: LabelTable) -> list[Column]:
    """A path says more than a name, so it comes first."""
    columns = sorted(table.filled(ColumnRole.FILE), key=lambda c: "path" not in c.name.lower())
    return columns or [
        column
        for column in table.filled(ColumnRole.UNKNOWN, ColumnRole.ANNOTATION)
        if all(is_sound_name(row.cell(column)) for row in table.rows)
    ]


def named_files(table: LabelTable, names: SoundFileMatcher) -> dict[int, Path | None] | None:
    """Each row's sound file by its line, if the table names them."""
    columns = file_columns(table)
    if not columns:
        return None
    known: dict[str, Path | None] = {}
    files: dict[int, Path | None] = {}
    for row in table.rows:
        cells = [cell for column in columns if (cell := row.cell(column))]
        if not cells:
            raise table.error(row, f"{columns[0].name} is empty: name the sound file in every row")
        for cell in cells:
            try:
                known[cell] = known[cell] if cell in known else names.match_cell(cell, table.path)
            except ValueError as error:
                raise table.error(row, f"{cell!r} {error}: write its folder too") from None
            if known[cell]:
                break
        files[row.line] = known[cell]
    return files


def _common_folders(one: list[str], other: list[str]) -> int:
    """How many folders at their ends two paths have in common."""
    pairs = zip(reversed(one), reversed(other), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
