"""When a file began, and which recorder made it, from its name or its AudioMoth comment."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from ..errors import UsageError

_YEAR = r"(?:19|20)\d\d"
_FRACTION = r"(?P<fraction>\.\d{1,6}(?=Z))?"
_ZONE = r"(?P<zone>Z(?![a-zA-Z]))?"
# Each gives year, month, day, hour, minute and second. docs/recordings.md names the recorders.
_PATTERNS = [
    re.compile(rf"(?<!\d){pattern}(?!\d){_FRACTION}{_ZONE}", re.ASCII)
    for pattern in (
        rf"({_YEAR})(\d\d)(\d\d)[T_$-](\d\d)(\d\d)(\d\d)",
        rf"({_YEAR})[.-](\d\d)[.-](\d\d)[T_ ](\d\d)[.:-](\d\d)[.:-](\d\d)",
        rf"(?<=\d[._])({_YEAR})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
        r"(?<=\d[._])(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
        r"(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)",
    )
]
_AUDIOMOTH = re.compile(
    r"Recorded at (\d\d:\d\d:\d\d)(\.\d+)? (\d\d/\d\d/\d{4}) \(UTC([+-]\d+(?::\d\d)?)?\)"
    r"(?: (?:by AudioMoth|during deployment) (\w+))?"
)
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}", "%": "%"}
_DIRECTIVES |= dict.fromkeys("ymdHMS", r"\d\d") | {"z": r"(?:Z|[+-]\d\d:?\d\d)"}


class Origin(NamedTuple):
    start: datetime
    recorder: str  # the name without its time, or a serial number


@dataclass(frozen=True)
class TimeOptions:
    """What the user has told us about times."""

    zone: tzinfo | None = None
    format: str | None = None
    start: datetime | None = None


def parse_zone(text: str) -> tzinfo:
    """`UTC`, an offset such as `-03:00`, or a name such as `America/Sao_Paulo`."""
    offset = re.fullmatch(r"(?:UTC)?([+-])(\d\d?)(?::?([0-5]\d))?", text)
    if offset and int(offset[2]) < 24:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    if text.upper() in ("UTC", "Z"):
        return UTC
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"unknown time zone {text!r}: write UTC, -03:00 or America/Sao_Paulo"
        ) from None


def parse_time(text: str, option: str, zone: tzinfo | None = None) -> datetime:
    """An ISO 8601 time, which is in `zone` or UTC unless it says otherwise."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{option} {text!r} is no time: write it as 2026-05-01T06:30:00Z"
        ) from None
    try:
        return _localise(time, zone)
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None


def format_pattern(time_format: str) -> re.Pattern[str]:
    """What a strptime format looks like inside a name. Raises UsageError."""
    used = re.findall("%(.?)", time_format)
    if unknown := [letter for letter in used if letter not in _DIRECTIVES]:
        known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
        raise UsageError(f"--time-format can't use %{unknown[0]}: it knows {known}")
    dated = {"Y", "y"} & {*used} and ("j" in used or ("d" in used and {"m", "b"} & {*used}))
    if not dated or len(used) != len({*used}):
        raise UsageError("--time-format needs a year, a month and a day, each once: %Y%m%d_%H%M%S")
    parts = re.split("(%.)", time_format)
    body = "".join(_DIRECTIVES[part[1]] if part[:1] == "%" else re.escape(part) for part in parts)
    return re.compile(rf"(?<!\d){body}(?!\d)" if time_format[0] == "%" else rf"{body}(?!\d)")


def find_origin(
    name: str, comment: str, options: TimeOptions, warn: Callable[[str], None]
) -> Origin | None:
    """None if the file does not say. Raises ValueError if what it says can't be right.

    `warn` is told of each assumption, in words that are the same for every file.
    """
    if options.format is not None:
        match = format_pattern(options.format).search(name)
        if match is None:
            raise ValueError(f"its name does not fit --time-format {options.format}")
        time = datetime.strptime(match[0], options.format)
        return _origin(time, name.replace(match[0], "", 1), options, warn)
    if moth := _AUDIOMOTH.search(comment):
        time = datetime.strptime(f"{moth[3]} {moth[1]}", "%d/%m/%Y %H:%M:%S")
        time += timedelta(seconds=float(moth[2] or 0))
        try:
            zone = parse_zone(moth[4] or "UTC")
        except UsageError as error:
            raise ValueError(str(error)) from None
        return Origin(_localise(time, zone), f"AudioMoth {moth[5]}")
    for pattern in _PATTERNS:
        if matches := list(pattern.finditer(name)):
            if len(matches) > 1:
                warn("a name holds two times, and the first is taken as the start")
            time = _read_time(matches[0])
            if pattern is _PATTERNS[-1] and not name.lower().endswith(".x.wav"):
                warn("a name's six-digit date is read as YYMMDD: if it is not, give --time-format")
            return _origin(time, pattern.sub("", name), options, warn)
    return None


def _read_time(match: re.Match[str]) -> datetime:
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        year += 0 if year > 99 else 2000 if year < 90 else 1900
        # Some recorders count to 60 seconds.
        time = datetime(year, month, day, hour, minute, second - (second == 60))
    except ValueError:
        raise ValueError(
            f"{match[0]!r} in its name is no time that we know: give --time-format"
        ) from None
    time += timedelta(seconds=(second == 60) + float(match["fraction"] or 0))
    return time.replace(tzinfo=UTC) if match["zone"] else time


def _origin(time: datetime, rest: str, options: TimeOptions, warn: Callable[[str], None]) -> Origin:
    if time.tzinfo is None and options.zone is None:
        warn("times in file names are taken as UTC: if they are local, give --timezone")
    return Origin(_localise(time, options.zone), rest.rpartition(".")[0] if "." in rest else rest)


def _localise(time: datetime, zone: tzinfo | None) -> datetime:
    if not 1900 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is outside 1900 to 2200")
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone or UTC)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise ValueError(
                f"{time:%Y-%m-%d %H:%M:%S} came twice or never in {zone}, as the clocks changed: "
                "give --timezone as an offset, such as -03:00"
            )
    return time.astimezone(UTC)
