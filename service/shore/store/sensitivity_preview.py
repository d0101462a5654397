"""What another sensitivity would have done to a station's judged alerts, as far as scores tell."""

import math
from collections import Counter
from sqlite3 import Connection
from typing import NamedTuple

from . import alerts

_MAX_ALERTS = 1000  # of each verdict, the newest
_ROUNDING = 0.005  # of a score in a message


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
    for passage in alerts.newest(db, alerts.AlertFilter([station], verdict), _MAX_ALERTS):
        alert = passage.message
        if alert.score is not None and alert.score >= needed_score(sensitivity) - _ROUNDING:
            counts["kept"] += 1
        elif alert.score is None or alert.state == "start" or alert.ended_by == "interrupted":
            counts["unknown"] += 1
        else:
            counts["lost"] += 1
    return SensitivityEffect(counts["lost"], counts["kept"], counts["unknown"])
