"""The measurements that an alert is described from, in any language."""

from sqlite3 import Connection
from typing import Self

from pydantic import BaseModel, Field

from hydroseg.protocols import Alert

_LONGEST_S = 1e10  # a station may send any number
_MOST_LINES = 5
_FEWEST_COMPARED, _MOST_COMPARED = 8, 30
_EARLIER_LEVELS = f"""
SELECT iif(json_valid(body), json_extract(body, '$.excess_db'), NULL) FROM alerts
WHERE station = ? AND start_at < ? AND end_at IS NOT NULL AND +verdict IS NOT 'no_boat'
ORDER BY start_at DESC LIMIT {_MOST_COMPARED}
"""


class AlertFacts(BaseModel):
    """A notification stores them. Fields with no description are those of the alert's message."""

    heard_s: float = Field(ge=0, le=_LONGEST_S)
    has_ended: bool
    behaviour: str | None = None
    score: float | None = None
    excess_db: float | None = None
    spread_db: float | None = None
    lines_hz: list[float] = []
    signature: str | None = None
    beat_hz: float | None = None

    @classmethod
    def of(cls, alert: Alert) -> Self:
        until_s = alert.raised_s if alert.end_s is None else alert.end_s
        return cls.model_validate(
            alert.model_dump()
            | {"heard_s": min(max(until_s - alert.start_s, 0), _LONGEST_S)}
            | {"has_ended": alert.state == "end", "lines_hz": alert.lines_hz[:_MOST_LINES]}
        )


def loudness_rank(db: Connection, station: int, start_at: float, alert: Alert) -> float | None:
    """The share of the station's previous boats that were quieter, or None if it is not known.

    Only whole passages are compared, since a boat is still far away when its alert starts.
    """
    if alert.state != "end" or alert.excess_db is None:
        return None
    rows = db.execute(_EARLIER_LEVELS, (station, start_at))
    levels = [level for (level,) in rows if isinstance(level, int | float)]
    if len(levels) < _FEWEST_COMPARED:
        return None
    ties = levels.count(alert.excess_db)
    return (sum(level < alert.excess_db for level in levels) + ties / 2) / len(levels)
