"""Format an evaluation as text."""

import textwrap
from collections.abc import Iterator, Sequence

from hydroseg.protocols import printable

from ..durations import format_duration
from ..labels.boat_keywords import format_counts
from ..labels.label import Label
from ..labels.load_labels import Labels
from .alert_scoring import POINT_S, AlertScore
from .detector_bank import AlertPeriod
from .evaluation import Evaluation, format_rate

WIDTH = 100


def report(evaluation: Evaluation, detailed: float) -> str:
    """`detailed` is the sensitivity whose mistakes are listed."""
    advice = evaluation.advice
    parts = [
        list(describe_basis(evaluation)),
        _curve(evaluation),
        *_lists(evaluation, evaluation.at(detailed)),
        _suppressed(evaluation, detailed),
        [line for caution in evaluation.cautions() for line in textwrap.wrap(caution, WIDTH)],
        textwrap.wrap(advice.why, WIDTH),
    ]
    if not evaluation.doubts:
        parts[-1].append("Paste into the configuration:")
        parts.append(["[detector]", f"sensitivity = {advice.sensitivity}"])
    return "\n\n".join("\n".join(map(printable, part)) for part in parts if part)


def describe_basis(evaluation: Evaluation) -> Iterator[str]:
    """How much audio was judged, and how the labels were read."""
    axis, labels = evaluation.axis, evaluation.labels
    unused_s = axis.audio_s - evaluation.judged_s
    unused = f" Another {format_duration(unused_s)} could not be judged." if unused_s >= 2 else ""
    used = format_duration(evaluation.judged_s)
    yield f"Listened to {used} in {len(axis.files)} file(s).{unused}"
    if labels is None:
        yield "With no --labels, alerts are counted but not judged."
        return
    yield f"Labelled boats: {format_counts(labels.boat_texts) or 'none'}."
    if labels.other_texts:
        yield f"Not taken as boats: {format_counts(labels.other_texts)}."
    if labels.others_outside:
        yield f"{labels.others_outside} label(s) that are not boats lie outside the audio."
    if points := sum(label.is_point for label in labels.boats):
        yield f"{points} of the boats have no end, and stand for {POINT_S:.0f} s on either side."
    for how in labels.readings:
        yield f"Their times are read as: {how}."
    yield from _tables(labels)


def _tables(labels: Labels) -> Iterator[str]:
    """Each table's sound files, under the columns that it has in common with others."""
    groups: dict[str, list[str]] = {}
    for table in labels.tables:
        used = ", ".join(f"{name} ({role})" for name, role in table.columns.items())
        unused = f" Not used: {', '.join(table.unused)}." if table.unused else ""
        sheet = f", sheet {table.sheet}," if table.sheet else ""
        files = ", ".join(map(str, table.sound_files[:3])) or "no sound file"
        more = f" and {len(table.sound_files) - 3} more" if table.sound_files[3:] else ""
        left_out = f" {table.left_out} row(s) are left out." if table.left_out else ""
        lines = groups.setdefault(f"Columns used: {used or 'none'}.{unused}", [])
        lines.append(f"  {table.path}{sheet} is laid on {files}{more}.{left_out}")
    for columns, lines in groups.items():
        yield from textwrap.wrap(columns, WIDTH)
        yield from lines


def _curve(evaluation: Evaluation) -> list[str]:
    if evaluation.labels is None:
        rows = [["sensitivity", "alerts", "alerts a day", "95% interval", ""]]
    else:
        rows = [["sensitivity", "boats found", "lead s", "delay s", "repeats", "false"]]
        rows[0] += ["false a day", "95% interval", ""]
    for score in evaluation.scores:
        rate, cells = evaluation.rate(score.false), [f"{score.sensitivity}"]
        if evaluation.labels is not None:
            count = len(score.outcomes)
            cells.append(f"{score.found}/{count} {score.found / count:4.0%}" if count else "-")
            cells += ["-" if s is None else str(round(s)) for s in (score.lead_s, score.delay_s)]
            cells.append(str(len(score.repeats)))
        suggested = None if evaluation.doubts else evaluation.advice.sensitivity
        marks = {"present": evaluation.present, "suggested": suggested}
        mark = ", ".join(name for name, value in marks.items() if value == score.sensitivity)
        cells += [str(len(score.false)), format_rate(rate.per_day)]
        rows.append(
            [*cells, f"{format_rate(rate.low)}-{format_rate(rate.high)}", mark and f"<- {mark}"]
        )
    return align_columns(rows, ">" * (len(rows[0]) - 1) + "<")


