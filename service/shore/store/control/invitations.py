"""The codes with which stations join. The store can recognise a code, but not make it again."""

import hashlib
import os
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from sqlite3 import Connection
from typing import Literal, NamedTuple

from hydroseg.protocols import JoinAnswer, JoinCode, key_pair_of

from ....errors import Failure, UsageError
from ....system.sqlite_file import transaction
from ...translation import _
from .. import row_checks
from ..schema import FORMAT
from ..store_file import FILE_NAME, store_file
from . import station_keys

LONGEST_NAME = 200
DEFAULT_HOURS, LONGEST_HOURS = 72.0, 30 * 24.0
_KEPT_S = 90 * 86_400  # after it expires, so that a code can still say why it does not work
_MAX_OPEN = 200


class Invitation(NamedTuple):
    id: int
    digest: str
    name: str
    author: str
    made_at: float
    expires_at: float
    withdrawn_at: float | None
    used_by: str | None

    def state(self, now: float) -> Literal["open", "used", "withdrawn", "expired"]:
        if self.used_by:
            return "used"
        return "withdrawn" if self.withdrawn_at else "expired" if now >= self.expires_at else "open"


def save_address(db: Connection, endpoint: str | None, public_key: bytes) -> None:
    """What new codes hold. None where no station can join."""
    db.execute("DELETE FROM join_address")
    if endpoint is not None:
        db.execute("INSERT INTO join_address VALUES (1,?,?)", (endpoint, public_key.decode()))


def create(
    db: Connection, name: str, author: str, hours: float, now: float
) -> tuple[Invitation, JoinCode]:
    """Raises UsageError for a bad argument, and Failure if the shore can't take the station."""
    name = name.strip()
    if not (name and name.isprintable() and len(name) <= LONGEST_NAME):
        raise UsageError(_("Give the station a name of 1 to 200 printable characters."))
    if not 0 < hours <= LONGEST_HOURS:
        raise UsageError(_("A code lasts for more than 0 hours, and for 720 at most."))
    if not (addresses := row_checks.valid_rows(db, "join_address")):
        raise Failure(_("No station can dial this shore. Start it with --accept tcp://HOST:PORT."))
    if station_keys.is_name_taken(db, name):
        text = _(
            "There is a station named %(name)s. Choose another name. "
            "To replace that station, shut it out on its page first. "
            "If it does not dial in with a key, stop it and retire it there."
        )
        raise Failure(text % {"name": name})
    db.execute("DELETE FROM invitations WHERE expires_at < ?", (now - _KEPT_S,))
    if sum(each.state(now) == "open" for each in get_all(db)) >= _MAX_OPEN:
        raise Failure(_("Too many codes are unused. Withdraw some of them."))
    address, keys = addresses[0], key_pair_of(os.urandom(32))
    db.execute(
        "INSERT INTO invitations (digest, name, author, made_at, expires_at) VALUES (?,?,?,?,?)",
        (_digest(keys.public.decode()), name, author, now, now + 3600 * hours),
    )
    invitation = find(db, keys.public.decode())
    assert invitation is not None
    return invitation, JoinCode(address["endpoint"], address["public_key"].encode(), keys)


def create_in_folder(folder: Path, name: str, hours: float, now: float) -> JoinCode:
    """As `create`, from another process than the shore, which may be running."""
    if not (folder / FILE_NAME).is_file():
        raise Failure(
            f"{folder} holds no shore's store: start the shore first, "
            "or give its folder with --state-dir"
        )
    with closing(store_file(folder / FILE_NAME).connect(timeout_s=10)) as db:
        if db.execute("PRAGMA user_version").fetchone()[0] != FORMAT:
            raise Failure(f"the store in {folder} is of another release: restart the shore first")
        with transaction(db):
            return create(db, name, "", hours, now)[1]


def get_all(db: Connection) -> list[Invitation]:
    """The newest first."""
    return [Invitation(**row) for row in row_checks.valid_rows(db, "invitations")][::-1]


def find(db: Connection, code_key: str) -> Invitation | None:
    rows = row_checks.valid_rows(db, "invitations", "digest = ?", _digest(code_key))
    return Invitation(**rows[0]) if rows else None


def withdraw(db: Connection, invitation: int, now: float) -> None:
    db.execute("UPDATE invitations SET withdrawn_at = ? WHERE id = ?", (now, invitation))


def redeem(
    db: Connection, code_key: str, key: str, listed: Collection[tuple[str, str]], now: float
) -> JoinAnswer:
    """Add a station's `key`. `listed` has each key in the configuration, with its file's name."""
    if (invitation := find(db, code_key)) is None:
        return JoinAnswer(refusal="wrong")
    keys, name = station_keys.get_all(db), invitation.name
    known, shut_out = keys.get(key), {each.key for each in keys.values() if each.shut_out_at}
    if invitation.used_by == key and known:  # the first answer was lost
        return JoinAnswer(refusal="shut_out") if key in shut_out else JoinAnswer(station=name)
    if (state := invitation.state(now)) != "open":
        return JoinAnswer(refusal=state)
    stems = {stem.casefold() for each, stem in listed if each not in shut_out}
    if station_keys.is_name_taken(db, name) or name.casefold() in stems:
        return JoinAnswer(refusal="name_taken")
    # Nothing proves that the sender holds `key`, so it must not be another station's.
    is_listed = any(each == key for each, _stem in listed)
    if (is_listed or known or find(db, key)) and not (known and known.name == name):
        return JoinAnswer(refusal="key_taken")
    station_keys.add(db, key, name)
    db.execute("UPDATE invitations SET used_by = ? WHERE id = ?", (key, invitation.id))
    # No other code for this name may replace the station, if that is shut out one day.
    query = "UPDATE invitations SET withdrawn_at = ? WHERE name = ? AND used_by IS NULL"
    db.execute(query, (now, name))
    station_keys.hand_over(db, name, key)
    return JoinAnswer(station=name)


def _digest(code_key: str) -> str:
    return hashlib.sha256(code_key.encode()).hexdigest()
