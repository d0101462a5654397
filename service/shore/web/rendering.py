"""Render the templates. Every value is HTML-escaped."""

import hashlib
import time
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..local_time import day_name, duration
from ..notifications.texts import alert_wording
from ..notifications.texts.ais_wording import ais_line
from ..notifications.texts.problem_wording import shore_problem, station_problem
from ..store import alerts, stations
from ..store.alert_facts import AlertFacts, loudness_rank
from ..translation import N_, _, current_language, format_number, language_names, ngettext, sentence
from ..units import distance, speed
from .boat_trend import boat_trend
from .map.map_layers import has_map
from .team import GOING_SHOWN_S
from .web_context import WebContext

STATIC = Path(__file__).with_name("static")
_MOST_COUNTED = 100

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
_templates.filters.update(duration=duration, day=day_name, sentence=sentence, number=format_number)
_templates.filters.update(distance=distance, speed=speed)
_templates.globals.update(
    N_=N_, wording=alert_wording, alert_facts=AlertFacts.of, ais_line=ais_line
)
_templates.globals.update(shore_problem=shore_problem, station_problem=station_problem)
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

    def trend(station_id: int) -> str | None:
        with ctx.database.reading() as db:
            station = stations.get(db, station_id)
        return boat_trend(station, ctx.state(station, time.time())) if station else None

    def rank(passage: alerts.StoredAlert) -> float | None:
        with ctx.database.reading() as db:
            return loudness_rank(db, passage.station, passage.start_at, passage.message)

    query = request.url.remove_query_params("shown").query
    # The reply to a form may have no address of its own to load again in another language.
    switch_url = "/?" if known and request.method != "GET" else f"?{query}&" if query else "?"
    page = _templates.get_template(template).render(
        {
            "now": time.time(),
            "local": ctx.local,
            "language": current_language.get(),
            "languages": language_names(),
            "switch_url": switch_url,
            "known": known,
            "user": request.state.user,
            "has_map": known and has_map(ctx.config, ctx.database),
            "has_password": request.state.needs_login,
            "going_shown_s": GOING_SHOWN_S,
            "here": request.url.path + (f"?{query}" if query else ""),
            "problems": ctx.health.problems() if known else {},
            "to_review": "99+" if to_review == _MOST_COUNTED else to_review,
            "is_passing": is_passing,
            "trend": trend,
            "loudness_rank": rank,
            "progress": ctx.intake.progress,
        }
        | values
    )
    return HTMLResponse(page, status)
