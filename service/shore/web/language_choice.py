"""Choose each request's language: the switch on the page, its cookie, or else Accept-Language."""

import re

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..translation import LANGUAGES, using_language

_COOKIE = "hydroseg_language"
_COOKIE_S = 365 * 86_400
_FOR_PROGRAMS = ("/api/", "/healthz", "/metrics", "/static/")
_RANGE = re.compile(r"([a-z]+|\*)(?:[-_][a-z0-9]+)*(?:;q=(0(?:\.\d*)?|1(?:\.0*)?))?", re.ASCII)


def best_language(accept_language: str) -> str:
    """Regions are ignored, so pt-BR and pt-PT are both pt. So is what can't be parsed."""
    weights: dict[str, float] = {}
    for part in "".join(accept_language.lower().split()).split(","):
        if match := _RANGE.fullmatch(part):
            weights[match[1]] = max(float(match[2] or 1), weights.get(match[1], 0))
    wildcard = weights.get("*", 0)
    weights |= {language: wildcard for language in LANGUAGES if language not in weights}
    offered = [language for language in weights if language in LANGUAGES and weights[language]]
    return max(offered, key=weights.__getitem__, default="en")


class LanguageChoice:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"].startswith(_FOR_PROGRAMS):
            return await self._app(scope, receive, send)
        request = Request(scope)
        switched = request.query_params.get("lang")
        accepted = best_language(",".join(request.headers.getlist("accept-language")))
        choices = (switched, request.cookies.get(_COOKIE))
        language = next((each for each in choices if each and each in LANGUAGES), accepted)
        if switched is not None:  # so that the page's own links don't repeat it
            scope = {
                **scope,
                "query_string": request.url.remove_query_params("lang").query.encode(),
            }

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith(("text/html", "application/json")):
                    headers["content-language"] = language
                    headers.add_vary_header("Accept-Language, Cookie")
                if switched == language:
                    options = f"Max-Age={_COOKIE_S}; Path=/; HttpOnly; SameSite=Lax"
                    headers.append("set-cookie", f"{_COOKIE}={language}; {options}")
            await send(message)

        with using_language(language):
            await self._app(scope, receive, send_with_headers)
