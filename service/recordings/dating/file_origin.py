"""When a file began and which recorder made it, by its name, its metadata and the options."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from ...errors import UsageError
from .file_name_patterns import NUMBER, TIME, Position, find_times, leading_zone, split_rest
from .metadata_times import StatedTime, comment_time
from .name_zones import possible_zone, zone_elsewhere
from .soundtrap_log import SOUNDTRAP_LOG

_AS_UTC = "times in {} are taken as UTC: if they are local, give --timezone"
NAMES_AS_UTC = _AS_UTC.format("file names")
_AGREE_S = 1.0  # many times are cut to whole seconds
_END_SLACK_S = 5.0
_ZONE_STEP, _MAX_OFFSET = timedelta(minutes=15), timedelta(hours=14)
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}", "%": "%"}
_DIRECTIVES |= dict.fromkeys("ymdHMS", r"\d\d") | {"z": r"(?:Z|[+-]\d\d:?\d\d)"}


class StartTimeCandidate(NamedTuple):
    """A start time, and the sources that give it."""

    start: datetime
    sources: tuple[str, ...]


class FileOrigin(NamedTuple):
    start: datetime
    recorder: str  # a template of the name, without its time
    source: str = "name"
    numbers: tuple[str, ...] = ()  # those in the name that may be running numbers
    serial: str = ""  # from the metadata
    shape: str = ""  # of a name with no time, which says little about the recorder
    position: Position | None = None
    candidates: tuple[StartTimeCandidate, ...] = ()  # if its times disagree, the likeliest first
    in_stream: tuple[str, int] | None = None  # if a station wrote the file
    repeats: tuple[int, ...] = ()  # which of the numbers only repeat the file's times
    name_offset: timedelta | None = None  # of the name's time from UTC, if a log shows it


@dataclass(frozen=True)
class TimeOptions:
    """The options that say how to find start times."""

    zone: tzinfo | None = None
    format: str | None = None
    start: datetime | None = None


def parse_time(text: str, option: str, zone: tzinfo | None = None) -> datetime:
    """An ISO 8601 time, which is in `zone` or UTC unless it says otherwise."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{option} {text!r} is not a time: write it as 2026-05-01T06:30:00Z"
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
    name: str,
    comment: str,
    options: TimeOptions,
    warn: Callable[[str], None],
    inside: Sequence[StatedTime] = (),
    duration_s: float = 0.0,
    dash_is_zone: bool = True,
) -> FileOrigin | None:
    """None if the file does not say. Raises ValueError if nothing that it says can be right.

    `inside` are the times in its chunks. `warn` reports each assumption, in words that are the
    same for every file.
    """
    errors: list[ValueError] = []
    times: list[datetime] = []
    rest = name.rpartition(".")[0] or name
    try:
        times, rest = _name_times(name, options.format, dash_is_zone, warn)
    except ValueError as error:
        errors.append(error)
    if times and not any(time.tzinfo for time in times):
        zone, rest = zone_elsewhere(rest, warn)
        if zone is None:
            zone, rest = possible_zone(rest, options.zone is not None, warn)
        times = [time.replace(tzinfo=zone) for time in times]
    try:
        if commented := comment_time(comment):
            inside = [commented, *inside]
    except ValueError as error:
        errors.append(ValueError(f"its comment holds no valid time: {error}"))
    named = _starts(times, duration_s, warn)
    logged = next((each.time for each in inside if each.source == SOUNDTRAP_LOG), None)
    offset = _zone_offset(named[0].time, logged) if logged and named else None
    if logged and offset is not None:
        named = [StatedTime(logged, "name")]
    stated = named if named and options.format else [*inside, *named]
    starts = _candidates(stated, options.zone, errors)
    if not starts:
        if errors:
            raise errors[0]
        return None
    if errors:
        warn("a time in a name or in metadata can't be used, and the file's other time is taken")
    if options.zone is None and not any(each.time.tzinfo for each in stated):
        warn(NAMES_AS_UTC if named else _AS_UTC.format("metadata"))

    parts = split_rest(rest, times[0] if times else None, duration_s)
    serial = next((each.serial for each in inside if each.serial), "")
    recorder, numbers, shape = parts.template, parts.numbers, ""
    if not times:
        long = [number for number in numbers if len(number) > 4 and number[0] != "0"]
        shape = "" if serial else NUMBER.join([parts.template, *long])
        recorder, numbers = parts.identity, ()
    (start, sources), conflict = starts[0], tuple(starts) if len(starts) > 1 else ()
    source = " and ".join(sources)
    at = inside[0].in_stream if inside and not conflict else None
    return FileOrigin(
        start,
        recorder,
        source,
        numbers,
        serial,
        shape,
        parts.position,
        conflict,
        at,
        parts.repeats,
        offset,
    )


