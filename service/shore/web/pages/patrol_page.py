"""When boats come, for planning patrols."""

import itertools
import math
import time
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from ...local_time import weekday_names
from ...store import listening_time, patrol_statistics
from ...translation import _
from ..rendering import render
from ..web_context import ContextArg
from .patrol_advice import MIN_LISTENED_S, patrol_advice

_SHADES = 4
_MOST_STEPS = 4  # on a vertical axis
router = APIRouter()


@dataclass(frozen=True)
class PatrolView:
    counts: patrol_statistics.PatrolStatistics
    is_replay: bool


def _patrol_view(
    ctx: ContextArg, station: str = "", days: Annotated[int, Query(ge=1, le=366)] = 28
) -> PatrolView:
    """Replays are left out, unless one is selected or there are no live stations."""
    every = [each for each in ctx.stations() if each.heard_at]
    chosen = next((each for each in every if str(each.id) == station), None)
    if station and chosen is None:
        raise HTTPException(404, _("There is no such station."))
    is_replay = bool(every) and all(each.is_replay for each in ([chosen] if chosen else every))
    source = "replay" if is_replay else "live"
    subject = chosen.id if chosen else listening_time.ALL_STATIONS[source]
    with ctx.database.reading() as db:
        recorded_until = listening_time.last_listened_at(db, subject) if is_replay else None
        last = ctx.local.at(recorded_until - 1 if recorded_until else time.time()).date()
        return PatrolView(patrol_statistics.count(db, subject, last, days, ctx.local), is_replay)


PatrolViewArg = Annotated[PatrolView, Depends(_patrol_view)]


def _rate(tally: patrol_statistics.BoatCounts) -> float | None:
    """Boats for each hour of listening, or None if there was too little listening."""
    if tally.listened_s < MIN_LISTENED_S and not tally.boats:
        return None
    return tally.boats * 3600 / max(tally.listened_s, MIN_LISTENED_S)


def _ticks(most: int) -> range:
    """Round numbers for a vertical axis, from 0 to `most` or just over it."""
    steps = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    step = next(step for step in steps if step * _MOST_STEPS >= most)
    return range(0, max(most, 1) + step, step)


def _columns(values: list[float], most: float, filled: float) -> str:
    """Bars side by side, as an SVG path in a box of 100 by 100."""
    step = 100 / len(values)
    return "".join(
        f"M{(index + (1 - filled) / 2) * step:.2f} 100V{100 - 100 * value / most:.1f}"
        f"H{(index + (1 + filled) / 2) * step:.2f}V100Z"
        for index, value in enumerate(values)
        if value
    )


@router.get("/patrol")
def patrol_page(request: Request, ctx: ContextArg, view: PatrolViewArg) -> Response:
    counts = view.counts
    busiest = max(_rate(tally) or 0.0 for day in counts.week for tally in day)

    def shade(tally: patrol_statistics.BoatCounts) -> str:
        if (rate := _rate(tally)) is None:
            return "unheard"
        return f"heat-{math.ceil(_SHADES * (rate / busiest)) if rate else 0}"

    return render(
        request,
        "patrol.html",
        counts=counts,
        is_replay=view.is_replay,
        shade=shade,
        columns=_columns,
        ticks=_ticks,
        advice=patrol_advice(counts),
        weekday_names=weekday_names(),
        hours=counts.by_hour(),
        hour_names=[f"{hour:02d}:00" for hour in range(24)],
        weekdays=counts.by_weekday(),
        stations=[each for each in ctx.stations() if each.heard_at],
        station=request.query_params.get("station", ""),
    )
