"""The list of alerts, and each one's own page."""

import time

from fastapi import APIRouter, BackgroundTasks, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from ...store import alerts, outbox, stations
from ...translation import _
from .. import actions
from ..alert_query import FilterArg, cursor
from ..current_user import UserArg
from ..rendering import render
from ..web_context import AlertArg, ContextArg, Form, WebContext
from .login_page import safe_redirect_path

_PAGE, _MOST_SHOWN = 20, 200
router = APIRouter()


def add_shown_alerts(
    request: Request, ctx: WebContext, found: list[alerts.StoredAlert]
) -> list[alerts.StoredAlert]:
    """A refreshing page lists the alerts that it shows, so that none disappears while in use."""
    named = request.query_params.get("shown", "").split(",")[:_MOST_SHOWN]
    shown = {int(each) for each in named if each.isdecimal() and len(each) < 16}
    with ctx.database.reading() as db:
        more = alerts.by_ids(db, shown - {passage.id for passage in found})
    return sorted([*found, *more], key=lambda passage: (passage.start_at, passage.id), reverse=True)


@router.get("/alerts")
def alert_list(request: Request, ctx: ContextArg, wanted: FilterArg) -> Response:
    with ctx.database.reading() as db:
        found = alerts.newest(db, wanted, _PAGE + 1)
    now, every = time.time(), ctx.stations()
    active = [station for station in every if not station.retired]
    url = request.url.remove_query_params("shown")
    older = url.include_query_params(before=cursor(found[_PAGE - 1])) if found[_PAGE:] else None
    return render(
        request,
        "alerts.html",
        passages=add_shown_alerts(request, ctx, found[:_PAGE]),
        stations=every,
        not_listening=[s for s in active if ctx.state(s, now) in stations.NOT_HEARING],
        query=request.query_params,
        is_filtered=wanted != alerts.AlertFilter(),
        filters=url.remove_query_params("before").query,
        other_filters=url.remove_query_params(["before", "verdict"]).query,
        older=older and older.query,
    )


@router.get("/alerts/{alert_id}")
def alert_page(request: Request, ctx: ContextArg, passage: AlertArg) -> Response:
    with ctx.database.reading() as db:
        is_unsent = outbox.has_alert(db, passage.alert_id)
    return render(request, "alert.html", passage=passage, is_unsent=is_unsent)


@router.post("/alerts/{alert_id}/verdict")
def judge(
    ctx: ContextArg, passage: AlertArg, form: Form, later: BackgroundTasks, user: UserArg
) -> Response:
    verdict = form.get("verdict", passage.verdict) or None
    note = form["note"].replace("\r\n", "\n") if "note" in form else None
    try:
        judgement = actions.Judgement.model_validate(
            {"verdict": verdict, "note": note, "authorised": form.get("authorised")}
        )
    except ValidationError:
        text = _(
            "A verdict is boat, no_boat or unsure, and a note has %(most)s characters at most."
        )
        raise HTTPException(422, text % {"most": actions.LONGEST_NOTE}) from None
    actions.judge(ctx, passage, judgement, later, user.name)
    return _back(form, passage)


@router.post("/alerts/{alert_id}/going")
def set_going(ctx: ContextArg, passage: AlertArg, form: Form, user: UserArg) -> Response:
    actions.set_going(ctx, passage, actions.Going(going=form.get("going") != "false"), user.name)
    return _back(form, passage)


@router.post("/alerts/{alert_id}/clip")
def ask_for_clip(ctx: ContextArg, passage: AlertArg, form: Form) -> Response:
    actions.ask_for_clip(ctx, passage)
    return _back(form, passage)


def _back(form: Form, passage: alerts.StoredAlert) -> Response:
    path = safe_redirect_path(form.get("next"), passage.path)
    return RedirectResponse(f"{path}#alert-{passage.id}", 303)
