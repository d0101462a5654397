"""The page and the API for listed vessels, and an alert's vessels as JSON."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field, ValidationError

from hydroseg.protocols import printable

from ..ais.mmsi import is_vessel
from ..local_time import utc_text
from ..store.vessels import ais_tracks, listed_vessels
from ..store.vessels.alert_ais import AisPicture
from ..store.vessels.listed_vessels import Listing
from ..translation import _
from .current_user import ManagerArg
from .rendering import render
from .web_context import ContextArg, Form, WebContext

LONGEST_NAME = 100
MmsiArg = Annotated[int, Path(ge=0, lt=10**9)]
router = APIRouter()


class NewListing(BaseModel):
    mmsi: int
    name: str = Field("", max_length=LONGEST_NAME)


def describe_vessels(picture: AisPicture | None) -> list[dict[str, Any]] | None:
    if picture is None or picture.vessels is None:
        return None
    return [
        vessel.model_dump(exclude={"position"})
        | {key: value for key, value in vessel.position._asdict().items() if key != "heard_at"}
        | {"position_time": utc_text(vessel.position.heard_at)}
        for vessel in picture.vessels
    ]


def _describe_listing(listing: Listing) -> dict[str, Any]:
    return {
        "mmsi": listing.mmsi,
        "name": listing.name,
        "listed_by": listing.listed_by,
        "listed_time": utc_text(listing.listed_at),
        "unlisted_by": listing.unlisted_by,
        "unlisted_time": utc_text(listing.unlisted_at),
    }


def _add(ctx: WebContext, new: NewListing, author: str) -> Listing:
    if not is_vessel(new.mmsi):
        raise HTTPException(422, _("That is not a vessel's MMSI. Give its nine digits."))
    with ctx.database.writing() as db:
        name = printable(new.name).strip() or ais_tracks.names(db, [new.mmsi]).get(new.mmsi, "")
        return listed_vessels.add(db, new.mmsi, name, author, time.time())


def _remove(ctx: WebContext, mmsi: int, author: str) -> None:
    with ctx.database.writing() as db:
        was_listed = listed_vessels.remove(db, mmsi, author, time.time())
    if not was_listed:
        raise HTTPException(404, _("That vessel is not listed."))


@router.get("/api/listed-vessels")
def listings(ctx: ContextArg, history: bool = False) -> Response:
    with ctx.database.reading() as db:
        found = [each for each in listed_vessels.history(db) if history or not each.unlisted_at]
    return JSONResponse([_describe_listing(each) for each in found])


@router.post("/api/listed-vessels")
def list_vessel(ctx: ContextArg, user: ManagerArg, body: NewListing) -> Response:
    return JSONResponse(_describe_listing(_add(ctx, body, user.name)), 201)


@router.delete("/api/listed-vessels/{mmsi}")
def unlist_vessel(ctx: ContextArg, user: ManagerArg, mmsi: MmsiArg) -> Response:
    _remove(ctx, mmsi, user.name)
    return Response(status_code=204)


@router.get("/listed-vessels")
def listings_page(request: Request, ctx: ContextArg) -> Response:
    with ctx.database.reading() as db:
        found = listed_vessels.history(db)
    has_ais = ctx.config.ais.url is not None
    return render(request, "listed_vessels.html", listings=found, has_ais=has_ais)


@router.post("/listed-vessels")
def list_from_page(ctx: ContextArg, user: ManagerArg, form: Form) -> Response:
    try:
        new = NewListing.model_validate(form)
    except ValidationError:
        text = _("An MMSI has nine digits, and a name has %(most)s characters at most.")
        raise HTTPException(422, text % {"most": LONGEST_NAME}) from None
    _add(ctx, new, user.name)
    return RedirectResponse("/listed-vessels", 303)


@router.post("/listed-vessels/{mmsi}/unlist")
def unlist_from_page(ctx: ContextArg, user: ManagerArg, mmsi: MmsiArg) -> Response:
    _remove(ctx, mmsi, user.name)
    return RedirectResponse("/listed-vessels", 303)
