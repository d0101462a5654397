"""Time zones in file names, where gains, counts, end times and positions look much like them."""

import re
from collections.abc import Callable
from datetime import UTC, timedelta, timezone, tzinfo

ENDS = r"(?!\d|\.\d)"  # a number ends here
_MINUS = r"[-\u2013\u2212]"
_SIGN = rf"(?:\+|{_MINUS})"
_HOURS, _MINUTES = r"(?:0\d|1[0-4])", r"(?:00|30|45)"
_NO_UNIT = r"(?!(?i:db|k?hz))"
_NO_LONGITUDE = rf"(?!{_SIGN}\d{{5}}{ENDS})"  # as in +1030-06130
_NO_CLOCK = r"(?!\d\d[:_.-]\d\d[:_.-]\d\d(?!\d))"  # an end time, as in -03-30-00
# Two digits alone may be a gain, or a latitude in whole degrees.
_BARE_HOURS_END = (
    rf"{ENDS}(?![A-Za-z]|:\d|[_ ](?i:db)(?![A-Za-z\d])|(?:[_ ,]{_SIGN}|\+)\d{{2,3}}{ENDS})"
)
_FULL_OFFSET = (
    rf"(?:\+{_HOURS}[:_h-]?{_MINUTES}|{_MINUS}{_NO_CLOCK}{_HOURS}[:_h-]?{_MINUTES}(?![a-z]))"
    rf"{ENDS}{_NO_UNIT}{_NO_LONGITUDE}"
)
_HOURS_OFFSET = rf"(?:\+{_HOURS}|{_MINUS}{_NO_CLOCK}(?:0[2-9]|1[0-2])){_BARE_HOURS_END}"
_UNSIGNED = r"(?=\d{1,4}(?!\d))0*[1-9]\d*"  # UTC3 may be east or west
_NAMED = (
    rf"(?i:UTC|GMT|(?:tz|timezone)=?(?=[_ ]?{_SIGN}))"
    rf"(?:{_SIGN}\d\d?\.(?:5|75)(?!\d|[_ ,]?{_SIGN}?\d+\.)"
    rf"|[_ ]?(?:{_SIGN}|(?i:plus|minus|[pm]))(?:{_HOURS}|\d)(?:[:_h.-]?{_MINUTES})?{ENDS}{_NO_UNIT}"
    rf"|(?![A-Za-z]|{_UNSIGNED}))"
)
_SEPARATOR = r"[_ .,;:=~#@$-]{0,3}?[(\[]?"
ZONE = (
    r"(?:[Zz](?![A-Za-z])"
    rf"|{_SEPARATOR}(?:{_NAMED}|{_FULL_OFFSET}|{_HOURS_OFFSET}|Z(?![A-Za-z\d]))[)\]]?)"
)
"""What is a zone directly after a time."""

_ABBREVIATED_HOURS = {
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4},
    **{"NST": -3.5, "NDT": -2.5, "BRT": -3, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"AWST": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# These name several zones, or are also words, or the letter of a site.
_AMBIGUOUS = "PST CST CDT AST ADT BST IST GST SST WET WAT CAT EAT ART CLT LT Z"
ABBREVIATION = "|".join([*_ABBREVIATED_HOURS, *_AMBIGUOUS.split()])
_POSSIBLE = re.compile(
    rf"{_SEPARATOR}(?<![A-Za-z])((?:{ABBREVIATION}|(?i:zulu|(?:UTC|GMT){_UNSIGNED}))(?![A-Za-z\d])"
    rf"|(?<=\x00)[pm]{_HOURS}{_MINUTES}{ENDS}"
    rf"|(?<!\d)(?:\+|(?<!\x00){_MINUS})(?:{_HOURS}|\d)(?:\.00)?{_BARE_HOURS_END})[)\]]?"
)

# Away from the time, a dash after a letter or a digit only separates, as in SN-0300. One after
# the time itself, for which a zero byte stands, has been judged already.
_ELSEWHERE = re.compile(
    r"(?P<labelled>(?<![A-Za-z])(?i:gain|sn|serial|id|lat|long?|depth)[_ =]?[+-]\d+)"
    rf"|{_SEPARATOR}(?:(?<![A-Za-z]){_NAMED}|(?<=[a-z])(?=UTC|GMT){_NAMED}"
    rf"|(?:(?<![A-Za-z\d\x00])|(?<=\x00[_-]\d{{6}})|(?=\+|.\d\d:)){_FULL_OFFSET}"
    r"|(?<=\x00[_-]\d{6})Z(?![A-Za-z\d])|(?<=[_ .-])Z$|(?<![A-Za-z\d])Z(?=\x00))[)\]]?"
)
_CERTAIN = re.compile(rf"Z|z|.*(?i:UTC|GMT).*|.*{_SIGN}\d\d:\d\d.?")
_OFFSET = re.compile(
    rf"(?:(?P<minus>{_MINUS}|m|minus)|\+|p|plus)(?P<hours>\d\d??)"
    rf"(?:(?P<decimals>\.5|\.75)|\D?(?P<minutes>{_MINUTES}))?[)\]]?$",
    re.IGNORECASE,
)


def read_zone(text: str) -> tzinfo:
    """Of text that ZONE matches."""
    if not (offset := _OFFSET.search(text)):
        return UTC
    hours = float(offset["hours"] + (offset["decimals"] or ""))
    size = timedelta(hours=hours, minutes=int(offset["minutes"] or 0))
    return timezone(-size if offset["minus"] else size)


def zone_elsewhere(text: str, warn: Callable[[str], None]) -> tuple[tzinfo | None, str]:
    """A zone in a name whose times are taken out, and the name without it."""
    matches = [match for match in _ELSEWHERE.finditer(text) if not match["labelled"]]
    if not matches:
        return None, text
    match = max(matches, key=lambda match: bool(_CERTAIN.fullmatch(match[0])))
    warn_if_doubtful(match[0], warn)
    return read_zone(match[0]), text[: match.start()] + text[match.end() :]


def possible_zone(
    text: str, is_given: bool, warn: Callable[[str], None]
) -> tuple[tzinfo | None, str]:
    """Read a clear abbreviation, and report anything else that may be meant as a zone.

    Any letters may name a site, so a zone that the user has given wins.
    """
    for match in _POSSIBLE.finditer(text):
        letters, before = match[1], text[: match.start()]
        if letters in _ABBREVIATED_HOURS and "\0" in before and not is_given:
            zone = timezone(timedelta(hours=_ABBREVIATED_HOURS[letters]))
            warn(f"{letters} in a name is read as {zone}: if that is wrong, give --timezone")
            return zone, before + text[match.end() :]
        used = "--timezone is used" if is_given else "if it is one, give --timezone"
        warn(f"{letters} in a name is not read as its zone: {used}")
    return None, text


def warn_if_doubtful(zone: str, warn: Callable[[str], None]) -> None:
    """For a zone that is not joined to the time, as it would be in ISO 8601."""
    if not _CERTAIN.fullmatch(zone):
        warn(f"{zone.strip('_ .,;:=~#@$')} in a name is read as its zone")
