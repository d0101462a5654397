"""names.csv, in which a researcher names the types.

Types are numbered anew in each run, so a name belongs to the examples that were listened to.
"""

import csv
import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hydroseg.dsp import RATE
from hydroseg.protocols import printable

from ...errors import UsageError
from ...recordings.recording import Recording
from ...reports.event_csv import escape_formula
from .sound_types import SoundType, SoundTypes

_log = logging.getLogger(__name__)
_VERSION = "1"
_COLUMNS = ("type", "name", "events", "examples", "version")
_MAX_BYTES, _MAX_NAME = 50_000_000, 100
_EXAMPLE = re.compile(r"([^/]+) at (\d{1,9}\.\d) s (-?\d{1,3}\.\d) dBFS")
_SAME_LEVEL_DB = 2  # another recording may have a file of the same name


class NameRow(NamedTuple):
    type: str
    name: str
    events: str
    examples: str  # separated by " / ", which no file's name holds


def read_names(path: Path) -> list[NameRow]:
    """The rows that have a name. Raises UsageError, so that no unread name is lost."""
    if not path.is_file():
        return []
    fix = "correct it, or move it away to start with no names"
    if path.stat().st_size > _MAX_BYTES:
        raise UsageError(f"{path} has more than {_MAX_BYTES:,} bytes: {fix}")
    try:
        text = path.read_bytes().decode("utf-8-sig")
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        table = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except (UnicodeError, csv.Error) as error:
        raise UsageError(f"{path} can't be read ({error}): save it as CSV in UTF-8") from None
    if not table or tuple(table[0][1]) != _COLUMNS:
        raise UsageError(f"{path} must have just the columns {', '.join(_COLUMNS)}: {fix}")
    rows = []
    for line, cells in table[1:]:
        if not any(cells):
            continue
        if len(cells) != len(_COLUMNS):
            problem = f"it has {len(cells)} cells, and a name with a comma needs quotes"
        elif cells[-1] != _VERSION:
            problem = f"its version is {cells[-1][:20]!r}, and this hydroseg reads {_VERSION}"
        elif not all(map(_EXAMPLE.fullmatch, cells[3].split(" / "))):
            problem = "its examples were changed, so the name belongs to no sound"
        elif len(cells[1]) > _MAX_NAME or printable(cells[1]) != cells[1]:
            problem = f"a name is one line of at most {_MAX_NAME} characters"
        else:
            rows.append(NameRow(*cells[:-1]))
            continue
        raise UsageError(f"{path}, line {line}: {problem}: {fix}")
    return [row for row in rows if row.name]


def attach_names(rows: list[NameRow], found: SoundTypes) -> bytes:
    """Name the types that hold the rows' examples. Returns the new file, which keeps every name."""
    places = _file_places(found.recordings)
    claims: dict[SoundType | None, list[NameRow]] = defaultdict(list)
    for row in rows:
        claims[_type_of_examples(row, places, found)].append(row)
    unused = claims.pop(None, [])
    for row in unused:
        _log.warning("the name %r is not used: its examples are gone, or of no one type", row.name)
    table = []
    for each in found.types:
        named, count = claims.get(each, []), str(len(each.members))
        if len(names := sorted({row.name for row in named})) > 1:
            _log.warning("the names %s are not used: %s holds them all. Keep one", names, each.id)
            unused, named = unused + named, []
        for row in named:
            each.name = row.name
            if (row.type, row.events) != (each.id, count):
                was = printable(f"{row.type or 'no type'} with {row.events}")
                _log.info("%r was %s events, and is %s with %s", row.name, was, each.id, count)
        examples = " / ".join(_example_text(found, index) for index in each.examples)
        table += [
            row._replace(type=each.id, events=count)
            for row in named or [NameRow("", "", "", examples)]
        ]
    out = io.StringIO(newline="")
    table += [row._replace(type="") for row in unused]
    csv.writer(out).writerows([_COLUMNS, *((*map(escape_formula, row), _VERSION) for row in table)])
    return out.getvalue().encode("utf-8-sig")  # without the mark, Excel misreads accents


_Places = dict[str, list[tuple[int, float, float, int]]]


def _file_places(recordings: Sequence[Recording]) -> _Places:
    """By a file's name: each piece's recording, its seconds in the file, and its position."""
    places: _Places = defaultdict(list)
    for number, recording in enumerate(recordings):
        for piece in recording.files:
            place = (number, piece.offset_s, piece.offset_s + piece.duration_s, piece.start)
            places[_file_name(piece.file.path)].append(place)
    return places


def _type_of_examples(row: NameRow, places: _Places, found: SoundTypes) -> SoundType | None:
    """The type of most of the examples that are still there, unless another type has one too."""
    heard: list[SoundType | None] = []
    for name, offset_text, level_text in _EXAMPLE.findall(row.examples):
        offset_s = float(offset_text)
        for recording, first_s, stop_s, start in places.get(name.strip(), ()):
            index = found.event_at(recording, start + round((offset_s - first_s) * RATE))
            if (
                first_s <= offset_s <= stop_s
                and index is not None
                and abs(found.events["rms_dbfs"][index] - float(level_text)) <= _SAME_LEVEL_DB
            ):
                heard.append(found.type_of(index))
    typed = Counter(each for each in heard if each is not None)
    return next(iter(typed)) if len(typed) == 1 and 2 * typed.total() > len(heard) else None


def _example_text(found: SoundTypes, index: int) -> str:
    event = found.events[index]
    path, offset_s, _ = found.locate(event["recording"], event["loudest"])
    return f"{_file_name(path)} at {offset_s:.1f} s {event['rms_dbfs']:.1f} dBFS"


def _file_name(path: Path) -> str:
    return escape_formula(printable(path.name)).strip()
