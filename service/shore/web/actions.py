"""The changes that both the web pages and the API can make. Each may raise WriteFailed."""

import time
from contextlib import suppress
from sqlite3 import Connection
from typing import Annotated

from fastapi import BackgroundTasks, HTTPException
from pydantic import BaseModel, Field

from ..store import alert_history, alerts, mute_history, outbox, similar_alerts, stations
from ..store.alert_history import HistoryEntry
from ..store.control import clip_protection
from ..store.shore_database import WriteFailed
from ..translation import N_, _
from .web_context import WebContext

LONGEST_NOTE = 2000
_GOING_HEADLINES = {  # by whether the person is going, and has a name
    (True, True): N_("%(name)s is going to %(station)s"),
    (True, False): N_("Somebody is going to %(station)s"),
    (False, True): N_("%(name)s is not going to %(station)s after all"),
    (False, False): N_("Somebody is not going to %(station)s after all"),
}


class Judgement(BaseModel):
    """A field that is left out stays as it is. A null verdict clears the verdict."""

    verdict: alerts.Verdict | None
    note: Annotated[str, Field(max_length=LONGEST_NOTE)] | None = None
    authorised: bool | None = None


class Going(BaseModel):
    going: bool


class Mute(BaseModel):
    hours: float = Field(ge=0, le=7 * 24, allow_inf_nan=False)


def judge(
    ctx: WebContext,
    passage: alerts.StoredAlert,
    judgement: Judgement,
    later: BackgroundTasks,
    author: str = "",
) -> None:
    verdict, note, authorised = judgement.verdict, judgement.note, judgement.authorised
    if authorised and verdict != "boat":
        raise HTTPException(422, _("Only a boat can be authorised."))
    with ctx.database.writing() as db:
        passage, now, entries = _current(db, passage), time.time(), []
        was_authorised = passage.verdict == "boat" and passage.history.authorised
        authorised = verdict == "boat" and (was_authorised if authorised is None else authorised)
        if (verdict, authorised) != (passage.verdict, was_authorised):
            value = "authorised" if authorised else verdict or ""
            entries.append(HistoryEntry(now, author, "verdict", value))
            alerts.update(db, passage.id, verdict=verdict, judged_at=verdict and now)
            clip_protection.apply_verdict(db, passage, verdict)
        if note is not None and note != passage.note:
            entries.append(HistoryEntry(now, author, "note", note))
            alerts.update(db, passage.id, note=note)
        alert_history.append(db, passage.id, passage.history, *entries)
    if verdict != passage.verdict:
        later.add_task(_update_marks, ctx, passage.station)


def set_going(ctx: WebContext, passage: alerts.StoredAlert, body: Going, author: str) -> None:
    """Saying the same again notifies nobody."""
    with ctx.database.writing() as db:
        passage, now = _current(db, passage), time.time()
        if body.going == any(each.author == author for each in passage.history.going):
            return
        news = outbox.Notification(
            kind="going",
            headline=_GOING_HEADLINES[body.going, bool(author)],
            values={"name": author},
            station_id=passage.station,
            station=passage.station_name,
            replay=passage.message.source != "live",
            happened_at=now,
            known_at=now,
            path=passage.path,
        )
        entry = HistoryEntry(now, author, "going" if body.going else "not_going")
        alert_history.append(db, passage.id, passage.history, entry)
        if ctx.config.notify_replays or not news.replay:
            ctx.notifier.enqueue(db, news, now)


def _current(db: Connection, passage: alerts.StoredAlert) -> alerts.StoredAlert:
    """Somebody else may have changed it since the request began."""
    return alerts.get(db, passage.alert_id) or passage


def _update_marks(ctx: WebContext, station: int) -> None:
    with suppress(WriteFailed):  # the health check reports it
        similar_alerts.update_marks(ctx.database, station)


def ask_for_clip(ctx: WebContext, passage: alerts.StoredAlert) -> None:
    if passage.clip_name is None:
        raise HTTPException(409, _("The station saved no clip of this alert."))
    if passage.clip is None:
        with ctx.database.writing() as db:
            alerts.update(db, passage.id, clip_wanted=True, no_clip=False)


def mute(ctx: WebContext, station: stations.Station, body: Mute, author: str = "") -> None:
    now = time.time()
    ends_at = now + body.hours * 3600 if body.hours else None
    with ctx.database.writing() as db:
        stations.update(db, station.id, muted_until=ends_at or 0)
        if ends_at or station.muted_until > now:
            mute_history.append(db, station.id, mute_history.MuteEntry(now, author, ends_at))
        if body.hours:
            for alert_id in outbox.drop_held(db, station.id, now):
                if passage := alerts.get(db, alert_id):
                    alerts.update(db, passage.id, paging="muted")


def retire(ctx: WebContext, station: stations.Station) -> None:
    with ctx.database.writing() as db:
        stations.update(db, station.id, retired=True, told="[]")
        outbox.drop_outages(db, station.id)


def send_test(ctx: WebContext) -> None:
    if not ctx.senders:
        raise HTTPException(409, _("There is nobody to send to: add a recipient first."))
    with ctx.database.writing() as db:
        ctx.notifier.notify_test(db, time.time())
