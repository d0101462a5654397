"""The Notifications page: the state of each channel. Its route is /messages."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from hydroseg.protocols import is_loopback

from .. import actions
from ..rendering import render
from ..web_context import ContextArg
from .recipient_routes import recipient_values

router = APIRouter()


@router.get("/messages")
def channels(request: Request, ctx: ContextArg) -> Response:
    return render(
        request,
        "notifications.html",
        channels=[(sender.channel.name, sender.record()) for sender in ctx.senders],
        paging=ctx.config.paging,
        links_are_local=not ctx.config.public_url and is_loopback(ctx.config.web),
        stations=ctx.stations(),
        **recipient_values(ctx),
    )


@router.post("/messages/test")
def send_test(ctx: ContextArg) -> Response:
    actions.send_test(ctx)
    return RedirectResponse("/messages", 303)
