"""What another sensitivity would have done to a station's judged alerts, as far as scores tell."""

import math
from collections import Counter
from sqlite3 import Connection
from typing import NamedTuple

from .. import alerts

_MAX_ALERTS = 1000  # of each verdict, the newest
_ROUNDING = 0.005  # of a score in a message
# Reading whole alerts, with their history and vessels, would take longer than a page may.
_SCORES = """
SELECT json_extract(body, '$.score'), json_extract(body, '$.state'),
    json_extract(body, '$.ended_by')
FROM (
    SELECT iif(json_valid(body), body, NULL) AS body FROM alerts
    WHERE station = ? AND +verdict = ? ORDER BY start_at DESC, id DESC LIMIT ?
)
"""


class SensitivityEffect(NamedTuple):
    """On the alerts with one verdict."""

    lost: int
    """Even their clearest moment had too low a score."""
    kept: int
    """Their clearest moment was enough. One moment alone raises no alert, so some may be lost."""
    unknown: int
    """They have no score, or only too low a score from their start."""


def needed_score(sensitivity: float) -> float:
    """The detector's threshold. A test holds it equal to dsp's, which the shore does not load."""
    margin = min(4 * (0.5 - sensitivity), 1.2)
    return 1 / (1 + math.exp(-margin / 2))


def preview(
    db: Connection, station: int, verdict: alerts.Verdict, sensitivity: float
) -> SensitivityEffect:
    counts: Counter[str] = Counter()
    for score, state, ended_by in db.execute(_SCORES, (station, verdict, _MAX_ALERTS)):
        has_score = isinstance(score, int | float)
        if has_score and score >= needed_score(sensitivity) - _ROUNDING:
            counts["kept"] += 1
        elif not has_score or state == "start" or ended_by == "interrupted":
            counts["unknown"] += 1
        else:
            counts["lost"] += 1
    return SensitivityEffect(counts["lost"], counts["kept"], counts["unknown"])
