"""Render the templates. Every value is HTML-escaped."""

import hashlib
import time
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..local_time import day_name, duration
from ..store import alerts, stations
from ..translation import _, ngettext
from ..units import distance, speed
from .map_layers import has_map
from .web_context import WebContext

STATIC = Path(__file__).with_name("static")
_MOST_COUNTED = 100


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _plural(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    extensions=["jinja2.ext.i18n"],
)
_templates.install_gettext_callables(_, ngettext, newstyle=True)  # type: ignore[attr-defined]
_templates.policies["ext.i18n.trimmed"] = True
_templates.filters.update(duration=duration, day=day_name, sentence=_sentence, plural=_plural)
_templates.filters.update(distance=distance, speed=speed)
_templates.globals["static_hash"] = hashlib.sha256(  # so that browsers reload after an upgrade
    b"".join(path.read_bytes() for path in sorted(STATIC.iterdir()))
).hexdigest()[:8]


def compile_templates() -> None:
    """Compile the templates, so that the first page is as quick as the rest."""
    for name in _templates.list_templates():
        _templates.get_template(name)


def render(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    ctx: WebContext = request.app.state.ctx
    known: bool = request.state.known
    to_review = 0
    if known:
        with ctx.database.reading() as db:
            to_review = alerts.count_unjudged(db, _MOST_COUNTED)

    def is_passing(passage: alerts.StoredAlert) -> bool:
        with ctx.database.reading() as db:
            station = stations.get(db, passage.station)
            latest = alerts.newest(db, alerts.AlertFilter([passage.station]), 1)
        heard = station is not None and station.boat_now(ctx.state(station, time.time()))
        return bool(heard) and [each.id for each in latest] == [passage.id]

    query = request.url.remove_query_params("shown").query
    page = _templates.get_template(template).render(
        {
            "now": time.time(),
            "local": ctx.local,
            "known": known,
            "user": request.state.user,
            "has_map": known and has_map(ctx.config, ctx.database),
            "has_password": ctx.config.access.password_hash is not None,
            "here": request.url.path + (f"?{query}" if query else ""),
            "problems": ctx.health.problems() if known else {},
            "to_review": "99+" if to_review == _MOST_COUNTED else to_review,
            "is_passing": is_passing,
            "progress": ctx.intake.progress,
        }
        | values
    )
    return HTMLResponse(page, status)
