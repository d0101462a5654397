"""The ASGI app: all routers, error handling, and the routes for health and metrics."""

import logging
import sqlite3
import time
from http import HTTPStatus

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from ...errors import UsageError
from ..notifications.texts.problem_wording import shore_problem
from ..store.shore_database import WriteFailed
from ..translation import _, load_languages, with_original
from . import api, evidence_zip, exports, media_routes, remote_api, vessel_routes
from .access_guard import AccessGuard
from .boat_trend import boat_trend
from .language_choice import LanguageChoice
from .login_sessions import LoginSessions, LoginThrottle
from .map import map_page
from .pages import (
    accounts_page,
    alert_pages,
    invitations_page,
    login_page,
    notifications_page,
    patrol_page,
    recipient_routes,
    remote_page,
    station_pages,
)
from .rendering import STATIC, compile_templates, render
from .web_context import ContextArg, WebContext

_log = logging.getLogger(__name__)
_STATIC_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_COMPRESSED = (".mp3", ".flac", ".png", ".zip")
router = APIRouter()
_PAGES = (
    alert_pages,
    station_pages,
    patrol_page,
    notifications_page,
    login_page,
    map_page,
    accounts_page,
    recipient_routes,
    invitations_page,
    remote_page,
)
_ROUTES = (api, exports, evidence_zip, media_routes, vessel_routes, remote_api)
ROUTERS = (router, *(part.router for part in (*_ROUTES, *_PAGES)))


def make_app(ctx: WebContext) -> ASGIApp:
    app = FastAPI(openapi_url=None)  # its documentation pages load scripts from the internet
    sessions = LoginSessions(ctx.database, ctx.config)
    if not sessions.is_required():
        _log.warning(
            "the web pages have no password. Anyone who can reach them, also through a proxy or a "
            "tunnel, can read the alerts and mute the stations. Set one with `hydroseg password`"
        )
    app.state.ctx, app.state.sessions, app.state.throttle = ctx, sessions, LoginThrottle()
    for each in ROUTERS:
        app.include_router(each)
    for kind in (
        HTTPException,
        RequestValidationError,
        UsageError,
        WriteFailed,
        sqlite3.DatabaseError,
    ):
        app.add_exception_handler(kind, _error_response)
    app.add_exception_handler(Exception, _unexpected_error_response)
    compile_templates()
    load_languages()
    compressed = GZipMiddleware(app, compresslevel=4)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] == "HEAD":  # the server's own scope is HEAD, so it omits the body
            scope = {**scope, "method": "GET"}
        # Compressing audio would gain nothing, and would break range requests.
        await (app if scope["path"].endswith(_COMPRESSED) else compressed)(scope, receive, send)

    return AccessGuard(LanguageChoice(serve), ctx, sessions)


def _error_response(request: Request, error: Exception) -> Response:
    headers = None
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, error.headers
        if status in (404, 405) and text == HTTPStatus(status).phrase:  # the framework's own
            text = with_original(_("There is no such page."), text)
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, text = 422, f"{'.'.join(map(str, first['loc'][1:])) or 'The body'}: {first['msg']}"
        text = with_original(_("The request has a value that is not valid."), text)
    elif isinstance(error, UsageError):
        status, text = 422, str(error)
    elif isinstance(error, WriteFailed):
        cause = shore_problem("store", str(error))
        status, text = 507, _("That was not saved: %(cause)s.") % {"cause": cause}
    else:
        text = _("The shore can't read that from its store: %(cause)s. Try again in a minute.")
        return JSONResponse({"detail": text % {"cause": error}}, 503, {"retry-after": "60"})
    if request.url.path.startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": text}, status, headers)
    return render(request, "error.html", status, text=text)


def _unexpected_error_response(request: Request, error: Exception) -> Response:
    if not isinstance(error, ClientDisconnect):
        request.app.state.ctx.database.suspect = True  # a damaged value may be the cause
    return JSONResponse({"detail": _("The shore failed to answer. Its log says why.")}, 500)


@router.get("/static/{name}")
def static(request: Request, name: str) -> Response:
    for path in STATIC.iterdir():
        if path.name == name:
            cache = {"cache-control": "max-age=86400" if request.url.query else "no-cache"}
            return Response(path.read_bytes(), 200, cache, _STATIC_TYPES[path.suffix])
    raise HTTPException(404)


@router.get("/pulse")
def pulse(ctx: ContextArg) -> Response:
    """A few bytes that change when a page has something new to show."""
    now = time.time()
    every = ((station, ctx.state(station, now)) for station in ctx.stations())
    states = tuple((state, each.boat, boat_trend(each, state)) for each, state in every)
    summary = (ctx.database.revision, states, *ctx.health.problems(), *ctx.intake.progress.values())
    return Response(f"{hash(summary):x}", media_type="text/plain")


@router.get("/healthz")
def healthz(request: Request, ctx: ContextArg) -> Response:
    """Needs no login, so without one it gives only the names of the problems."""
    problems = ctx.health.problems()
    shown = problems if request.state.known else dict.fromkeys(problems, "log in for details")
    body = {"health": "degraded" if problems else "ok", "problems": shown}
    return JSONResponse(body, 503 if problems else 200)


@router.get("/metrics")
def metrics(ctx: ContextArg) -> Response:
    return Response(generate_latest(ctx.metrics.registry), media_type=CONTENT_TYPE_LATEST)
