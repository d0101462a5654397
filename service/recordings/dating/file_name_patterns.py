"""Parse a file's name into its times, a position, possible sequence numbers, and the rest."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from .name_zones import ABBREVIATION, ENDS, ZONE, read_zone, warn_if_doubtful

TIME, NUMBER = "\0", "/"  # stand for those parts in a template, since no name can hold them

_YEAR = r"(?:19|20)\d\d"
_FRACTION = (
    # After a time like 03_00_00, six digits are microseconds. After 030000 they are its end.
    rf"(?:[.,]|(?<=\D\d\d)_(?=\d{{6}}{ZONE}))(?P<fraction>\d{{3,9}}|\d\d?(?={ZONE}))"
    rf"|[_-]?(?P<milliseconds>\d{{3}})(?:{ENDS}(?![A-Za-z])|(?={ZONE}))"
)
# Each gives year, month, day, hour, minute and second. docs/recordings.md names the recorders.
_PATTERNS = [
    re.compile(rf"(?<!\d){pattern}(?:{_FRACTION})?(?!\d)(?P<zone>{ZONE})?", re.ASCII)
    for pattern in (
        rf"({_YEAR})(\d\d)(\d\d)[T_$ -](\d\d)(\d\d)(\d\d)",
        rf"({_YEAR})[._-](\d\d)[._-](\d\d)[T_ -](\d\d)[.:_-]?(\d\d)[.:_-]?(\d\d)",
        rf"({_YEAR})(0\d|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)([0-6]\d)(?!\d)",
        r"(?<=\d[._])(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?!\d)",
        r"(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)",
    )
]
_ZONE_BETWEEN = re.compile(
    rf"(?<!\d)(?P<date>{_YEAR}(?:\d{{4}}|[._-]\d\d[._-]\d\d))"
    rf"(?P<zone>{ZONE}|[_ .-]?(?:{ABBREVIATION}))[T_ .-]{{0,2}}"
    r"(?P<clock>(?:\d{6}|\d\d[.:_-]\d\d[.:_-]\d\d)(?:[.,]\d+)?)(?!\d)",
    re.ASCII,
)
_DASH_NUMBER = re.compile(rf"-(?:\d\d|\d{{4}}){ENDS}")
_MINUS_ONE = re.compile(rf"-01{ENDS}")
_POSITION = re.compile(
    r"[_ ]?[\[(]? ?(?:(?:lat|gps)[_=]?)?(?:(?<![A-Za-z\d.])|(?<=lat)|(?<=gps)|(?=[-+]))"
    r"(?P<north>[-+NS]?\d\d?\.\d+[NS]?)(?:[_, ]+|(?=[-+EWl])|(?<=[NS]))(?:long?[_=]?)?"
    r"(?P<east>[-+EW]?\d{1,3}\.\d+[EW]?)(?:[-+]\d+\.\d+)?[\])]?",
    re.IGNORECASE,
)
# Numbers that tell recorders or channels apart, by their label or by their maker's convention.
_IDENTITY = (
    r"(?<![a-z])(?:ch|chn|chan|channel|tr|track|mic|sn|serial|id|unit)[_ -]?\d+"
    r"|(?<![a-z])(?:channel|ch)[_ -]?[a-h](?![a-z])"
    r"|(?<![a-z])(?:site|stn?|station|hyd|hydrophone|buoy|nrs|iclisten[a-z]*|[rs][bc][wf])\d+"
    r"|(?<![a-z\d])(?:s4[auz]|sm[a-z2-4]|2m[amu])\d+|amar\d+(?:\.\d+)?"
    rf"|\d+(?=\.{TIME})|(?<={TIME}_)\d{{7,}}|(?<![a-z\d])[\da-f]{{16}}(?![a-z\d])"
)
_NUMBERS = re.compile(rf"(?P<identity>{_IDENTITY})|\d+", re.IGNORECASE | re.ASCII)

Position = tuple[float, float]


class NameParts(NamedTuple):
    """A name without its times."""

    template: str
    numbers: tuple[str, ...]  # one for each NUMBER in the template
    identity: str  # its serial numbers and channels, which the template holds too
    position: Position | None  # degrees north and east
    repeats: tuple[int, ...]  # which of the numbers only repeat the start, the end or the length


def find_times(
    stem: str, dash_is_zone: bool, warn: Callable[[str], None]
) -> tuple[list[datetime], str]:
    """The times in a name, and the name with TIME in their place. Raises ValueError."""
    pattern = next((pattern for pattern in _PATTERNS if pattern.search(stem)), None)
    if pattern is None:
        moved = _ZONE_BETWEEN.sub(_with_zone_last, stem)
        return find_times(moved, dash_is_zone, warn) if moved != stem else ([], stem)
    if pattern is _PATTERNS[-1] and not stem.lower().endswith(".x"):
        warn("a name's six-digit date is read as YYMMDD: if it is not, give --time-format")
    times = []

    def substitute(match: re.Match[str]) -> str:
        time, zone = _read_time(match), match["zone"] or ""
        if match["milliseconds"]:
            warn("three digits after the time in a name are read as milliseconds")
        if not zone and _MINUS_ONE.match(match.string, match.end()):
            warn("-01 after the time in a name is read as a count, and not as its zone")
        if _DASH_NUMBER.fullmatch(zone):
            if not dash_is_zone:
                times.append(time)
                return TIME + zone
            if "T" not in match[0]:
                warn(f"{zone} after the time in a name is read as its zone")
        elif zone and zone[0] not in "+-":
            warn_if_doubtful(zone, warn)
        times.append(time.replace(tzinfo=read_zone(zone)) if zone else time)
        return TIME

    first = pattern.search(stem)
    assert first is not None
    head, tail = stem[: first.start()] + substitute(first), stem[first.end() :]
    with suppress(ValueError):  # a later number that only looks like a time stays as it is
        tail = pattern.sub(substitute, tail)
    return times, head + tail


def _with_zone_last(match: re.Match[str]) -> str:
    clock = re.sub(r"^(..)\D(..)\D", r"\1\2", match["clock"])
    return f"{re.sub('[._-]', '', match['date'])}_{clock}{match['zone']}"


def is_numbered(stem: str) -> bool:
    """Whether a dash and a number that can't be a zone follow the time.

    Among such names `-0100` is a running number too.
    """
    if "-" in stem and (match := _first_time(stem)):
        return not match["zone"] and bool(_DASH_NUMBER.match(stem, match.end()))
    return False


def dash_number(stem: str) -> str:
    """The dash and digits after the time, if they could be a zone, outside the ISO 8601 form."""
    match = _first_time(stem) if "-" in stem else None
    zone = match["zone"] if match and "T" not in match[0] else None
    return zone if zone and _DASH_NUMBER.fullmatch(zone) else ""


def is_end_time(stem: str, duration_s: float) -> bool:
    """Whether its `dash_number` is the hour and minute at which the file ends."""
    with suppress(ValueError):
        if match := _first_time(stem):
            end = _read_time(match) + timedelta(seconds=duration_s + 2)
            return match["zone"] == f"-{end:%H%M}"
    return False


def _first_time(stem: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(stem) for pattern in _PATTERNS)), None)


def leading_zone(text: str, dash_is_zone: bool) -> tuple[tzinfo | None, str]:
    """The zone that `text` begins with, and the rest."""
    match = re.match(ZONE, text)
    if match is None or (_DASH_NUMBER.fullmatch(match[0]) and not dash_is_zone):
        return None, text
    return read_zone(match[0]), text[match.end() :]


def split_rest(rest: str, start: datetime | None, duration_s: float) -> NameParts:
    """Parse what `find_times` has left."""
    position = None
    if match := _POSITION.search(rest):
        position = (_degrees(match["north"]), _degrees(match["east"]))
        rest = rest[: match.start()] + rest[match.end() :]
    numbers: list[str] = []
    identity, repeats = [], []

    def substitute(match: re.Match[str]) -> str:
        if match["identity"]:
            identity.append(match[0])
            return match[0]
        if start is not None and _repeats(match[0], rest[match.end() :], start, duration_s):
            repeats.append(len(numbers))
        numbers.append(match[0])
        return NUMBER

    template = _NUMBERS.sub(substitute, rest).rstrip("_-. ")
    return NameParts(template, tuple(numbers), " ".join(identity), position, tuple(repeats))


def _repeats(number: str, following: str, start: datetime, duration_s: float) -> bool:
    """Whether a number is the date again, the end's time of day, a Unix time, or the length."""
    if re.match(r"s(ec)?(?![a-z])", following):
        return len(number) < 7 and abs(int(number) - duration_s) <= 1
    if len(number) in (10, 13):
        return abs(int(number[:10]) - start.replace(tzinfo=UTC).timestamp()) <= 14 * 3600
    if len(number) in (6, 8):
        ends = (start + timedelta(seconds=duration_s + slack_s) for slack_s in range(-2, 3))
        return f"{start:%Y%m%d}".endswith(number) or any(f"{e:%H%M%S}" == number for e in ends)
    return False


def _read_time(match: re.Match[str]) -> datetime:
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        year += 0 if year > 99 else 2000 if year < 90 else 1900
        # Some recorders count to 60 seconds.
        time = datetime(year, month, day, hour, minute, second - (second == 60))
    except ValueError:
        raise ValueError(
            f"{match[0]!r} in its name is not a valid time: give --time-format"
        ) from None
    fraction = float(f"0.{match['fraction'] or match['milliseconds'] or 0}")
    return time + timedelta(seconds=(second == 60) + fraction)


def _degrees(text: str) -> float:
    size = float(text.upper().strip("+-NSEW"))
    return -size if {*text.upper()} & {*"-SW"} else size
