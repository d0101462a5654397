"""JSON for programs. docs/shore-api.md describes it."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, Query, Request, Response
from fastapi.responses import JSONResponse

from ..local_time import utc_text
from ..store import alerts, similar_alerts, stations
from . import actions, remote_api, team
from .alert_query import FilterArg, cursor
from .boat_trend import boat_trend
from .current_user import UserArg
from .vessel_routes import describe_vessels
from .web_context import AlertArg, ContextArg, StationArg, WebContext

router = APIRouter(prefix="/api")
Json = dict[str, Any]


def describe_alert(passage: alerts.StoredAlert) -> Json:
    sound = "preview" if passage.preview else "clip" if passage.clip else None
    return passage.message.model_dump(mode="json") | {
        "alert_id": passage.alert_id,
        "station": passage.station_name,
        "station_id": passage.station,
        "time": utc_text(passage.start_at),
        "received_time": utc_text(passage.kept_at),
        "verdict": passage.verdict,
        "note": passage.note,
        "verdict_time": utc_text(passage.judged_at),
        "like_rejected": passage.like_rejected,
        "paging": passage.paging,
        "ais": describe_vessels(passage.ais),
        "page": passage.path,
        "audio": sound and f"{passage.path}/{sound}.mp3",
        "spectrogram": sound and f"{passage.path}/{sound}.png",
        "whole_clip": f"{passage.path}/clip.flac" if passage.clip else None,
        "whole_clip_wanted": passage.clip_wanted,
        **team.describe_history(passage),
    }


def _describe_station(ctx: WebContext, station: stations.Station, now: float) -> Json:
    state, status = ctx.state(station, now), station.status
    boat = station.boat_now(state)
    return {
        "id": station.id,
        "station": station.name,
        "source": station.source,
        "state": state,
        "last_heard": utc_text(station.heard_at),
        "boat": boat,
        "trend": boat_trend(station, state),
        "problems": station.problems,
        "level_dbfs": status.level_dbfs if status and boat is not None else None,
        "latitude": status and status.latitude,
        "longitude": status and status.longitude,
        "muted_until": utc_text(station.muted_until if station.muted_until > now else None),
        "retired": station.retired,
        "muted_by": team.muted_by(ctx, station, now),
    } | remote_api.describe_station(ctx, station)


@router.get("/stations")
def list_stations(ctx: ContextArg) -> Response:
    return JSONResponse([_describe_station(ctx, each, time.time()) for each in ctx.stations()])


@router.post("/stations/{station_id}/mute")
def mute(ctx: ContextArg, station: StationArg, body: actions.Mute, user: UserArg) -> Response:
    actions.mute(ctx, station, body, user.name)
    muted = next(each for each in ctx.stations() if each.id == station.id)
    return JSONResponse(_describe_station(ctx, muted, time.time()))


@router.get("/stations/{station_id}/mutes")
def list_mutes(ctx: ContextArg, station: StationArg) -> Response:
    return JSONResponse(team.describe_mutes(ctx, station))


@router.get("/stations/{station_id}/site")
def site_file(ctx: ContextArg, station: StationArg) -> Response:
    site = similar_alerts.site_from_verdicts(ctx.database, station.id, station.name)
    headers = {"content-disposition": f'attachment; filename="hydroseg-site-{station.id}.json"'}
    return Response(site.to_bytes(), headers=headers, media_type="application/json")


@router.get("/alerts")
def list_alerts(
    request: Request,
    ctx: ContextArg,
    wanted: FilterArg,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    with ctx.database.reading() as db:
        found = alerts.newest(db, wanted, limit + 1)
    response = JSONResponse([describe_alert(passage) for passage in found[:limit]])
    if len(found) > limit:
        query = request.url.include_query_params(before=cursor(found[limit - 1])).query
        response.headers["link"] = f'</api/alerts?{query}>; rel="next"'
    return response


@router.get("/alerts/{alert_id}")
def one_alert(passage: AlertArg) -> Response:
    return JSONResponse(describe_alert(passage))


@router.post("/alerts/{alert_id}/verdict")
def judge(
    ctx: ContextArg,
    passage: AlertArg,
    judgement: actions.Judgement,
    later: BackgroundTasks,
    user: UserArg,
) -> Response:
    actions.judge(ctx, passage, judgement, later, user.name)
    return _reload_alert(ctx, passage, 200)


@router.post("/alerts/{alert_id}/going")
def set_going(ctx: ContextArg, passage: AlertArg, body: actions.Going, user: UserArg) -> Response:
    actions.set_going(ctx, passage, body, user.name)
    return _reload_alert(ctx, passage, 200)


@router.post("/alerts/{alert_id}/clip")
def ask_for_clip(ctx: ContextArg, passage: AlertArg) -> Response:
    actions.ask_for_clip(ctx, passage)
    return _reload_alert(ctx, passage, 200 if passage.clip else 202)


@router.get("/channels")
def list_channels(ctx: ContextArg) -> Response:
    records = [(sender.channel.name, sender.record()) for sender in ctx.senders]
    return JSONResponse(
        [
            {"channel": name, "failing": record.failing, "waiting": record.waiting}
            | {"last_sent": utc_text(record.sent_at), "last_error": record.error}
            | {"last_error_time": utc_text(record.failed_at)}
            for name, record in records
        ]
    )


@router.post("/channels/test")
def send_test(ctx: ContextArg) -> Response:
    actions.send_test(ctx)
    return JSONResponse({"channels": len(ctx.senders)}, 202)


def _reload_alert(ctx: WebContext, passage: alerts.StoredAlert, status: int) -> Response:
    with ctx.database.reading() as db:
        return JSONResponse(describe_alert(alerts.get(db, passage.alert_id) or passage), status)
