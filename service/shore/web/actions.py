"""The changes that both the web pages and the API can make. Each may raise WriteFailed."""

import time
from contextlib import suppress
from typing import Annotated

from fastapi import BackgroundTasks, HTTPException
from pydantic import BaseModel, Field

from ..store import alerts, outbox, similar_alerts, stations
from ..store.shore_database import WriteFailed
from ..translation import _
from .web_context import WebContext

LONGEST_NOTE = 2000


class Judgement(BaseModel):
    """A note that is left out stays as it is. A null verdict clears the verdict."""

    verdict: alerts.Verdict | None
    note: Annotated[str, Field(max_length=LONGEST_NOTE)] | None = None


class Mute(BaseModel):
    hours: float = Field(ge=0, le=7 * 24, allow_inf_nan=False)


def judge(
    ctx: WebContext, passage: alerts.StoredAlert, judgement: Judgement, later: BackgroundTasks
) -> None:
    changes: dict[str, object] = {} if judgement.note is None else {"note": judgement.note}
    if judgement.verdict != passage.verdict:
        changes |= {"verdict": judgement.verdict, "judged_at": judgement.verdict and time.time()}
        later.add_task(_update_marks, ctx, passage.station)
    if changes:
        with ctx.database.writing() as db:
            alerts.update(db, passage.id, **changes)


def _update_marks(ctx: WebContext, station: int) -> None:
    with suppress(WriteFailed):  # the health check reports it
        similar_alerts.update_marks(ctx.database, station)


def ask_for_clip(ctx: WebContext, passage: alerts.StoredAlert) -> None:
    if passage.clip_name is None:
        raise HTTPException(409, _("The station saved no clip of this alert."))
    if passage.clip is None:
        with ctx.database.writing() as db:
            alerts.update(db, passage.id, clip_wanted=True, no_clip=False)


def mute(ctx: WebContext, station: stations.Station, body: Mute) -> None:
    now = time.time()
    with ctx.database.writing() as db:
        stations.update(db, station.id, muted_until=body.hours and now + body.hours * 3600)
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
        raise HTTPException(
            409, _("There is nobody to send to: start the shore with --notify URL.")
        )
    with ctx.database.writing() as db:
        ctx.notifier.notify_test(db, time.time())
