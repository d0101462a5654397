"""Choose the sensitivity to suggest, and say by what rule."""

from collections.abc import Sequence
from typing import NamedTuple

from .alert_scoring import AlertScore
from .daily_rate import DAY_S

MISS_WEIGHT = 3  # false alerts that are as bad as one missed boat


class SensitivityAdvice(NamedTuple):
    sensitivity: float
    why: str


def advise(
    scores: Sequence[AlertScore], present: float, judged_s: float, most_per_day: float | None
) -> SensitivityAdvice:
    """Of settings that do equally well, the one nearest to the `present` one is taken."""
    has_boats = bool(scores[0].outcomes)
    alerts = "false alerts" if has_boats else "alerts"

    def nearest(score: AlertScore) -> tuple[float, float]:
        return round(abs(score.sensitivity - present), 9), -score.sensitivity

    if most_per_day is not None:
        limit = f"{most_per_day:g} {alerts} a day"
        allowed = [s for s in scores if len(s.false) * DAY_S / judged_s <= most_per_day]
        if not allowed:
            best = min(scores, key=lambda s: (len(s.false), -s.found, nearest(s)))
            return SensitivityAdvice(
                best.sensitivity, f"No sensitivity keeps to {limit}. This comes nearest."
            )
        if not has_boats:
            highest = max(score.sensitivity for score in allowed)
            return SensitivityAdvice(
                highest, f"This is the highest sensitivity that keeps to {limit}."
            )
        best = min(allowed, key=lambda s: (-s.found, len(s.false), nearest(s)))
        return SensitivityAdvice(
            best.sensitivity, f"This finds most boats while keeping to {limit}."
        )
    if not has_boats:
        return SensitivityAdvice(
            present,
            "With no labelled boat, only --max-per-day can choose a sensitivity, "
            "so the present one stays.",
        )
    if not any(score.found for score in scores):
        return SensitivityAdvice(
            present,
            "No sensitivity finds any of the boats, so the present one stays. "
            "Check the labels' times and --channel.",
        )
    best = min(scores, key=lambda s: (MISS_WEIGHT * len(s.missed) + len(s.false), nearest(s)))
    verdict = (
        "No other sensitivity makes fewer mistakes than the present one"
        if best.sensitivity == present
        else "This makes the fewest mistakes"
    )
    return SensitivityAdvice(
        best.sensitivity, f"{verdict}, counting a missed boat as {MISS_WEIGHT} false alerts."
    )
