"""The overview of all stations, and each station's own page."""

import time
from datetime import timedelta
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from ...store import alerts, listening_time, mute_history
from ...store.stations import State, Station
from ...translation import _
from .. import actions, team
from ..alert_query import parse_day
from ..current_user import ManagerArg, UserArg
from ..rendering import render
from ..web_context import ContextArg, Form, StationArg, WebContext
from . import day_chart, remote_page
from .alert_pages import add_shown_alerts

_DAY_S = 86_400
_URGENCY = ("boat", "silent", "stopped", "deaf", "degraded", "starting", "listening", "finished")
router = APIRouter()


class StationSummary(NamedTuple):
    station: Station
    state: State
    display: str
    """The state, or `boat` while one is passing."""
    hears_rejected: bool = False
    """Its alert is still open, but was judged no boat."""


def summarize(ctx: WebContext, station: Station, now: float) -> StationSummary:
    state = ctx.state(station, now)
    if not station.boat_now(state):
        return StationSummary(station, state, state)
    with ctx.database.reading() as db:
        latest = alerts.newest(db, alerts.AlertFilter([station.id]), 1)
    rejected = any(each.end_at is None and each.verdict == "no_boat" for each in latest)
    return StationSummary(station, state, state if rejected else "boat", rejected)


def _last_day(ctx: WebContext, station: Station, now: float) -> tuple[float, float]:
    """The last 24 hours. For a replay, those of its recording."""
    until = now
    if station.is_replay:
        with ctx.database.reading() as db:
            until = listening_time.last_listened_at(db, station.id) or now
    return until - _DAY_S, until


@router.get("/")
def overview(request: Request, ctx: ContextArg) -> Response:
    now, every = time.time(), ctx.stations()
    summaries = [summarize(ctx, station, now) for station in every if not station.retired]
    summaries.sort(key=lambda summary: _URGENCY.index(summary.display))
    with ctx.database.reading() as db:
        answered = team.being_answered(db, now)
        charts = {
            station.id: day_chart.by_slot(db, station.id, *_last_day(ctx, station, now))
            for station in (summary.station for summary in summaries)
        }
    return render(
        request,
        "stations.html",
        summaries=summaries,
        charts=charts,
        answered=answered,
        retired=[station for station in every if station.retired],
        accepting=ctx.intake.accepting,
        has_channels=bool(ctx.senders),
    )


@router.get("/stations/{station_id}")
def station_page(request: Request, ctx: ContextArg, station: StationArg, day: str = "") -> Response:
    now, local = time.time(), ctx.local
    chosen = parse_day(day, _("the day")) if day else None
    since, until = _last_day(ctx, station, now)
    if chosen is not None:
        since, until = local.midnight(chosen), local.midnight(chosen + timedelta(1))
    with ctx.database.reading() as db:
        chart = day_chart.by_segment(db, station.id, since, until, local)
        mutes = mute_history.newest(db, station.id, 20)
        latest = alerts.newest(
            db, alerts.AlertFilter([station.id], until=until if day else None), 4
        )
    first = local.at(since).date()
    return render(
        request,
        "station.html",
        summary=summarize(ctx, station, now),
        chart=chart,
        chosen=chosen,
        mutes=mutes,
        earlier=first - timedelta(1) if chosen else first,
        later=first + timedelta(1) if first + timedelta(1) < local.at(now).date() else None,
        passages=add_shown_alerts(request, ctx, latest),
        remote=remote_page.describe(ctx, station),
    )


@router.post("/stations/{station_id}/mute")
def mute(ctx: ContextArg, station: StationArg, form: Form, user: UserArg) -> Response:
    try:
        actions.mute(ctx, station, actions.Mute.model_validate(form), user.name)
    except ValidationError:
        raise HTTPException(422, _("A mute lasts from 0 to 168 hours.")) from None
    return RedirectResponse(f"/stations/{station.id}", 303)


@router.post("/stations/{station_id}/retire")
def retire(ctx: ContextArg, manager: ManagerArg, station: StationArg) -> Response:
    actions.retire(ctx, station)
    return RedirectResponse(f"/stations/{station.id}", 303)
