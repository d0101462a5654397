"""Parse a request's alert filter. The web pages, the API and the exports share it."""

import math
from datetime import date, datetime, timedelta
from typing import Annotated, cast, get_args

from fastapi import Depends, HTTPException

from ..local_time import LocalTime
from ..store.alerts import AlertFilter, Selection, StoredAlert
from ..translation import _
from .web_context import ContextArg


def cursor(passage: StoredAlert) -> str:
    """The `before` of the page that follows this passage."""
    return f"{passage.start_at!r}_{passage.id}"


def parse_day(text: str, name: str) -> date:
    try:
        if 1971 <= (day := date.fromisoformat(text)).year < 3000:
            return day
    except ValueError:
        pass
    raise HTTPException(422, _("Write %(name)s as a day, such as 2026-05-01.") % {"name": name})


def _parse_time(text: str, name: str, local: LocalTime, days_on: int) -> float | None:
    if len(text) <= len("2026-05-01"):
        return local.midnight(parse_day(text, name) + timedelta(days_on)) if text else None
    try:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or local.zone).timestamp()
    except (ValueError, OverflowError, OSError):
        advice = _("Write %(name)s as 2026-05-01 or 2026-05-01T06:30Z.")
        raise HTTPException(422, advice % {"name": name}) from None


def _parse_cursor(text: str) -> tuple[float, int] | None:
    if not text:
        return None
    try:
        start_at, passage = text.split("_")
        if math.isfinite(float(start_at)) and abs(int(passage)) < 2**62:
            return float(start_at), int(passage)
    except ValueError:
        pass
    raise HTTPException(422, _("Take `before` from the link to the next page."))


def _parse_filter(
    ctx: ContextArg,
    station: str = "",
    verdict: str = "",
    like_rejected: str = "",
    since: str = "",
    until: str = "",
    before: str = "",
) -> AlertFilter:
    """A form sends its empty fields too, so each is a string, and empty means no filter."""
    if verdict not in ("", *get_args(Selection)):
        words = ", ".join(get_args(Selection))
        raise HTTPException(422, _("The verdict is one of %(words)s.") % {"words": words})
    if like_rejected not in ("", "true", "false"):
        raise HTTPException(422, _("like_rejected is true or false."))
    chosen = None
    if station:
        every = ctx.stations()
        chosen = [each.id for each in every if str(each.id) == station]
        chosen = chosen or [each.id for each in every if station in (each.name, each.own_name)]
    return AlertFilter(
        chosen,
        cast(Selection, verdict) or None,
        like_rejected == "true" if like_rejected else None,
        _parse_time(since, "since", ctx.local, 0),
        _parse_time(until, "until", ctx.local, 1),  # includes all of that day
        _parse_cursor(before),
    )


FilterArg = Annotated[AlertFilter, Depends(_parse_filter)]
