"""Look after stations: what both the pages and the API can do. Each may raise WriteFailed."""

import json
import time
from collections.abc import Mapping

from fastapi import HTTPException

from hydroseg.protocols import REMOTE_SETTINGS, SENSITIVITY, JoinCode, SettingValue

from ...errors import Failure, UsageError
from ...site.site_file import parse_site
from ..store.control import invitations, live_sounds, setting_changes
from ..store.control.invitations import Invitation
from ..store.shore_database import WriteFailed
from ..store.stations import Station
from ..translation import _
from .current_user import User
from .web_context import WebContext


def invite(ctx: WebContext, name: str, hours: float, user: User) -> tuple[Invitation, JoinCode]:
    try:
        with ctx.database.writing() as db:
            return invitations.create(db, name, user.name, hours, time.time())
    except WriteFailed:
        raise
    except Failure as error:
        raise HTTPException(422 if isinstance(error, UsageError) else 409, str(error)) from None


def withdraw(ctx: WebContext, invitation: int) -> None:
    """If the code has been used, its station is shut out."""
    with ctx.database.writing() as db:
        found = next((each for each in invitations.get_all(db) if each.id == invitation), None)
        if found is None:
            raise HTTPException(404, _("There is no such code."))
        invitations.withdraw(db, invitation, time.time())
    if found.used_by:
        ctx.intake.access.set_shut_out(found.used_by, True)


def set_shut_out(ctx: WebContext, station: Station, is_shut_out: bool) -> None:
    if not ctx.intake.access.is_known(station.origin):
        raise HTTPException(409, _("Only a station that dials in with a key can be shut out."))
    ctx.intake.access.set_shut_out(station.origin, is_shut_out)


def allowed_settings(ctx: WebContext, station: Station) -> dict[str, SettingValue]:
    """Those that this shore may change, with the values in force."""
    if station.status is None or not ctx.intake.access.is_known(station.origin):
        return {}
    listed = station.status.settings or {}
    return {name: listed[name] for name in REMOTE_SETTINGS if name in listed}


def change_settings(
    ctx: WebContext, station: Station, values: Mapping[str, object], user: User
) -> None:
    """All of them, or none. A site file is its bytes, or its JSON object."""
    if not values:
        raise HTTPException(422, _("Name a setting to change."))
    for name in values:
        _require_allowed(ctx, station, name)
    checked = {name: _check(name, value) for name, value in values.items()}
    with ctx.database.writing() as db:
        for name, value in checked.items():
            stored = setting_changes.add_file(db, value) if isinstance(value, bytes) else value
            setting_changes.add(db, station.id, name, stored, user.name, time.time())


def undo(ctx: WebContext, station: Station, name: str, user: User) -> None:
    """Undoing is a change too, because the station may already have the one that it undoes."""
    _require_allowed(ctx, station, name)
    with ctx.database.writing() as db:
        history = setting_changes.history(db, station.id, station.status)
        if not any(each.name == name and not each.refusal for each, _state in history):
            raise HTTPException(409, _("That setting has no change to undo."))
        value = setting_changes.value_before(db, station.id, name)
        setting_changes.add(db, station.id, name, value, user.name, time.time())


def ask_to_listen(ctx: WebContext, station: Station) -> None:
    if (status := station.status) is None or status.version is None or status.journal is None:
        raise HTTPException(409, _("This station can't do that until its hydroseg is upgraded."))
    with ctx.database.writing() as db:
        live_sounds.ask(db, station.id, status.journal, time.time())


def check_sensitivity(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise HTTPException(422, _("The sensitivity is a number from 0 to 1."))
    return float(value)


def _require_allowed(ctx: WebContext, station: Station, name: str) -> None:
    if name not in REMOTE_SETTINGS:
        text = _(
            "The shore can never change %(name)s. It can change detector.sensitivity and site."
        )
        raise HTTPException(422, text % {"name": ascii(name[:100])})
    if name not in allowed_settings(ctx, station):
        text = _(
            "This station does not let the shore change %(name)s. "
            "It must dial in with a key, and list that in uplink.remote_settings."
        )
        raise HTTPException(409, text % {"name": name})


def _check(name: str, value: object) -> float | bytes | None:
    if value is None:
        return None
    if name == SENSITIVITY:
        return check_sensitivity(value)
    try:
        return parse_site(
            value if isinstance(value, bytes) else json.dumps(value).encode()
        ).to_bytes()
    except ValueError as error:
        text = _("That site file can't be used: %(reason)s.") % {"reason": error}
        raise HTTPException(422, text) from None
