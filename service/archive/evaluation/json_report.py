"""Format an evaluation as JSON."""

import json
from typing import Any

from ..labels.label import Label
from .alert_scoring import AlertScore, Outcome
from .detector_bank import AlertPeriod
from .evaluation import Evaluation

_FORMAT = 1


def as_json(evaluation: Evaluation) -> str:
    labels = evaluation.labels
    fields = {
        "v": _FORMAT,
        "files": len(evaluation.axis.files),
        "listened_s": round(evaluation.judged_s, 2),
        "boats": labels and len(evaluation.boats),
        "present": evaluation.present,
        "suggested": evaluation.advice.sensitivity,
        "why": evaluation.advice.why,
        "cautions": evaluation.cautions(),
        "doubts": evaluation.doubts,
        "tables": [
            {
                "labels": str(table.path),
                "sheet": table.sheet,
                "columns": table.columns,
                "unused_columns": table.unused,
                "times": table.how,
                "sound_files": list(map(str, table.sound_files)),
                "rows_left_out": table.left_out,
            }
            for table in (labels.tables if labels else [])
        ],
        "unheard": [_label(evaluation, label) for label in evaluation.unjudged],
        "outside": [
            {"labels": str(table), "line": line, "why": why}
            for table, line, why in (labels.outside if labels else [])
        ],
        "curve": [_score(evaluation, score) for score in evaluation.scores],
    }
    return json.dumps(fields, indent=1, allow_nan=False)


def _score(evaluation: Evaluation, score: AlertScore) -> dict[str, Any]:
    judged = evaluation.labels is not None
    verdicts = dict.fromkeys(score.false, "false") | dict.fromkeys(score.repeats, "repeat")
    fields = {
        "sensitivity": score.sensitivity,
        "alerts_per_day": _rate(evaluation, score.alerts),
        "alerts": [
            _where(evaluation, alert.raised_s, alert.end_s)
            | {"reason": alert.reason, "verdict": verdicts.get(alert, "boat") if judged else None}
            for alert in score.alerts
        ],
        "suppressed": [
            _where(evaluation, sound.raised_s, sound.end_s)
            | {"reason": sound.reason, "like": sound.suppressed_as}
            | {"during_boat": bool(evaluation.boat_during(sound)) if judged else None}
            for sound in (evaluation.suppressed or {}).get(score.sensitivity, [])
        ],
    }
    if not judged:
        return fields
    return fields | {
        "found": score.found,
        "lead_s": _rounded(score.lead_s),
        "delay_s": _rounded(score.delay_s),
        "repeats": len(score.repeats),
        "false": len(score.false),
        "false_per_day": _rate(evaluation, score.false),
        "boats": [_outcome(evaluation, outcome) for outcome in score.outcomes],
    }


def _outcome(evaluation: Evaluation, outcome: Outcome) -> dict[str, Any]:
    boat, alert, shared = outcome
    lead_s = boat.closest_s - alert.raised_s if alert and not shared else None
    verdict = "missed" if alert is None else "shared" if shared else "found"
    return _label(evaluation, boat.label) | {"verdict": verdict, "lead_s": _rounded(lead_s)}


def _label(evaluation: Evaluation, label: Label) -> dict[str, Any]:
    source = {"text": label.text, "labels": str(label.table), "line": label.line}
    return _where(evaluation, *label.extent) | source


def _where(evaluation: Evaluation, start_s: float, end_s: float) -> dict[str, Any]:
    file, offset_s, time = evaluation.axis.locate(start_s)
    return {
        "file": str(file),
        "offset_s": _rounded(offset_s),
        "length_s": _rounded(evaluation.axis.length_s(start_s, end_s)),
        "time": time and time.isoformat().replace("+00:00", "Z"),
    }


def _rate(evaluation: Evaluation, alerts: list[AlertPeriod]) -> dict[str, float | None]:
    return dict(zip(("rate", "low", "high"), map(_rounded, evaluation.rate(alerts)), strict=True))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
