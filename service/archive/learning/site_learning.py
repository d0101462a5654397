"""Learn a site file from a catalogue, and say what was learnt."""

import textwrap
from pathlib import Path
from typing import NamedTuple

from hydroseg.protocols import printable

from ...errors import UsageError
from ...recordings.catalogue import Catalogue
from ...settings.station_config import StationConfig
from ...site.site_builder import BuiltSite, build_site
from ..durations import format_duration
from ..evaluation.evaluation import Evaluation, assess
from ..evaluation.run_detectors import run_detectors
from ..evaluation.text_report import WIDTH, align_columns, describe_basis
from ..labels.load_labels import Labels
from ..time_axis import TimeAxis
from ..work.step_scheduler import StepScheduler
from .held_out_effect import PARTS, HeldOutEffect, measure_held_out
from .labelled_alerts import label_alerts

# A sound that only just alerts does so on few of its visits. A more sensitive detector hears more.
_EXTRA_SENSITIVITY = 0.3


class LearntSite(NamedTuple):
    built: BuiltSite
    evaluation: Evaluation
    effect: HeldOutEffect
    warnings: list[str]


def learn_site(
    catalogue: Catalogue,
    axis: TimeAxis,
    labels: Labels,
    config: StationConfig,
    margin_s: float,
    scheduler: StepScheduler,
) -> LearntSite:
    """Raises Failure if the labels are not good enough to learn from."""
    if grave := [doubt.text for doubt in labels.doubts if doubt.is_grave]:
        raise UsageError(f"nothing is learnt, as the labels look wrong. {grave[0]}")
    present = config.detector.sensitivity
    sensitivities = sorted({present, min(present + _EXTRA_SENSITIVITY, 1.0)})
    # With everything suppressed, each alert lists the fingerprints that a station would compare.
    found = run_detectors(catalogue, axis, config, sensitivities, scheduler, _match_everything)
    evaluation = assess(axis, labels, found.suppressed, found.coverage, present, margin_s, None)
    labelled = label_alerts(evaluation, margin_s)
    source = f"hydroseg learn: {_describe_audio(evaluation)}"
    built = build_site(labelled.false, labelled.boats, source)
    effect = measure_held_out(labelled, evaluation.at(present), margin_s)
    warnings = [doubt.text for doubt in labels.doubts] + labelled.warnings + built.site.warnings
    if lost := [boat for boat in effect.with_site.missed if boat not in effect.general.missed]:
        label = lost[0].label
        warnings.append(
            f"on held-out time, {len(lost)} labelled boat(s) had no alert with the site file: "
            f"the first is in {label.table.name}, line {label.line}"
        )
    return LearntSite(built, evaluation, effect, warnings)


def format_report(learnt: LearntSite, output: Path) -> str:
    sounds, singles = learnt.built.site.sounds, learnt.built.single_count
    parts = [list(describe_basis(learnt.evaluation))]
    if sounds:
        rows = [[each.name, str(each.times), each.example, each.description] for each in sounds]
        table = align_columns([["name", "times", "first heard at", "sound"], *rows], "<><<", "  ")
        parts.append(
            [f"Learnt {len(sounds)} sound(s). Listen to each: none may be a boat.", *table]
        )
    else:
        parts.append(["No sound was learnt, so the site file changes nothing."])
    if singles:
        parts[-1].append(f"{singles} other sound(s) came only once, and were not learnt.")
    parts.append(_format_effect(learnt.effect))
    parts.append(
        [f"Wrote {output}. Give it to `run`, `replay`, `segment` or `evaluate` with --site."]
    )
    return "\n\n".join("\n".join(map(printable, part)) for part in parts)


def _match_everything(fingerprint: str) -> str:
    return "any"


def _describe_audio(evaluation: Evaluation) -> str:
    return (
        f"{format_duration(evaluation.judged_s)} in {len(evaluation.axis.files)} file(s), "
        f"with {len(evaluation.boats)} labelled boat(s)"
    )


def _format_effect(effect: HeldOutEffect) -> list[str]:
    heading = (
        f"Expected effect at sensitivity {effect.general.sensitivity}, measured on held-out time. "
        f"The recordings were cut into {PARTS} parts, and each was judged with what was learnt "
        "from the others."
    )
    rows = [["", "false alerts", "boats found", "lead s"]]
    for title, score in zip(("general detector", "with the site file"), effect, strict=True):
        lead = "-" if score.lead_s is None else str(round(score.lead_s))
        rows.append([title, str(len(score.false)), f"{score.found}/{len(score.outcomes)}", lead])
    return [*textwrap.wrap(heading, WIDTH), *align_columns(rows, "<>>>", "  ")]
