"""Named accounts. A change that is refused raises UsageError."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection

from ...errors import UsageError
from ...settings.shore_config import PASSWORD_HASH
from ..credentials import SHORTEST_PASSWORD, hash_password
from ..translation import _
from . import row_checks
from .name_rules import is_same_name, new_name

ROLES = ("ranger", "manager")
MARKER_NAME = "login-required"
"""An empty file beside the store. It keeps the shore closed if the store loses its accounts."""


@dataclass(frozen=True)
class Account:
    id: int
    name: str
    role: str
    password_hash: str = field(repr=False)

    @property
    def is_manager(self) -> bool:
        return self.role == "manager"


def get_all(db: Connection) -> list[Account]:
    """An account whose row is damaged is left out."""
    table = row_checks.tables()["accounts"]
    found = [Account(**row) for row in table.rows(db) if table.is_valid(row)]
    usable = (each for each in found if PASSWORD_HASH.fullmatch(each.password_hash))
    return sorted(usable, key=lambda each: each.name.casefold())


def find(db: Connection, name: str) -> Account | None:
    return next((each for each in get_all(db) if is_same_name(each.name, name)), None)


def were_used(db: Connection, folder: Path) -> bool:
    """Whether this shore has or had an account. It leaves the marker file if so."""
    if (marker := folder / MARKER_NAME).exists():
        return True
    if exist := bool(db.execute("SELECT count(*) FROM accounts").fetchone()[0]):
        with suppress(OSError):
            marker.touch()
    return exist


def hash_new_password(password: str) -> str:
    """This is slow, so call it before the transaction."""
    if len(password) < SHORTEST_PASSWORD:
        raise UsageError(
            _("Choose a password of %(least)s characters or more.") % {"least": SHORTEST_PASSWORD}
        )
    return hash_password(password)


def add(db: Connection, name: str, role: str, password_hash: str, *, shared_password: bool) -> None:
    """`shared_password` says whether the shore has one, with which a manager can always log in."""
    others = get_all(db)
    name = new_name(name, (each.name for each in others))
    if _checked(role) != "manager" and not (shared_password or _has_manager(others)):
        raise UsageError(_("Add a manager first, or nobody could manage the shore."))
    db.execute("INSERT INTO accounts VALUES (NULL,?,?,?)", (name, role, password_hash))


def set_password(db: Connection, name: str, password_hash: str) -> None:
    query = "UPDATE accounts SET password_hash = ? WHERE id = ?"
    db.execute(query, (password_hash, _existing(db, name).id))


def set_role(db: Connection, name: str, role: str, *, shared_password: bool) -> None:
    account = _existing(db, name)
    if _checked(role) != "manager" and not shared_password:
        _keep_a_manager(db, account)
    db.execute("UPDATE accounts SET role = ? WHERE id = ?", (role, account.id))


def remove(db: Connection, name: str, *, shared_password: bool) -> None:
    account = _existing(db, name)
    if not shared_password:
        _keep_a_manager(db, account)
    db.execute("DELETE FROM accounts WHERE id = ?", (account.id,))


def _existing(db: Connection, name: str) -> Account:
    if account := find(db, name):
        return account
    raise UsageError(_("There is no account named %(name)s.") % {"name": name})


def _checked(role: str) -> str:
    if role not in ROLES:
        raise UsageError(_("Choose the role of ranger or manager."))
    return role


def _has_manager(accounts: list[Account]) -> bool:
    return any(each.is_manager for each in accounts)


def _keep_a_manager(db: Connection, leaving: Account) -> None:
    if leaving.is_manager and not _has_manager([each for each in get_all(db) if each != leaving]):
        raise UsageError(
            _("%(name)s is the only manager. Make somebody else a manager first.")
            % {"name": leaving.name}
        )
