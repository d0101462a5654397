"""Decide which rows are boats, from their columns and from `--boat`."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import UsageError
from .boat_keywords import (
    NEGATIONS,
    NO_CELLS,
    YES_CELLS,
    CellMeaning,
    classify_text,
    format_counts,
    strip_number,
)
from .column_roles import NEGATIVE_WORDS, Column, ColumnRole, column_key
from .find_label_files import LabelFile
from .label_table import SHEET, LabelRow, LabelTable, is_sound_name
from .text_decoding import fold, word_set

_log = logging.getLogger(__name__)

_OVERRULING = {"verdict", "manual", "true", "corrected"}  # a label by a person who checked it
# The cells that deny a label, by their column's words. `detected` or `exclude` may be said of a
# true boat, so they need a flag.
_DENIALS = {
    **dict.fromkeys(map(word_set, ("present", "presence", "valid")), NO_CELLS),
    word_set("false positive"): YES_CELLS,
}


class Annotation(NamedTuple):
    text: str
    meaning: CellMeaning

    @property
    def is_guess(self) -> bool:
        return self.meaning in (CellMeaning.NOTHING, CellMeaning.UNKNOWN)


class TextColumns(NamedTuple):
    """The columns that say what a row is."""

    flags: list[Column]  # yes or no for a boat
    boat_names: list[Column]
    named: list[Column]
    fallback: list[Column]  # for rows in which the named ones say nothing that is known
    notes: list[Column]
    presence: list[tuple[Column, frozenset[str]]]  # each with the cells that deny the label

    @property
    def columns(self) -> list[Column]:
        texts = self.flags or [*self.boat_names, *self.named, *self.fallback] or self.notes
        return [*texts, *(column for column, _ in self.presence)]


def mark_classes(table: LabelTable) -> LabelTable:
    """A column `whale_call` of 0 and 1 stands for one class, and holds no labels."""
    classes = [
        column
        for column in table.filled(ColumnRole.ANNOTATION)
        if classify_text(column.name) is not CellMeaning.UNKNOWN and table.is_flag(column)
    ]
    return table.with_role(ColumnRole.UNKNOWN, classes)


def text_columns(table: LabelTable) -> TextColumns:
    named = sorted(table.filled(ColumnRole.ANNOTATION), key=lambda c: not c.words & _OVERRULING)
    unknown = [c for c in table.filled(ColumnRole.UNKNOWN) if c.name != SHEET and not c.is_harmless]
    boats, qualifiers = table.filled(ColumnRole.BOAT), table.filled(ColumnRole.QUALIFIER)
    classes = [
        column
        for column in unknown + qualifiers
        if classify_text(column.name) is CellMeaning.BOAT and not column.words & NEGATIVE_WORDS
    ]
    flags = [column for column in boats + ([] if named else classes) if table.is_flag(column)]
    fallback = [
        column
        for column in unknown + qualifiers
        if (not named or column.words & {"name", "tier"})
        and any(classify_text(row.cell(column)) is CellMeaning.BOAT for row in table.rows)
    ]
    presence = [(c, _DENIALS[words]) for c in qualifiers if (words := c.words - {"is"}) in _DENIALS]
    return TextColumns(flags, boats, named, fallback, table.filled(ColumnRole.NOTES), presence)


def annotate(table: LabelTable, chosen: Sequence[str]) -> list[Annotation]:
    """What each row says. If any texts are `chosen`, they alone mean a boat."""
    texts, found = text_columns(table), []
    asked = chosen_columns(table, chosen)
    for row in table.rows:
        note = _annotation(row, texts)
        if chosen:
            note = _match_chosen(row, table.columns, chosen, note.text)
        for column, denials in texts.presence:
            if column not in asked and fold(row.cell(column)) in denials:
                text = f"{note.text} ({column.name}: {row.cell(column)})"
                note = Annotation(text.strip(), CellMeaning.OTHER)
        found.append(note)
    return found


def chosen_columns(table: LabelTable, chosen: Sequence[str]) -> list[Column]:
    """The columns that --boat names."""
    keys = {column_key(wanted.partition("=")[0]) for wanted in chosen if not wanted.isdigit()}
    return [column for column in table.columns if column.keys & keys]


def _annotation(row: LabelRow, texts: TextColumns) -> Annotation:
    if texts.flags:
        said = next((c for c in texts.flags if fold(row.cell(c)) in YES_CELLS), None)
        text = f"{(column := said or texts.flags[0]).name}: {row.cell(column)}"
        return Annotation(text, CellMeaning.BOAT if said else CellMeaning.OTHER)
    for column in texts.boat_names:
        if fold(cell := row.cell(column)) in NO_CELLS:
            return Annotation(f"{column.name}: {cell}", CellMeaning.OTHER)
        if cell:
            return Annotation(cell, CellMeaning.BOAT)
    cells: list[Annotation] = []
    for columns in (texts.named, texts.fallback):
        filled = (row.cell(column) for column in columns)
        cells += [Annotation(t, classify_text(t)) for t in filled if t and not is_sound_name(t)]
        if cells and columns and columns[0].words & _OVERRULING and row.cell(columns[0]):
            return cells[0]
        if not all(cell.is_guess for cell in cells):
            break
    if cells:
        return min(cells, key=lambda cell: cell.meaning.value)
    # A remark on a boat may mention a whale, so only one or two words count as a label.
    for cell in (row.cell(column) for column in texts.notes):
        if len(cell.split()) <= 2 and classify_text(cell) in (CellMeaning.BOAT, CellMeaning.OTHER):
            return Annotation(cell, classify_text(cell))
    return Annotation("", CellMeaning.NOTHING)


def _match_chosen(
    row: LabelRow, columns: list[Column], chosen: Sequence[str], text: str
) -> Annotation:
    texts = (ColumnRole.BOAT, ColumnRole.ANNOTATION, ColumnRole.NOTES, ColumnRole.UNKNOWN)
    for wanted in chosen:
        name, equals, value = wanted.partition("=")
        if wanted == "*" or not (wanted or text):
            return Annotation(text, CellMeaning.BOAT)
        for column in columns:
            cell = row.cell(column)
            if equals and column_key(name) in column.keys:
                if fold(cell) == fold(value.strip()):
                    return Annotation(cell, CellMeaning.BOAT)
            elif fold(cell) in YES_CELLS and fold(column.name) == fold(wanted):  # a class's column
                return Annotation(column.name, CellMeaning.BOAT)
            elif column.role in texts and column.name != SHEET and _contains(cell, wanted):
                return Annotation(cell, CellMeaning.BOAT)
    return Annotation(text, CellMeaning.OTHER)


def _contains(cell: str, wanted: str) -> bool:
    """Whether the cell contains `wanted` as complete words, and not after a "no"."""
    cell, wanted = (" ".join(re.findall(r"[^\W_]+|\?", fold(text))) for text in (cell, wanted))
    return any(
        wanted and not re.search(rf"\b(?:{NEGATIONS}) (?:an? )?$", cell[: match.start()])
        for match in re.finditer(rf"(?<!\S){re.escape(wanted)}(?!\S)", cell)
    )


def boat_meanings(
    sources: list[LabelFile], annotations: list[list[Annotation]], chosen: Sequence[str]
) -> set[CellMeaning]:
    """The meanings that count as a boat. Unknown text does if no label names another sound."""
    first: dict[CellMeaning, tuple[LabelTable, LabelRow, str]] = {}
    for source, notes in zip(sources, annotations, strict=True):
        for row, note in zip(source.table.rows, notes, strict=True):
            first.setdefault(note.meaning, (source.table, row, note.text))
    if chosen and CellMeaning.BOAT not in first and first:
        texts = Counter(strip_number(n.text) for notes in annotations for n in notes)
        raise UsageError(
            f"no label says --boat {' or '.join(chosen)}. They say: {format_counts(texts)}"
        )
    if CellMeaning.UNKNOWN not in first:
        return {CellMeaning.BOAT, CellMeaning.NOTHING}
    table, row, text = first[CellMeaning.UNKNOWN]
    fix = "give --boat TEXT for each text that means a boat, or --boat '*' for all"
    if CellMeaning.OTHER not in first:
        taken = f"{text!r} is taken as a boat, as are all the labels"
        _log.warning("%s", table.error(row, f"{taken}. If some are not, give --boat TEXT"))
        return {CellMeaning.BOAT, CellMeaning.NOTHING, CellMeaning.UNKNOWN}
    if CellMeaning.BOAT not in first:
        raise table.error(row, f"is {text!r} a boat? Not all the labels are: {fix}")
    _log.warning("%s", table.error(row, f"{text!r} is not taken as a boat. If it is, {fix}"))
    return {CellMeaning.BOAT, CellMeaning.NOTHING}
