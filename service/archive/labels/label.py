"""A label on the time axis, and how duplicate and split labels are merged."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ..time_axis import AxisRange, TimeAxis

_SAME_S = 0.01
_SHORT_CLIP_S = 15.0
_EDGE_S = 1.0  # how near to its file's edge a label must be drawn, to continue in the next file
_HOLE_S = 60.0  # the longest hole between two files that one passage may cross


class Label(NamedTuple):
    table: Path
    line: int
    text: str
    extent: AxisRange
    is_point: bool = False
    closest_s: float | None = None
    is_guess: bool = False  # its text does not say what it is


def deduplicate(labels: list[Label]) -> list[Label]:
    """Raven lists a selection once for each view and channel."""
    kept: list[Label] = []
    for label in sorted(labels, key=lambda label: (label.extent.start_s, -label.extent.end_s)):
        start_s, end_s = label.extent
        if not (
            kept
            and start_s - kept[-1].extent.start_s < _SAME_S
            and (label.is_point or abs(end_s - kept[-1].extent.end_s) < _SAME_S)
        ):
            kept.append(label)
    return kept


def merge_clips(boats: list[Label], others: list[Label]) -> list[Label]:
    """If a table is cut into clips of one length, a run of clips with one text is one boat."""

    def length_s(label: Label) -> float:
        return round(label.extent.end_s - label.extent.start_s, 2)

    lengths = Counter(map(length_s, deduplicate(boats) + deduplicate(others)))
    clip_s, count = lengths.most_common(1)[0] if lengths else (0.0, 0)
    if not clip_s or lengths.total() < 3 or 3 * count < 2 * lengths.total():
        return boats
    kept: list[Label] = []
    runs: dict[str, int] = {}
    for boat in deduplicate(boats):
        run = kept[runs[boat.text]] if boat.text in runs and not boat.is_guess else None
        gap_s = boat.extent.start_s - run.extent.end_s if run else _HOLE_S
        # Short clips may overlap. Long labels that overlap are two boats.
        if run and gap_s < _SAME_S and (gap_s > -_SAME_S or clip_s <= _SHORT_CLIP_S):
            extent = AxisRange(run.extent.start_s, max(run.extent.end_s, boat.extent.end_s))
            kept[runs[boat.text]] = run._replace(extent=extent)
        else:
            runs[boat.text] = len(kept)
            kept.append(boat)
    return kept


def merge_split_labels(boats: list[Label], axis: TimeAxis) -> list[Label]:
    """A label that reaches its file's end, and one that begins with the next file, are one boat."""
    kept: list[Label] = []
    for boat in boats:
        start = axis.locate(boat.extent.start_s)
        for index in range(len(kept)) if start.offset_s < _EDGE_S and not boat.is_point else ():
            earlier = kept[index].extent
            if (
                0 <= boat.extent.start_s - earlier.end_s + _SAME_S <= _HOLE_S
                and not kept[index].is_point
            ):
                end = axis.locate(earlier.end_s - _SAME_S)
                file = axis.files[end.file]
                if end.file != start.file and end.offset_s > file.end_s - file.start_s - _EDGE_S:
                    kept[index] = kept[index]._replace(
                        extent=AxisRange(earlier.start_s, boat.extent.end_s)
                    )
                    break
        else:
            kept.append(boat)
    return kept