def _zone_offset(named: datetime, logged: datetime) -> timedelta | None:
    """The zone in which a name agrees with a log. A file is named about when sampling starts."""
    difference = named.replace(tzinfo=UTC) - logged
    offset = round(difference / _ZONE_STEP) * _ZONE_STEP
    agrees = abs((difference - offset).total_seconds()) < _END_SLACK_S
    return offset if agrees and abs(offset) <= _MAX_OFFSET else None


def _name_times(
    name: str, time_format: str | None, dash_is_zone: bool, warn: Callable[[str], None]
) -> tuple[list[datetime], str]:
    if time_format is None:
        return find_times(name.rpartition(".")[0] or name, dash_is_zone, warn)
    pattern = format_pattern(time_format)
    if not (match := pattern.search(name)):
        raise ValueError(f"its name does not fit --time-format {time_format}")
    time = datetime.strptime(match[0], time_format)
    zone, tail = leading_zone(name[match.end() :], dash_is_zone)
    if zone and name[match.end()] == "-":
        warn("a dash and a number after the time in a name are read as its zone")
    rest = name[: match.start()] + TIME + pattern.sub(TIME, tail)
    return [time.replace(tzinfo=time.tzinfo or zone)], rest.rpartition(".")[0] or rest


def _starts(
    times: list[datetime], duration_s: float, warn: Callable[[str], None]
) -> list[StatedTime]:
    """Of two times in a name, one is usually the end."""
    if len(times) < 2:
        return [StatedTime(time, "name") for time in times]
    first, second = times[:2]
    first = first.replace(tzinfo=first.tzinfo or second.tzinfo)
    second = second.replace(tzinfo=second.tzinfo or first.tzinfo)
    if abs(abs((second - first).total_seconds()) - duration_s) < _END_SLACK_S:
        return [StatedTime(min(first, second), "name")]
    if timedelta(0) < second - first < timedelta(hours=1) and duration_s:
        warn("a name holds two times, and the first is taken as the start")
        return [StatedTime(first, "name")]
    return [StatedTime(first, "name"), StatedTime(second, "name's second time")]


def _candidates(
    stated: list[StatedTime], zone: tzinfo | None, errors: list[ValueError]
) -> list[StartTimeCandidate]:
    """The different starts that a file's times allow, the likeliest first."""
    zoned = [each.time for each in stated if each.time.tzinfo]
    # A time with no zone may be in the zone of the file's other time, or in the user's.
    zones = {"": zoned[0].tzinfo if zoned else zone}
    if zoned:
        zones = {" in --timezone": zone, **zones} if zone else {**zones, " as UTC": UTC}
    found: list[StartTimeCandidate] = []
    for time, source, *_ in sorted(stated, key=_distrust):
        starts: dict[datetime, str] = {}
        for label, each_zone in zones.items():
            try:
                starts.setdefault(_localise(time, each_zone), "" if time.tzinfo else label)
            except ValueError as error:
                errors.append(error)
        agreed = [start for start in starts if any(_agree(start, other) for other in zoned)]
        for start, label in ({agreed[0]: ""} if agreed else starts).items():
            for index, known in enumerate(found):
                if _agree(start, known.start):
                    finer = start if start.microsecond and not known.start.microsecond else None
                    found[index] = StartTimeCandidate(
                        finer or known.start, (*known.sources, source)
                    )
                    break
            else:
                found.append(StartTimeCandidate(start, (source + label,)))
    return sorted(found, key=lambda candidate: not _is_confirmed(candidate))


def _distrust(stated: StatedTime) -> tuple[bool, bool, bool]:
    """Clocks that lose power start again in 2000 or before. A name is what a user would correct."""
    is_primary = stated.source in ("name", "HARP header")
    return stated.time.year <= 2000, stated.time.tzinfo is None, not is_primary


def _agree(one: datetime, other: datetime) -> bool:
    return abs((one - other).total_seconds()) < _AGREE_S


def _is_confirmed(candidate: StartTimeCandidate) -> bool:
    return "name" in candidate.sources and len(candidate.sources) > 1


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
