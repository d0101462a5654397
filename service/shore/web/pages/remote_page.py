"""The part of a station's page that looks after it, and the preview of a sensitivity."""

from email import policy
from email.parser import BytesParser
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from hydroseg.protocols import SENSITIVITY, SITE

from ...store import similar_alerts
from ...store.control import live_sounds, sensitivity_preview, setting_changes
from ...store.stations import Station
from ...translation import _
from .. import remote_actions
from ..current_user import ManagerArg, UserArg
from ..media_routes import range_response
from ..remote_api import RawBody, clock_error_s
from ..rendering import render
from ..web_context import ContextArg, Form, StationArg, WebContext

router = APIRouter(prefix="/stations/{station_id}")


def describe(ctx: WebContext, station: Station) -> dict[str, Any]:
    """For station_remote.html."""
    with ctx.database.reading() as db:
        return {
            "history": setting_changes.history(db, station.id, station.status),
            "sound": live_sounds.get(db, station.id),
            "settings": remote_actions.allowed_settings(ctx, station),
            "clock_error_s": clock_error_s(ctx, station),
            "has_key": ctx.intake.access.is_known(station.origin),
            "shut_out_at": ctx.intake.access.shut_out_at(station.origin),
        }


@router.get("/sensitivity")
def preview(request: Request, ctx: ContextArg, station: StationArg, value: str = "") -> Response:
    wanted = _parse_sensitivity(value)
    with ctx.database.reading() as db:
        boats = sensitivity_preview.preview(db, station.id, "boat", wanted)
        others = sensitivity_preview.preview(db, station.id, "no_boat", wanted)
    current = remote_actions.allowed_settings(ctx, station).get(SENSITIVITY)
    return render(
        request,
        "sensitivity.html",
        station=station,
        wanted=wanted,
        current=current if isinstance(current, float) else None,
        boats=boats,
        others=others,
    )


@router.post("/sensitivity")
def set_sensitivity(ctx: ContextArg, user: ManagerArg, station: StationArg, form: Form) -> Response:
    wanted = _parse_sensitivity(form.get("value", ""))
    remote_actions.change_settings(ctx, station, {SENSITIVITY: wanted}, user)
    return _back_to(station, "settings")


@router.post("/site")
def upload_site(
    request: Request, ctx: ContextArg, user: ManagerArg, station: StationArg, body: RawBody
) -> Response:
    header = f"content-type: {request.headers.get('content-type', '')}\r\n\r\n".encode()
    form = BytesParser(policy=policy.HTTP).parsebytes(header + body)
    content = next((part.get_payload(decode=True) for part in form.iter_parts()), None)
    if not (content and isinstance(content, bytes)):
        raise HTTPException(422, _("Choose a site file to send."))
    remote_actions.change_settings(ctx, station, {SITE: content}, user)
    return _back_to(station, "settings")


@router.post("/site-from-verdicts")
def send_verdicts(ctx: ContextArg, user: ManagerArg, station: StationArg) -> Response:
    site = similar_alerts.site_from_verdicts(ctx.database, station.id, station.name)
    if not site.sounds:
        raise HTTPException(
            409, _("The verdicts give no sound to suppress yet. Judge more alerts.")
        )
    remote_actions.change_settings(ctx, station, {SITE: site.to_bytes()}, user)
    return _back_to(station, "settings")


@router.post("/undo")
def undo(ctx: ContextArg, user: ManagerArg, station: StationArg, form: Form) -> Response:
    remote_actions.undo(ctx, station, form.get("setting", ""), user)
    return _back_to(station, "settings")


@router.post("/reset")
def reset(ctx: ContextArg, user: ManagerArg, station: StationArg, form: Form) -> Response:
    remote_actions.change_settings(ctx, station, {form.get("setting", ""): None}, user)
    return _back_to(station, "settings")


@router.post("/access")
def set_access(ctx: ContextArg, user: ManagerArg, station: StationArg, form: Form) -> Response:
    if form.get("shut_out") not in ("yes", "no"):
        raise HTTPException(422, _("Say whether to shut the station out."))
    remote_actions.set_shut_out(ctx, station, form["shut_out"] == "yes")
    return _back_to(station, "system")


@router.post("/listen")
def listen(ctx: ContextArg, user: UserArg, station: StationArg) -> Response:
    remote_actions.ask_to_listen(ctx, station)
    return _back_to(station, "listen")


@router.get("/listen/{token}.mp3")
def live_sound(request: Request, ctx: ContextArg, station: StationArg, token: str) -> Response:
    with ctx.database.reading() as db:
        sound = live_sounds.get(db, station.id)
    if sound is None or sound.data is None or not sound.path.endswith(f"/{token}.mp3"):
        raise HTTPException(404, _("The shore does not have that sound."))
    headers = {"cache-control": "private, max-age=86400", "accept-ranges": "bytes"}
    return range_response(request.headers.get("range", ""), sound.data, headers, "audio/mpeg")


def _parse_sensitivity(text: str) -> float:
    try:
        return remote_actions.check_sensitivity(float(text.replace(",", ".")))
    except ValueError:
        return remote_actions.check_sensitivity(text)


def _back_to(station: Station, section: str) -> Response:
    return RedirectResponse(f"/stations/{station.id}#{section}", 303)
