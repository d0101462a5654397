"""Who judged an alert, wrote its note or went out to it, and when."""

from dataclasses import dataclass
from sqlite3 import Connection
from typing import NamedTuple

from . import row_checks


class HistoryEntry(NamedTuple):
    made_at: float | None
    """None for a note from a release that kept no history."""
    author: str
    """Empty if no account was used."""
    action: str
    """`verdict`, `note`, `going` or `not_going`."""
    value: str = ""
    """The note, or `boat`, `authorised`, `no_boat` or `unsure`. Empty if it was cleared."""


@dataclass(frozen=True)
class AlertHistory:
    entries: tuple[HistoryEntry, ...] = ()
    """Oldest first."""
    inferred: tuple[HistoryEntry, ...] = ()
    """Those entries that are not in the table, but inferred from the alert's row."""

    def latest(self, action: str) -> HistoryEntry:
        found = (each for each in reversed(self.entries) if each.action == action)
        return next(found, HistoryEntry(None, "", action))

    @property
    def authorised(self) -> bool:
        return self.latest("verdict").value == "authorised"

    @property
    def going(self) -> list[HistoryEntry]:
        """Of each person who is going, the entry that says so."""
        last = {each.author: each for each in self.entries if each.action in ("going", "not_going")}
        return [each for each in last.values() if each.action == "going"]


def get(
    db: Connection, alert: int, verdict: str | None, note: str, judged_at: float | None
) -> AlertHistory:
    """An alert's history. A verdict or note whose entry is missing or damaged has no author."""
    table, saved = row_checks.tables()["alert_history"], []
    for row in db.execute("SELECT * FROM alert_history WHERE alert = ? ORDER BY id", (alert,)):
        if table.is_valid(row):
            saved.append(HistoryEntry(*(row[name] for name in HistoryEntry._fields)))
        else:
            row_checks.suspect_damage(db)
    stored = (
        HistoryEntry(judged_at, "", "verdict", verdict or ""),
        HistoryEntry(None, "", "note", note),
    )
    last = {each.action: each.value for each in saved}
    if last.get("verdict") == "authorised":
        last["verdict"] = "boat"
    inferred = tuple(each for each in stored if each.value != last.get(each.action, ""))
    return AlertHistory((*saved, *inferred), inferred)


def append(db: Connection, alert: int, history: AlertHistory, *new: HistoryEntry) -> None:
    """Inferred entries are saved too, since the alert's row is about to lose them."""
    rows = [(alert, *each) for each in (*history.inferred, *new)]
    db.executemany("INSERT INTO alert_history VALUES (NULL,?,?,?,?,?)", rows)


def answered_since(db: Connection, since: float) -> list[int]:
    """The alerts to which somebody said after that time that they were going."""
    query = "SELECT alert FROM alert_history WHERE action = 'going' AND made_at > ?"
    return [row[0] for row in db.execute(query, (since,))]
