"""JSON routes to add stations and look after them. docs/remote.md describes them."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from hydroseg.protocols import SITE

from ..local_time import utc_text
from ..store import station_runs
from ..store.control import invitations, live_sounds, setting_changes
from ..store.control.invitations import Invitation
from ..store.stations import Station
from . import remote_actions
from .current_user import ManagerArg, UserArg
from .web_context import ContextArg, StationArg, WebContext

router = APIRouter(prefix="/api")
_FACTS = ("version", "disk_free_mb", "data_month_mb", "clock_synchronised")


class NewInvitation(BaseModel):
    station: str
    hours: float = invitations.DEFAULT_HOURS


class Access(BaseModel):
    shut_out: bool


class Undo(BaseModel):
    setting: str


async def _body(request: Request) -> bytes:
    return await request.body()


RawBody = Annotated[bytes, Depends(_body)]


def clock_error_s(ctx: WebContext, station: Station) -> float | None:
    """How far its clock is ahead of ours, less the time that its last status was on the link."""
    if (status := station.status) is None or status.time is None:
        return None
    with ctx.database.reading() as db:
        run = station_runs.get(db, station.id, status.stream)
    return None if run is None else round(status.time.timestamp() - run.sent_at, 1) + 0.0


def describe_station(ctx: WebContext, station: Station) -> dict[str, Any]:
    with ctx.database.reading() as db:
        history = setting_changes.history(db, station.id, station.status)
        sound = live_sounds.get(db, station.id)
    return {name: getattr(station.status, name, None) for name in _FACTS} | {
        "clock_error_s": clock_error_s(ctx, station),
        "shut_out": ctx.intake.access.shut_out_at(station.origin) is not None,
        "settings": remote_actions.allowed_settings(ctx, station),
        "changes": [
            {"setting": each.name, "value": each.value, "state": state, "refusal": each.refusal}
            | {"author": each.author or None, "time": utc_text(each.made_at)}
            for each, state in history
        ],
        "listen": sound and _describe_sound(sound),
    }


def _describe_sound(sound: live_sounds.LiveSound) -> dict[str, Any]:
    return {
        "state": "ready" if sound.data else "no_sound" if sound.answered_at else "waiting",
        "time": utc_text(sound.answered_at or sound.asked_at),
        "audio": sound.path if sound.data else None,
    }


def _describe_invitation(invitation: Invitation) -> dict[str, Any]:
    return {
        "id": invitation.id,
        "station": invitation.name,
        "state": invitation.state(time.time()),
        "author": invitation.author or None,
        "expires": utc_text(invitation.expires_at),
    }


@router.post("/invitations")
def invite(ctx: ContextArg, user: ManagerArg, body: NewInvitation) -> Response:
    invitation, code = remote_actions.invite(ctx, body.station, body.hours, user)
    secret = {"code": code.encode(), "endpoint": code.endpoint}
    return JSONResponse(secret | _describe_invitation(invitation))


@router.get("/invitations")
def list_invitations(ctx: ContextArg, user: ManagerArg) -> Response:
    with ctx.database.reading() as db:
        return JSONResponse(list(map(_describe_invitation, invitations.get_all(db))))


@router.post("/invitations/{invitation_id}/withdraw")
def withdraw(ctx: ContextArg, user: ManagerArg, invitation_id: int) -> Response:
    remote_actions.withdraw(ctx, invitation_id)
    return list_invitations(ctx, user)


@router.post("/stations/{station_id}/access")
def set_access(ctx: ContextArg, user: ManagerArg, station: StationArg, body: Access) -> Response:
    remote_actions.set_shut_out(ctx, station, body.shut_out)
    return JSONResponse(describe_station(ctx, station))


@router.post("/stations/{station_id}/settings")
def change_settings(
    ctx: ContextArg, user: ManagerArg, station: StationArg, body: Annotated[dict[str, Any], Body()]
) -> Response:
    remote_actions.change_settings(ctx, station, body, user)
    return JSONResponse(describe_station(ctx, station))


@router.post("/stations/{station_id}/site")
def send_site(ctx: ContextArg, user: ManagerArg, station: StationArg, body: RawBody) -> Response:
    remote_actions.change_settings(ctx, station, {SITE: body}, user)
    return JSONResponse(describe_station(ctx, station))


@router.post("/stations/{station_id}/undo")
def undo(ctx: ContextArg, user: ManagerArg, station: StationArg, body: Undo) -> Response:
    remote_actions.undo(ctx, station, body.setting, user)
    return JSONResponse(describe_station(ctx, station))


@router.post("/stations/{station_id}/listen")
def listen(ctx: ContextArg, user: UserArg, station: StationArg) -> Response:
    remote_actions.ask_to_listen(ctx, station)
    return JSONResponse(describe_station(ctx, station))
