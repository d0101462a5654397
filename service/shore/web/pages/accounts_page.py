"""The Accounts page: everybody's own password, and for managers all accounts."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from ...credentials import SHORTEST_PASSWORD
from ...store import accounts
from ...store.name_rules import LONGEST_NAME
from ...translation import _
from ..current_user import ManagerArg, UserArg
from ..rendering import render
from ..web_context import ContextArg, Form, WebContext
from .login_page import begin_session, check_password, hashing

router = APIRouter(prefix="/accounts")


@router.get("")
def accounts_page(request: Request, ctx: ContextArg, user: UserArg) -> Response:
    with ctx.database.reading() as db:
        every = accounts.get_all(db) if user.is_manager else []
    return render(
        request,
        "accounts.html",
        accounts=every,
        shared_password=_has_shared_password(ctx),
        shortest_password=SHORTEST_PASSWORD,
        longest_name=LONGEST_NAME,
    )


@router.post("")
def add(ctx: ContextArg, manager: ManagerArg, form: Form) -> Response:
    name, role, password_hash = form.get("name", ""), form.get("role", ""), _new_hash(form)
    with ctx.database.writing() as db:
        accounts.add(db, name, role, password_hash, shared_password=_has_shared_password(ctx))
    with ctx.database.reading() as db:
        accounts.were_used(db, ctx.database.folder)
    return _back()


@router.post("/role")
def set_role(ctx: ContextArg, manager: ManagerArg, form: Form) -> Response:
    name, role = form.get("name", ""), form.get("role", "")
    with ctx.database.writing() as db:
        accounts.set_role(db, name, role, shared_password=_has_shared_password(ctx))
    return _back()


@router.post("/remove")
def remove(ctx: ContextArg, manager: ManagerArg, form: Form) -> Response:
    with ctx.database.writing() as db:
        accounts.remove(db, form.get("name", ""), shared_password=_has_shared_password(ctx))
    return _back()


@router.post("/password")
def set_password(ctx: ContextArg, manager: ManagerArg, form: Form) -> Response:
    password_hash = _new_hash(form)
    with ctx.database.writing() as db:
        accounts.set_password(db, form.get("name", ""), password_hash)
    return _back()


@router.post("/own-password")
def set_own_password(request: Request, ctx: ContextArg, user: UserArg, form: Form) -> Response:
    """Every other session of the account ends."""
    if not user.name:
        raise HTTPException(409, _("Log in with your own account to change its password."))
    if form.get("again") != form.get("password"):
        raise HTTPException(422, _("The two new passwords differ."))
    if check_password(request, ctx, user.name, form.get("current", "")) is None:
        raise HTTPException(403, _("That is not your current password."))
    password_hash = _new_hash(form)
    with ctx.database.writing() as db:
        accounts.set_password(db, user.name, password_hash)
        account = accounts.find(db, user.name)
    return begin_session(request, ctx, account, "/accounts") if account else _back()


def _has_shared_password(ctx: WebContext) -> bool:
    return ctx.config.access.password_hash is not None


def _new_hash(form: Form) -> str:
    with hashing:
        return accounts.hash_new_password(form.get("password", ""))


def _back() -> Response:
    return RedirectResponse("/accounts", 303)