def _lists(evaluation: Evaluation, score: AlertScore) -> Iterator[list[str]]:
    at = f"at sensitivity {score.sensitivity}"
    if evaluation.labels is None:
        yield _alerts(evaluation, f"Alerts {at}:", score.alerts)
        return
    shared = [outcome.boat.label for outcome in score.outcomes if outcome.shared]
    missed = [boat.label for boat in score.missed]
    yield _boats(evaluation, f"Missed boats {at}:", missed) or [f"No boat is missed {at}."]
    yield _alerts(evaluation, f"False alerts {at}:", score.false) or [f"No alert is false {at}."]
    yield _boats(evaluation, f"Boats that came while an earlier alert was on, {at}:", shared)
    yield _boats(
        evaluation, "Not counted, as the audio there can't be judged:", evaluation.unjudged
    )
    yield _strays(evaluation.labels)


def _boats(evaluation: Evaluation, title: str, labels: Sequence[Label]) -> list[str]:
    rows = [
        [
            *_where(evaluation, *label.extent),
            f"{label.text} ({label.table.name}, line {label.line})".strip(),
        ]
        for label in labels
    ]
    return _listing(title, "label", rows)


def _alerts(evaluation: Evaluation, title: str, alerts: Sequence[AlertPeriod]) -> list[str]:
    rows = []
    for alert in alerts:
        other = evaluation.other_sound(alert)
        why = f"{alert.reason} (labelled {other})" if other else alert.reason
        rows.append([*_where(evaluation, alert.raised_s, alert.end_s), why])
    return _listing(title, "reason", rows)


def _suppressed(evaluation: Evaluation, sensitivity: float) -> list[str]:
    if evaluation.suppressed is None:
        return []
    rows = []
    for sound in evaluation.suppressed[sensitivity]:
        boat = evaluation.boat_during(sound)
        note = f" (during the BOAT of {boat.table.name}, line {boat.line})" if boat else ""
        rows.append(
            [*_where(evaluation, sound.raised_s, sound.end_s), f"{sound.suppressed_as}{note}"]
        )
    at = f"by the site file at sensitivity {sensitivity}"
    return _listing(f"Sounds suppressed {at}:", "like", rows) or [f"No sound is suppressed {at}."]


def _strays(labels: Labels) -> list[str]:
    rows = [[f"{stray.table}, line {stray.line}", stray.why] for stray in labels.outside]
    if not rows:
        return []
    return [
        "Not counted, as they lie outside the audio:",
        *align_columns([["label", "why"], *rows], "<<", "  "),
    ]


def _where(evaluation: Evaluation, start_s: float, end_s: float) -> list[str]:
    file, offset_s, time = evaluation.axis.locate(start_s)
    when = f"{time:%Y-%m-%d %H:%M:%S}" if time else "unknown"
    return [str(file), f"{offset_s:.1f}", f"{evaluation.axis.length_s(start_s, end_s):.0f}", when]


def _listing(title: str, last: str, rows: list[list[str]]) -> list[str]:
    heading = ["file", "offset s", "length s", "time (UTC)", last]
    return [title, *align_columns([heading, *rows], "<>><<", "  ")] if rows else []


def align_columns(rows: list[list[str]], sides: str, indent: str = "") -> list[str]:
    """`sides` has < or > for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent
        + "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    ]
