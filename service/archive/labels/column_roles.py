"""What a column holds, judged by its name."""

import re
from collections.abc import Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from .text_decoding import fold, word_set


class ColumnRole(Enum):
    START = auto()
    END = auto()
    LENGTH = auto()
    CLOSEST = auto()
    OFFSET = auto()  # in the file that the row names
    TIME = auto()  # of a row that has no start
    FILE = auto()
    BOAT = auto()  # yes or no, or the boat's name
    ANNOTATION = auto()
    NOTES = auto()
    QUALIFIER = auto()  # whether the label is right, or how likely that is
    EXTENT = auto()  # whether the label is for the sound itself, or for its whole file
    UNKNOWN = auto()
    UNUSED = auto()
    IGNORED = auto()  # by a flag


NAMED_ROLES = {
    "start": ColumnRole.START,
    "end": ColumnRole.END,
    "length": ColumnRole.LENGTH,
    "offset": ColumnRole.OFFSET,
    "date": ColumnRole.TIME,
    "closest": ColumnRole.CLOSEST,
    "file": ColumnRole.FILE,
    "label": ColumnRole.ANNOTATION,
}
EDGE_ROLES = (ColumnRole.START, ColumnRole.END, ColumnRole.LENGTH, ColumnRole.OFFSET)
TIME_ROLES = (*EDGE_ROLES, ColumnRole.TIME, ColumnRole.CLOSEST)
NEGATIVE_WORDS = word_set(
    "not non false fp absent absence negative negated invalid reject rejected exclude excluded "
    "delete deleted discard discarded ignore ignored skip uncertain unsure doubtful"
)
_QUALIFIERS = NEGATIVE_WORDS | word_set(
    "present presence valid correct detected keep include included confidence conf certain "
    "certainty sure probability prob likelihood score logit prediction validity validated "
    "validation verified verification confirmed accepted approved positive tp checked ok status "
    "decision quality qc grade rating confianca confianza confiance certeza"
)
ANNOTATOR_WORDS = word_set("annotator analyst observer reviewer labeller labeler author user")
_SHORT_QUALIFIERS = word_set("p detection real true use")  # only as a whole name
# Who, where and with what, ids and measurements. These never say what a row is.
_HARMLESS = ANNOTATOR_WORDS | word_set(
    "id uid uuid index unnamed row number site station location place area habitat deployment "
    "project dataset provider recorder hydrophone device instrument model folder dir indir url "
    "operator by initials expertise "
    "weather sea tide wind depth lat latitude lon longitude distance range bearing direction "
    "heading speed size colour color mmsi imo ais freq frequency level snr amplitude loudness "
    "harmonics clipped image photo audio clip month weekday season version created modified"
)
_START = word_set("start starts begin beg onset from first inicio debut anfang beginn von inizio")
_END = word_set("end ends stop finish to until last fin fim final ende bis fine")
_FILE = word_set(
    "file files filename filepath fname path wav wavfile soundfile audiofile recording "
    "arquivo ficheiro archivo fichero fichier datei dateiname"
)
_BOAT = word_set("boat boats vessel vessels ship ships")
_BESIDE_BOAT = word_set("is has present presence name type class")
_WHO_OR_WHEN = word_set("by id date")
_TIME = word_set(
    "time timestamp datetime date day clock utc gmt local hora heure zeit uhrzeit tempo tiempo "
    "temps data fecha datum"
)
_UNITS_S = {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3}
_UNITS_S |= {"min": 60.0, "mins": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SECONDS = word_set("s sec secs second seconds seg segundos secondes sekunden")
_FILLER = word_set("t in at of de iso real unix epoch hh mm ss hms passage event label elapsed")
_FILLER |= _TIME | _BOAT | _SECONDS | _UNITS_S.keys()
_TIMED = {
    ColumnRole.START: _START,
    ColumnRole.END: _END,
    ColumnRole.LENGTH: word_set("duration dur length delta duracao duracion duree dauer durata"),
    ColumnRole.CLOSEST: word_set("closest cpa approach point"),
    ColumnRole.OFFSET: word_set("offset position"),
}
_ANNOTATION = word_set(
    "annotation annotations label labels class classification type species tag tags kind category "
    "event sound source signal call verdict role what text title etiqueta etiquette rotulo classe "
    "clase klasse tipo typ manual auto"
)
_NOTES = word_set("note notes comment comments remark remarks description observations reason")
_JOINED = re.compile(r"^(iso|t)?(start|begin|end|stop)(time|date|datetime|sec|zeit)?$")
_SYNONYMS = {"t0": "start", "tmin": "start", "t1": "end", "tmax": "end"}


class Column(NamedTuple):
    number: int  # from 0
    name: str
    role: ColumnRole
    unit_s: float = 1.0
    is_elapsed: bool = False  # its name says that 10:30 is a length of time
    is_clock: bool = False  # its name says that 10:30 is a time of day
    zone: str | None = None
    words: frozenset[str] = frozenset()

    @property
    def keys(self) -> set[str]:
        """What a flag may call it."""
        return {column_key(self.name), f"column {self.number + 1}"}

    @property
    def is_harmless(self) -> bool:
        """The first column has the row names of R and pandas, if it has no name of its own."""
        return bool(self.words & _HARMLESS) or self.name in ("column 1", "X", "...1", "#")


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    name = fold(" ".join(name.split()))
    return f"column {name}" if name.isdigit() else name


def name_columns(names: list[str], given: Mapping[str, ColumnRole] | None = None) -> list[Column]:
    """A role that is `given` to one column is taken from the others."""
    columns = [_column(number, name or f"column {number + 1}") for number, name in enumerate(names)]
    roles = {column.role for column in columns}
    own = {c: given[key] for c in columns for key in c.keys if key in given} if given else {}
    taken = {*own.values(), *[ColumnRole.OFFSET] * (ColumnRole.START in own.values())}
    has_onset = any("onset" in column.words for column in columns)

    def role(column: Column) -> ColumnRole:
        words, found = column.words, column.role
        if found is ColumnRole.OFFSET and has_onset and ColumnRole.END not in roles:
            found = ColumnRole.END  # beside an onset, an offset is where the sound ends
        # FileBeginSec is a label's start. Beside another start, it may be that of the file itself.
        if "file" in words and words & _SECONDS and ColumnRole.START not in roles:
            edge = _role(set(words) - {"file"}, "")
            found = edge if edge in (ColumnRole.START, ColumnRole.END) else found
        if found is ColumnRole.BOAT and ColumnRole.ANNOTATION in taken:
            return ColumnRole.IGNORED
        is_day = "date" in words and "time" not in words  # it completes a time of day
        is_replaced = found in taken - {ColumnRole.TIME} and not is_day
        return ColumnRole.IGNORED if is_replaced else found

    return [column._replace(role=own.get(column) or role(column)) for column in columns]


def is_unit(text: str) -> bool:
    """Whether a cell belongs in a row of units under the names."""
    parts = _split(text)
    return set(parts) <= _FILLER | word_set("hz khz db m text name unit units yyyy dd") and (
        not _BOAT & set(parts)
    )


def _column(number: int, name: str) -> Column:
    parts = set(_split(re.sub(r"[(\[].*?[)\]]|(?i:utc|gmt) ?[-+][\d:]+", " ", name)))
    every = set(_split(name))
    zone = re.search(r"(?<![a-z])(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?(?![a-z])", name, re.I)
    # ELAN writes seconds as "ss.msec".
    units = [_UNITS_S[word] for word in every if word in _UNITS_S and "ss" not in every]
    return Column(
        number,
        name,
        ColumnRole.UNUSED
        if every & {"hz", "khz", "db", "sample", "samples"}
        else _role(parts, name),
        units[0] if len(units) == 1 else 1.0,
        bool(every & (_SECONDS | {"offset", "elapsed"})),
        bool(every & {"clock", "utc", "gmt", "local", "day"}),
        zone and zone[0],
        frozenset(every),
    )


def _role(parts: set[str], name: str) -> ColumnRole:
    if parts & _FILE:
        if parts & {"offset", "position"} and not parts & _END:
            return ColumnRole.OFFSET
        if "in" not in parts or parts <= _FILE | {"in"}:  # but "start in file" is a start
            if parts & (_END | _TIME | _SECONDS | _TIMED[ColumnRole.LENGTH] | {"out"}):
                return ColumnRole.UNUSED
            return ColumnRole.UNUSED if re.search("(?i)file.?start", name) else ColumnRole.FILE
        parts = parts - _FILE
    keywords = parts - _FILLER
    for role, known in _TIMED.items():
        if keywords & known and keywords <= known | {"offset"}:
            return role
    if not keywords and parts & (_TIME | _SECONDS):
        return ColumnRole.TIME
    if parts & _BOAT and parts <= _BOAT | _BESIDE_BOAT:
        return ColumnRole.BOAT
    if (parts & _QUALIFIERS and not parts & _WHO_OR_WHEN) or fold(name) in _SHORT_QUALIFIERS:
        return ColumnRole.QUALIFIER
    if parts & _NOTES:
        return ColumnRole.NOTES
    if parts & _ANNOTATION:
        return ColumnRole.ANNOTATION
    return ColumnRole.UNUSED if parts & {"selection", "view", "channel"} else ColumnRole.UNKNOWN


def _split(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    parts = [_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", fold(spaced))]
    groups = (match.groups() if (match := _JOINED.match(word)) else (word,) for word in parts)
    return [word for group in groups for word in group if word]
