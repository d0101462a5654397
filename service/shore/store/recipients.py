"""The recipients of notifications that a manager added on the page."""

import json
from collections.abc import Collection
from sqlite3 import Connection
from typing import NamedTuple

from pydantic import SecretStr

from ...errors import UsageError
from ..translation import _
from . import row_checks
from .name_rules import new_name

_MOST = 100  # each has a thread


class Recipient(NamedTuple):
    id: int
    name: str
    url: SecretStr
    language: str
    stations: frozenset[int]
    """Empty for all stations, also future ones."""

    @property
    def channel_id(self) -> str:
        return f"recipient-{self.id}"


def get_all(db: Connection) -> list[Recipient]:
    table, found = row_checks.tables()["recipients"], []
    for stored in db.execute("SELECT * FROM recipients ORDER BY id"):
        row = stored if table.is_valid(stored) else row_checks.readable(db, table.name, stored)
        url, stations = SecretStr(row["url"]), frozenset(json.loads(row["stations"]))
        found.append(Recipient(row["id"], row["name"], url, row["language"], stations))
    return found


def add(db: Connection, name: str, url: str, language: str, stations: Collection[int]) -> None:
    """Raises UsageError."""
    others = get_all(db)
    if len(others) >= _MOST:
        raise UsageError(_("There can be %(most)s recipients at most.") % {"most": _MOST})
    row = (new_name(name, (each.name for each in others)), url, language, json.dumps([*stations]))
    db.execute("INSERT INTO recipients VALUES (NULL,?,?,?,?)", row)


def remove(db: Connection, recipient: Recipient) -> None:
    """What waits for it is deleted too."""
    db.execute("DELETE FROM recipients WHERE id = ?", (recipient.id,))
    db.execute("DELETE FROM outbox WHERE channel = ?", (recipient.channel_id,))
    db.execute("DELETE FROM channels WHERE id = ?", (recipient.channel_id,))
