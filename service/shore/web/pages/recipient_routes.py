"""Add, test and remove recipients, from the Notifications page."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Response
from fastapi.responses import RedirectResponse
from pydantic import SecretStr

from ...notifications.channels.apprise_allow_list import SCHEMES
from ...notifications.notifier import Notifier
from ...store.name_rules import LONGEST_NAME
from ...store.recipients import Recipient
from ...translation import _
from ..current_user import ManagerArg
from ..web_context import ContextArg, Form, WebContext

router = APIRouter(prefix="/messages/recipients")


def recipient_values(ctx: WebContext) -> dict[str, Any]:
    """What recipient_parts.html shows."""
    return {
        "recipients": {sender.channel.name: each for each, sender in ctx.senders.added.items()},
        "schemes": sorted(SCHEMES),
        "longest_name": LONGEST_NAME,
    }


def _recipient(ctx: ContextArg, manager: ManagerArg, recipient_id: str) -> Recipient:
    for each in ctx.senders.added:
        if str(each.id) == recipient_id:
            return each
    raise HTTPException(404, _("There is no such recipient."))


RecipientArg = Annotated[Recipient, Depends(_recipient)]


@router.post("")
def add(ctx: ContextArg, manager: ManagerArg, form: Form) -> Response:
    known = {f"station-{each.id}": each.id for each in ctx.stations()}
    ticked = [key for key in form if key.startswith("station-")]
    if not known.keys() >= set(ticked):
        raise HTTPException(422, _("There is no such station."))
    url, language = SecretStr(form.get("url", "").strip()), form.get("language", "en")
    ctx.senders.add(form.get("name", ""), url, language, [known[key] for key in ticked])
    return RedirectResponse("/messages", 303)


@router.post("/{recipient_id}/test")
def send_test(ctx: ContextArg, recipient: RecipientArg) -> Response:
    only = [each for each in ctx.senders.channels if each.id == recipient.channel_id]
    with ctx.database.writing() as db:
        Notifier(ctx.config, only).notify_test(db, time.time())
    return RedirectResponse("/messages", 303)


@router.post("/{recipient_id}/remove")
def remove(ctx: ContextArg, recipient: RecipientArg) -> Response:
    ctx.senders.remove(recipient)
    return RedirectResponse("/messages", 303)
