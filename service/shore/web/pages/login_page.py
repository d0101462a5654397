"""Logging in and out."""

import logging
import math
import re
import threading
import time

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from hydroseg.protocols import printable

from ...credentials import hash_password, verify_password
from ...local_time import duration
from ...store.accounts import Account
from ...store.name_rules import is_same_name
from ...translation import _
from ..login_sessions import COOKIE, LoginSessions, LoginThrottle
from ..rendering import render
from ..web_context import ContextArg, Form, WebContext

_log = logging.getLogger(__name__)
hashing = threading.Lock()  # each hash takes 32 MB
router = APIRouter()


def safe_redirect_path(wanted: str | None, otherwise: str = "/") -> str:
    """A redirect target on this site, and never on another site."""
    return wanted if wanted and re.fullmatch(r"/(?![/\\])[!-~]*", wanted) else otherwise


@router.get("/login")
def login_page(request: Request) -> Response:
    wanted = safe_redirect_path(request.query_params.get("next"))
    if request.state.known:
        return RedirectResponse(wanted, 303)
    return _form(request, 200, wanted)


@router.post("/login")
def log_in(request: Request, ctx: ContextArg, form: Form) -> Response:
    wanted, name = safe_redirect_path(form.get("next")), form.get("name", "").strip()
    if not request.state.needs_login:
        return RedirectResponse(wanted, 303)
    try:
        account = check_password(request, ctx, name, form.get("password", ""))
    except HTTPException as wait:
        response = _form(request, wait.status_code, wanted, name, wait.detail)
        response.headers.update(wait.headers or {})
        return response
    if account is None:
        error = _("The name or the password is wrong.") if name else _("That is not the password.")
        return _form(request, 401, wanted, name, error)
    return begin_session(request, ctx, account, wanted)


def _form(request: Request, status: int, wanted: str, name: str = "", error: str = "") -> Response:
    sessions: LoginSessions = request.app.state.sessions
    ways = {"has_accounts": bool(sessions.accounts()), "shared_password": bool(sessions.shared)}
    return render(request, "login.html", status, wanted=wanted, name=name, error=error, **ways)


def check_password(request: Request, ctx: WebContext, name: str, password: str) -> Account | None:
    """The account, if that is its password. Raises HTTPException after too many tries."""
    sessions: LoginSessions = request.app.state.sessions
    throttle: LoginThrottle = request.app.state.throttle
    named = (each for each in sessions.accounts() if is_same_name(each.name, name))
    account = next(named, None) if name else sessions.shared
    address = request.client.host if request.client else ""
    if wait_s := math.ceil(
        throttle.admit(address, time.monotonic(), account.id if account else None)
    ):
        ctx.metrics.refused.labels("login").inc()
        error = _("Too many tries. Wait %(time)s, and try again.") % {"time": duration(wait_s)}
        raise HTTPException(429, error, {"retry-after": str(wait_s)})
    with hashing:
        if account is None:
            hash_password(password)  # so that the time taken does not show which names exist
        elif verify_password(password, account.password_hash):
            throttle.reset(address, account.id)
            return account
    ctx.metrics.refused.labels("login").inc()
    _log.warning("a wrong password came from %s", printable(address))
    return None


def begin_session(request: Request, ctx: WebContext, account: Account, wanted: str) -> Response:
    lasts_s = round(ctx.config.access.session_days * 86_400)
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response = RedirectResponse(wanted, 303)
    # Lax, so that a link in a notification opens its alert with no new login.
    cookie = request.app.state.sessions.begin(account, time.time() + lasts_s)
    response.set_cookie(COOKIE, cookie, lasts_s, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/logout")
def log_out(request: Request) -> Response:
    request.app.state.sessions.end(request.cookies.get(COOKIE, ""), time.time())
    response = RedirectResponse("/login", 303)
    response.delete_cookie(COOKIE)
    return response
