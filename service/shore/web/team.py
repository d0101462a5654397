"""Who did what, and who is going out, as the pages and the API give it."""

from sqlite3 import Connection
from typing import Any

from ..local_time import utc_text
from ..store import alert_history, alerts, mute_history
from ..store.stations import Station
from .web_context import WebContext

GOING_SHOWN_S = 6 * 3600
"""For so long the pages offer "I'm going" after an alert, and the first page lists who said it."""


def describe_history(passage: alerts.StoredAlert) -> dict[str, Any]:
    history = passage.history
    return {
        "authorised": passage.verdict == "boat" and history.authorised,
        "verdict_author": passage.verdict and (history.latest("verdict").author or None),
        "note_author": (passage.note and history.latest("note").author) or None,
        "going": [each.author or None for each in history.going],
        "history": [
            {"time": utc_text(each.made_at), "author": each.author or None}
            | {"action": each.action, "value": each.value or None}
            for each in history.entries
        ],
    }


def describe_mutes(ctx: WebContext, station: Station, limit: int = -1) -> list[dict[str, Any]]:
    with ctx.database.reading() as db:
        return [
            {"time": utc_text(made_at), "author": author or None, "muted_until": utc_text(ends_at)}
            for made_at, author, ends_at in mute_history.newest(db, station.id, limit)
        ]


def muted_by(ctx: WebContext, station: Station, now: float) -> str | None:
    latest = describe_mutes(ctx, station, 1) if station.muted_until > now else []
    return latest[0]["author"] if latest else None


def being_answered(db: Connection, now: float) -> list[alerts.StoredAlert]:
    """The alerts to which somebody has lately said that they are going."""
    found = alerts.by_ids(db, alert_history.answered_since(db, now - GOING_SHOWN_S))
    return [each for each in found if each.history.going]
