"""The result of an evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import Failure
from ..durations import format_duration
from ..labels.label import Label
from ..labels.load_labels import Labels
from ..time_axis import TimeAxis
from .alert_scoring import AlertScore, Boat, match_range, score
from .audio_coverage import AudioCoverage
from .daily_rate import DAY_S, DailyRate, daily_rate
from .detector_bank import AlertPeriod
from .sensitivity_advice import SensitivityAdvice, advise

_FEW_BOATS = 10


@dataclass(frozen=True)
class Evaluation:
    axis: TimeAxis
    labels: Labels | None
    judged_s: float
    boats: list[Boat]
    unjudged: list[Label]
    """Boats where the files hold nothing that could be judged. They are not counted."""
    scores: list[AlertScore]
    present: float
    advice: SensitivityAdvice
    suppressed: dict[float, list[AlertPeriod]] | None = None
    """At each sensitivity. None with no site file."""
    doubts: Sequence[str] = ()
    """About the labels. With any, the present setting stays."""

    def at(self, sensitivity: float) -> AlertScore:
        return next(score for score in self.scores if score.sensitivity == sensitivity)

    def rate(self, alerts: Sequence[AlertPeriod]) -> DailyRate:
        return daily_rate(len(alerts), self.judged_s)

    def other_sound(self, alert: AlertPeriod) -> str | None:
        """What the labels say was there when an alert was raised."""
        others = self.labels.others if self.labels else []
        during = (o for o in others if o.extent.start_s <= alert.raised_s <= o.extent.end_s)
        return next((label.text for label in during), None)

    def boat_during(self, period: AlertPeriod) -> Label | None:
        """A labelled boat that was there at some time in the period."""
        ranges = ((boat.label, match_range(boat.label, 0.0)) for boat in self.boats)
        during = (
            label for label, r in ranges if r.start_s <= period.end_s and period.raised_s <= r.end_s
        )
        return next(during, None)

    def cautions(self) -> list[str]:
        """Warnings that there is too little data."""
        found = []
        if self.judged_s < DAY_S:
            one = self.rate([]).high
            found.append(
                f"Only {format_duration(self.judged_s)} were listened to, which is too little "
                f"for a rate a day: one alert counts as {format_rate(DAY_S / self.judged_s)} "
                f"a day, and none at all may still mean {format_rate(one)}. "
                "Use several days, nights included."
            )
        if 0 < len(self.boats) < _FEW_BOATS:
            found.append(
                f"With only {len(self.boats)} boat(s), the share found and the advice are rough."
            )
        return found


def sensitivities_with(present: float) -> list[float]:
    return sorted({step / 10 for step in range(11)} | {present})


def assess(
    axis: TimeAxis,
    labels: Labels | None,
    alerts: dict[float, list[AlertPeriod]],
    coverage: AudioCoverage,
    present: float,
    margin_s: float,
    most_per_day: float | None,
    suppressed: dict[float, list[AlertPeriod]] | None = None,
) -> Evaluation:
    if not coverage.total_s:
        raise Failure("the recordings hold no sound in which boats can be judged")
    boats, unjudged = [], []
    for label in labels.boats if labels else []:
        loudest_s = coverage.loudest_s(match_range(label, 0.0))
        if loudest_s is None:
            unjudged.append(label)
        else:
            boats.append(Boat(label, loudest_s if label.closest_s is None else label.closest_s))
    scores = [score(sensitivity, alerts[sensitivity], boats, margin_s) for sensitivity in alerts]
    advice = advise(scores, present, coverage.total_s, most_per_day)
    if doubts := _doubts(labels, axis, scores) if labels else []:
        why = f"No setting is suggested, as the labels look wrong. {'. '.join(doubts)}."
        advice = SensitivityAdvice(present, why)
    return Evaluation(
        axis, labels, coverage.total_s, boats, unjudged, scores, present, advice, suppressed, doubts
    )


def _doubts(labels: Labels, axis: TimeAxis, scores: list[AlertScore]) -> list[str]:
    doubts = [doubt.text for doubt in labels.doubts]
    count, found = len(scores[0].outcomes), max(score.found for score in scores)
    if 3 * found < count:
        doubts.append(
            f"No sensitivity finds more than {found} of the {count} boats. Check the labels' "
            "times, their time zone and --channel"
        )
    unlabelled = set(labels.unlabelled)
    if len(labels.tables) == 1 and 2 * len(unlabelled) > len(axis.files):
        files = (axis.locate(alert.raised_s).file for score in scores for alert in score.false)
        if not unlabelled.isdisjoint(files):
            doubts.append(
                f"{len(unlabelled)} of the {len(axis.files)} sound files have no table, and their "
                "alerts count as false. Leave them out, or give each an empty table"
            )
    return doubts


def format_rate(per_day: float) -> str:
    """With no more digits than a rate's precision allows."""
    return f"{per_day:.0f}" if per_day >= 10 else f"{per_day:.2g}"
