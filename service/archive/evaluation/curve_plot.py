"""Draw an evaluation. This needs matplotlib."""

from itertools import groupby
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..durations import format_duration
from ..figures.drawing import save_figure
from .evaluation import Evaluation

_LINE, _CHOSEN = "#1f4e9e", "#d95f02"


def draw_curve(evaluation: Evaluation, path: Path) -> None:
    """Boats found against false alerts, beside each against the sensitivity."""
    basis = f"{format_duration(evaluation.judged_s)} of sound"
    if evaluation.boats:
        figure = Figure(figsize=(12, 6.5), layout="constrained")
        axes = figure.subplot_mosaic([["curve", name] for name in ("found", "lead", "rate")])
        _trade_off(axes["curve"], evaluation)
        _boats(axes["found"], axes["lead"], evaluation)
        last, basis = axes["rate"], f"{len(evaluation.boats)} labelled boat(s) in {basis}"
    else:
        figure = Figure(figsize=(8, 5), layout="constrained")
        last = figure.subplots()
    _rates(last, evaluation)
    figure.suptitle(f"The boat detector on {basis}")
    save_figure(figure, path)


def _trade_off(axes: Axes, evaluation: Evaluation) -> None:
    scores = evaluation.scores
    points = [
        (evaluation.rate(score.false).per_day, 100 * score.found / len(score.outcomes))
        for score in scores
    ]
    axes.plot(*zip(*points, strict=True), "o-", color=_LINE)
    names: dict[tuple[float, float], list[str]] = {}
    for point, run in groupby(zip(points, scores, strict=True), lambda pair: pair[0]):
        first, *rest = (f"{score.sensitivity:g}" for _, score in run)
        names.setdefault(point, []).append(f"{first} to {rest[-1]}" if rest else first)
    for point, texts in names.items():
        axes.annotate(", ".join(texts), point, xytext=(8, -14), textcoords="offset points")
    suggested = evaluation.advice.sensitivity
    chosen = points[scores.index(evaluation.at(suggested))]
    name = "present" if evaluation.doubts else "suggested"
    axes.plot(*chosen, "o", ms=14, mfc="none", mew=2, color=_CHOSEN, label=f"{name}: {suggested:g}")
    widest = max(1.0, *(rate for rate, _ in points))
    axes.set(xlim=(-0.04 * widest, 1.2 * widest), ylim=(-6, 104), title="At each sensitivity")
    axes.set(xlabel="false alerts a day", ylabel="boats found (%)")
    axes.grid(color="0.92")
    axes.legend(loc="lower right")


def _boats(found: Axes, lead: Axes, evaluation: Evaluation) -> None:
    scores = evaluation.scores
    _over_sensitivity(found, evaluation, [100 * s.found / len(s.outcomes) for s in scores])
    found.set(ylabel="boats found (%)", ylim=(-8, 108))
    leads = [float("nan") if score.lead_s is None else score.lead_s for score in scores]
    _over_sensitivity(lead, evaluation, leads)
    lead.axhline(0, color="0.6", lw=0.8)
    lead.set(ylabel="median lead (s)")


def _rates(axes: Axes, evaluation: Evaluation) -> None:
    rates, lows, highs = zip(*(evaluation.rate(s.false) for s in evaluation.scores), strict=True)
    sensitivities = [score.sensitivity for score in evaluation.scores]
    axes.fill_between(
        sensitivities, lows, highs, color=_LINE, alpha=0.15, lw=0, label="95% interval"
    )
    _over_sensitivity(axes, evaluation, list(rates))
    name = "alerts" if evaluation.labels is None else "false alerts"
    axes.set(
        xlabel="sensitivity", ylabel=f"{name} a day", ylim=(-0.05 * max(highs), 1.05 * max(highs))
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _over_sensitivity(axes: Axes, evaluation: Evaluation, values: list[float]) -> None:
    axes.plot([score.sensitivity for score in evaluation.scores], values, "o-", color=_LINE, ms=4)
    if not evaluation.doubts:
        axes.axvline(evaluation.advice.sensitivity, color=_CHOSEN, label="suggested")
    axes.axvline(evaluation.present, color="0.3", ls=":", label="present")
    axes.set(xlim=(-0.03, 1.03))
