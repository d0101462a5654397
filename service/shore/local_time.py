"""Times and durations, formatted in the reader's language."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, tzinfo
from functools import lru_cache
from typing import Literal

from babel.dates import format_date, format_skeleton, get_day_names

from .translation import _, current_language, format_number

# By CLDR skeleton. Babel's English is American, and puts the month first.
_ENGLISH_DATES = {"MMMd": "d MMM", "MMMEd": "EEE d MMM", "yMMMEd": "EEE d MMM y"}


@dataclass(frozen=True)
class LocalTime:
    zone: tzinfo | None = None
    """None means this machine's time zone."""

    def at(self, when: float) -> datetime:
        return datetime.fromtimestamp(when, self.zone)

    def aware(self, when: float) -> datetime:
        return datetime.fromtimestamp(when, UTC).astimezone(self.zone)

    def midnight(self, day: date) -> float:
        return datetime.combine(day, time(), self.zone).timestamp()

    def clock(self, when: float) -> str:
        return f"{self.at(when):%H:%M}"

    def dated(self, when: float, now: float) -> str:
        """As `Sat 2 May, 06:14`, which is still right when it is read days later."""
        moment = self.at(when)
        skeleton = "MMMEd" if moment.year == self.at(now).year else "yMMMEd"
        return f"{day_name(moment.date(), skeleton)}, {moment:%H:%M}"

    def exact(self, when: float) -> str:
        """As `Sat 2 May 2026, 06:14:07 UTC-03:00`."""
        moment = self.aware(when)
        offset = f"{moment:%z}"
        return (
            f"{day_name(moment.date(), 'yMMMEd')}, {moment:%H:%M:%S} UTC{offset[:3]}:{offset[3:5]}"
        )

    def recent(self, when: float, now: float) -> str:
        """As `today 06:14`, for a page that keeps itself up to date."""
        days_ago = (self.at(now).date() - self.at(when).date()).days
        text = {0: _("today %(time)s"), 1: _("yesterday %(time)s")}.get(days_ago)
        return text % {"time": self.clock(when)} if text else self.dated(when, now)


def day_name(day: date, skeleton: str = "MMMEd") -> str:
    return _day_name(day, skeleton, current_language.get())


@lru_cache(maxsize=4096)  # a year's chart names each day
def _day_name(day: date, skeleton: str, language: str) -> str:
    if language == "en":
        return format_date(day, _ENGLISH_DATES[skeleton], language)
    return format_skeleton(skeleton, datetime.combine(day, time()), locale=language)


def weekday_names(width: Literal["abbreviated", "wide"] = "abbreviated") -> list[str]:
    """Monday first."""
    names = get_day_names(width, locale=current_language.get())
    return [names[weekday] for weekday in range(7)]


def duration(seconds: float) -> str:
    seconds = max(round(seconds), 0)
    minutes = round(seconds / 60)
    if seconds < 60:
        return f"{seconds} s"
    if minutes < 60:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 else "")
    return _("%(days)s days") % {"days": format_number(minutes / 1440)}


def utc_text(when: float | None) -> str | None:
    """RFC 3339, as in the messages."""
    if when is None:
        return None
    return datetime.fromtimestamp(when, UTC).isoformat("T", "milliseconds").replace("+00:00", "Z")
