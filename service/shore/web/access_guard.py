"""Access control. Every request passes through it, so a new route is protected by default."""

import re
import socket
import time
from urllib.parse import quote

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hydroseg.protocols import is_loopback, split_address

from ..credentials import verify_token
from .current_user import User
from .login_sessions import COOKIE, LoginSessions
from .web_context import WebContext

_OPEN = re.compile(r"/login|/healthz|/static/[\w.-]+")
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(:\d{1,5})?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_LARGEST_BODY, _LARGEST_UPLOAD = 65_536, 1_100_000
_UPLOADS = re.compile(r"(/api)?/stations/\d+/site")
_NAMELESS = User("", is_manager=True)
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-robots-tag": "noindex",
    "cache-control": "no-store",
}


class AccessGuard:
    def __init__(self, app: ASGIApp, ctx: WebContext, sessions: LoginSessions) -> None:
        self._app, self._sessions, self._refused = app, sessions, ctx.metrics.refused
        self._public_url, access = ctx.config.public_url, ctx.config.access
        self._tokens = [each.get_secret_value() for each in access.token_hashes]
        hosts = {"localhost", "127.0.0.1", "::1", ctx.config.public_host or "", *access.hosts}
        hosts.add(split_address(ctx.config.web)[0])
        if not is_loopback(ctx.config.web):
            hosts |= {socket.gethostname(), f"{socket.gethostname()}.local"}
        self._hosts = {host.lower().strip("[]") for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._refusal(Request(scope)) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        headers = request.headers
        if not self._is_our_host(request):
            advice = "Give its address as public_url, or its name in access.hosts."
            return self._refuse("host", 400, f"That is not a host name of the shore. {advice}")
        request.state.needs_login = needs_login = self._sessions.is_required()
        if not needs_login and any(name in headers for name in _PROXY_HEADERS):
            advice = "Set one with `hydroseg password`, or add an account with `hydroseg account`."
            return self._refuse("host", 403, f"Behind a proxy the shore needs a password. {advice}")
        if request.method not in ("GET", "HEAD"):
            if self._is_cross_site(request):
                return self._refuse("cross_site", 403, "Another site may not change the shore.")
            if "transfer-encoding" in headers:
                return PlainTextResponse("Say how long the request is, in Content-Length.", 411)
            is_upload = _UPLOADS.fullmatch(request.scope["path"])
            largest, limit = (_LARGEST_UPLOAD, "1 MB") if is_upload else (_LARGEST_BODY, "64 kB")
            if int(headers.get("content-length", 0)) > largest:
                return PlainTextResponse(f"The request is over {limit}.", 413)
        request.state.user = self._user(request) if needs_login else _NAMELESS
        request.state.known = request.state.user is not None
        if request.state.known or _OPEN.fullmatch(request.scope["path"]):
            return None
        return self._require_login(request)

    def _refuse(self, what: str, status: int, text: str) -> Response:
        self._refused.labels(what).inc()
        return PlainTextResponse(text, status)

    def _is_our_host(self, request: Request) -> bool:
        """Guards against DNS rebinding, in which another site points its own name at us."""
        if (match := _HOST.fullmatch(request.headers.get("host", "").lower())) is None:
            return False
        host = match[1].strip("[]").rstrip(".")
        return bool(host) and (host in self._hosts or host == request.scope["server"][0])

    def _is_cross_site(self, request: Request) -> bool:
        """Browsers say where a request came from. Other programs don't, and send no cookie."""
        fetch_site = request.headers.get("sec-fetch-site")
        if fetch_site not in (None, "same-origin", "none"):
            return True
        origin = request.headers.get("origin")
        if origin is None or origin == self._public_url or fetch_site == "same-origin":
            return False
        return origin.partition("://")[2].lower() != request.headers["host"].lower()

    def _user(self, request: Request) -> User | None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            if not (valid := verify_token(token.strip(), self._tokens)):
                self._refused.labels("token").inc()
            return _NAMELESS if valid else None
        return self._sessions.user(request.cookies.get(COOKIE, ""), time.time())

    @staticmethod
    def _require_login(request: Request) -> Response:
        path = request.scope["path"]
        if "text/html" in request.headers.get("accept", "") and not path.startswith("/api/"):
            query = request.scope["query_string"].decode("latin-1")
            wanted = (
                quote(path) + (f"?{query}" if query else "") if request.method == "GET" else "/"
            )
            return RedirectResponse(f"/login?next={quote(wanted, safe='/')}", 303)
        detail = "Log in, or send a token as `Authorization: Bearer TOKEN`."
        return JSONResponse({"detail": detail}, 401, {"www-authenticate": "Bearer"})
