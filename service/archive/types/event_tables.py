"""The events as events.csv, as labels for `learn`, as Raven tables and as clips."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from hydroseg.dsp import RATE

from ...reports.event_csv import escape_formula
from ..segments.format_writers import RAVEN_HEADING, RavenSelection
from ..segments.result_rows import as_text
from ..work.excerpts import Clip, ClipFolder, Excerpt
from ..work.results_folder import ResultsFolder
from .sound_types import SoundTypes

_VERSION = 1
_RAVEN, _CLIPS = "raven", "clips"
_EVENT_COLUMNS = (
    *("start_s", "end_s", "file", "offset_s", "type", "name", "start_time", "end_time"),
    *("rms_dbfs", "excess_db", "low_hz", "peak_hz", "high_hz", "clip", "version"),
)


def write_events(found: SoundTypes, results: ResultsFolder, with_clips: bool) -> None:
    def rows() -> Iterator[Sequence[object]]:
        for index, event in enumerate(found.events):
            start_s, end_s = int(event["start"]) / RATE, int(event["end"]) / RATE
            path, offset_s, time = found.locate(event["recording"], event["start"])
            kind = found.type_of(index)
            yield (
                *(f"{start_s:.2f}", f"{end_s:.2f}", escape_formula(str(path)), f"{offset_s:.3f}"),
                *((kind.id, escape_formula(kind.name)) if kind else ("", "")),
                *(_time_text(time, after_s) for after_s in (0, end_s - start_s)),
                *(f"{float(event[name]):.1f}" for name in ("rms_dbfs", "excess_db")),
                *(round(float(event[name])) for name in ("low_hz", "peak_hz", "high_hz")),
                escape_formula(f"{_CLIPS}/{_clip(found, index)[0]}") if with_clips else "",
                _VERSION,
            )

    _write_csv(results, "events.csv", _EVENT_COLUMNS, rows())


def write_labels(found: SoundTypes, results: ResultsFolder) -> None:
    """The events of the named types, in the plainest form that `learn` and `evaluate` read."""

    def rows() -> Iterator[Sequence[object]]:
        for index, event in enumerate(found.events):
            if (kind := found.type_of(index)) and kind.name:
                path, offset_s, _ = found.locate(event["recording"], event["start"])
                end_s = offset_s + int(event["end"] - event["start"]) / RATE
                file, name = map(escape_formula, (str(path), kind.name))
                yield file, f"{offset_s:.2f}", f"{end_s:.2f}", name

    _write_csv(results, "labels.csv", ("file", "start_s", "end_s", "label"), rows())


def write_raven_tables(found: SoundTypes, results: ResultsFolder, channel: int) -> None:
    """One for each sound file with events. An event that crosses files is shown in each."""
    by_file: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
    for index, event in enumerate(found.events):
        run, start, stop = _excerpt(found, event)
        for piece in run.files:
            first, last = max(0, start - piece.first_frame), stop - piece.first_frame
            begin_s, end_s = (
                (piece.offset + frame) / run.rate for frame in (first, min(piece.frames, last))
            )
            by_file[piece.file.location].append((index, begin_s, end_s))
    written = set()
    for location, selections in by_file.items():
        lines = [f"{RAVEN_HEADING}\n"]
        for number, (index, begin_s, end_s) in enumerate(selections, 1):
            event, kind = found.events[index], found.type_of(index)
            box = (begin_s, end_s, float(event["low_hz"]), float(event["high_hz"]))
            label = kind.name or kind.id if kind else "no type"
            lines.append(
                RavenSelection(number, channel, *box, Path(location), begin_s, label).line()
            )
        written.add(table := f"{_RAVEN}/{results.result_name(str(Path.cwd()), location)}")
        results.store([(table, "".join(lines).encode())])
    results.remove_others(_RAVEN, f"**/*{results.suffix}", written)


def write_clips(found: SoundTypes, results: ResultsFolder, clips: ClipFolder | None) -> None:
    """`clips` writes into the same folder as `results`. Without it, wrong clips still go."""
    if clips is None and not (results.folder / _CLIPS).is_dir():
        return
    written = set()
    for index in range(len(found.events)):
        name, excerpt = _clip(found, index)
        written.add(name := f"{_CLIPS}/{name}")
        if clips is not None:
            clips.write(name, excerpt)
    for folder in ("type-*", "no-type"):  # a clip that stayed would lie under another sound's type
        results.remove_others(_CLIPS, f"{folder}/event_*.wav", written)


def _clip(found: SoundTypes, index: int) -> Clip:
    excerpt, kind = _excerpt(found, found.events[index]), found.type_of(index)
    return f"{kind.id if kind else 'no-type'}/{excerpt.file_name('event')}", excerpt


def _excerpt(found: SoundTypes, event: np.void) -> Excerpt:
    """There is only one, since no event crosses a hole."""
    return next(found.excerpts(event["recording"], event["start"], event["end"]))


def _time_text(time: datetime | None, after_s: float) -> str:
    if time is None:
        return ""
    time = time.astimezone(UTC) + timedelta(seconds=after_s)
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _write_csv(
    results: ResultsFolder, name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with results.writing(name) as file, as_text(file) as text:
        writer = csv.writer(text)
        writer.writerow(columns)
        writer.writerows(rows)
