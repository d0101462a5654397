"""The page on which a manager adds a station."""

import time

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from hydroseg.protocols import JoinCode, is_loopback

from ...store import stations
from ...store.control import invitations
from .. import remote_actions
from ..current_user import ManagerArg
from ..rendering import render
from ..web_context import ContextArg, Form

_SHOWN_S = 900.0
router = APIRouter()


def _new_codes(request: Request) -> dict[str, tuple[JoinCode, float]]:
    """By digest, with when each was made. The page reloads itself, and the store has no code."""
    codes: dict[str, tuple[JoinCode, float]] = getattr(request.app.state, "new_codes", {})
    request.app.state.new_codes = codes
    for digest, (_code, made_at) in list(codes.items()):
        if time.monotonic() - made_at > _SHOWN_S:
            codes.pop(digest, None)
    return codes


@router.get("/invitations")
def invitations_page(request: Request, ctx: ContextArg, user: ManagerArg) -> Response:
    with ctx.database.reading() as db:
        every = invitations.get_all(db)
        heard = {each.origin for each in stations.get_all(db) if each.status}
    return render(
        request,
        "invitations.html",
        invitations=every,
        codes={digest: code for digest, (code, _at) in list(_new_codes(request).items())},
        heard=heard,
        is_allowed=ctx.intake.access.is_allowed,
        is_loopback=is_loopback,
    )


@router.post("/invitations")
def invite(request: Request, ctx: ContextArg, user: ManagerArg, form: Form) -> Response:
    name, hours = form.get("station", ""), invitations.DEFAULT_HOURS
    invitation, code = remote_actions.invite(ctx, name, hours, user)
    _new_codes(request)[invitation.digest] = code, time.monotonic()
    return RedirectResponse("/invitations", 303)


@router.post("/invitations/{invitation_id}/withdraw")
def withdraw(ctx: ContextArg, user: ManagerArg, invitation_id: int) -> Response:
    remote_actions.withdraw(ctx, invitation_id)
    return RedirectResponse("/invitations", 303)
