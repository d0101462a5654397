"""The .log.xml that is unpacked beside a SoundTrap's sound file: its UTC time, and its gaps."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

from ...errors import cause
from ..formats.audio_file import AudioFile, ContinuousPart
from .metadata_times import StatedTime

SOUNDTRAP_LOG = "SoundTrap log"
_MAX_BYTES = 1 << 23
_MAX_LOST_S = 31 * 86_400
_MIN_HOLE_S = 0.1  # shorter gaps add up until they make this
_UNEXPLAINED_S, _CLOCK_DRIFT = 1.0, 1e-4
_GAP = re.compile(r"Sampling Gap (\d{1,18}) us at sample (\d{1,18})")
_ZEROS = re.compile(r"added (\d{1,18}) zeros")

_Facts = dict[str, list[str]]  # the values of each attribute, in order


def read_log(
    file: AudioFile, warn: Callable[[str], None]
) -> tuple[list[StatedTime], tuple[ContinuousPart, ...]]:
    """The start time, and the pieces between gaps. Both are empty if there is no usable log."""
    location = file.location.rpartition(".")[0] + ".log.xml"
    if not os.path.lexists(location):
        return [], ()
    try:
        facts, rate = _audio_facts(_parse(Path(location)))
        return [StatedTime(_start(facts), SOUNDTRAP_LOG)], _pieces(facts, rate, file, warn)
    except (OSError, ValueError, LookupError, OverflowError, ElementTree.ParseError) as error:
        warn(f"has a .log.xml that can't be used: {cause(error)}")
    return [], ()


def _parse(path: Path) -> ElementTree.Element:
    if not 0 < path.stat().st_size <= _MAX_BYTES:  # a pipe has no size either
        raise ValueError(f"it is empty, or over {_MAX_BYTES >> 20} MB")
    content = path.read_bytes()
    if b"<!DOCTYPE" in content.replace(b"\0", b""):  # which could define entities of any size
        raise ValueError("it has a DOCTYPE, which a SoundTrap never writes")
    return ElementTree.fromstring(content)


def _audio_facts(log: ElementTree.Element) -> tuple[_Facts, int]:
    """With the rate, or 0. The click detector's snippets have entries too, with huge gaps."""
    outputs: dict[str | None, _Facts] = defaultdict(lambda: defaultdict(list))
    for event in log.iter("PROC_EVENT"):
        for handler in event.iter("WavFileHandler"):
            for name, value in handler.items():
                outputs[event.get("ID")][name].append(value.strip())
    settings = {each.get("ID"): each for each in log.iter("CFG")}
    for number, facts in outputs.items():
        setting = settings.get(number, ElementTree.Element("CFG"))
        if setting.findtext("SUFFIX", "wav").strip() == "wav" and facts["SamplingStartTimeUTC"]:
            return facts, int(setting.findtext("FS", "0"))
    raise ValueError("it gives no SamplingStartTimeUTC")


def _start(facts: _Facts) -> datetime:
    text = re.sub(r" (UTC|GMT)$", "", facts["SamplingStartTimeUTC"][0])
    if text.endswith(("AM", "PM")):  # as older software writes it
        time = datetime.strptime(text, "%m/%d/%Y %I:%M:%S %p")
    else:
        time = datetime.fromisoformat(text)
    fraction = timedelta(seconds=_seconds(facts, "SamplingStartTimeSubS") or 0)
    return time.replace(tzinfo=time.tzinfo or UTC) + fraction


def _seconds(facts: _Facts, name: str) -> float | None:
    return int(facts[name][0].removesuffix("us")) / 1e6 if facts[name] else None


def _pieces(
    facts: _Facts, rate: int, file: AudioFile, warn: Callable[[str], None]
) -> tuple[ContinuousPart, ...]:
    rate = rate or file.rate  # the file may have been converted to another
    gaps: dict[int, float] = defaultdict(float)  # the seconds that are missing before a frame
    frame, filled_s = 0, 0.0
    for text in facts["Info"]:
        if gap := _GAP.match(text):
            frame = int(gap[2]) * file.rate // rate
            gaps[frame] += int(gap[1]) / 1e6
        elif zeros := _ZEROS.match(text):
            gaps[frame] -= int(zeros[1]) / rate
            filled_s += int(zeros[1]) / rate
    listed_s = sum(gaps.values())
    if listed_s > _MAX_LOST_S:
        raise ValueError("its sampling gaps add up to over a month")
    total_s = _seconds(facts, "CumulativeSamplingGap")
    missing_s = listed_s if total_s is None else total_s - filled_s
    # The file's length shows whether the gaps were filled, even if the log does not say so.
    if (period_s := _seconds(facts, "SamplingTimePeriod")) is not None:
        missing_s = min(period_s - file.duration_s, math.inf if total_s is None else total_s)
        if missing_s < listed_s / 2:
            gaps, listed_s = {}, 0.0
    if filled_s:
        warn(f"has sampling gaps that were filled with zeros: {filled_s:.3f} s, by its log")
    if missing_s - listed_s > _UNEXPLAINED_S + _CLOCK_DRIFT * file.duration_s:
        warn(
            f"has sampling gaps that its log does not place: times in it may be up to "
            f"{missing_s - listed_s:.1f} s early"
        )
    pieces, offset, lost_s, placed_s = [], 0, 0.0, 0.0
    for frame in sorted(gaps):
        lost_s += gaps[frame]
        if lost_s - placed_s >= _MIN_HOLE_S and frame < file.frames:
            pieces.append(ContinuousPart(offset, frame - offset, offset / file.rate + placed_s))
            offset, placed_s = frame, lost_s
    if not pieces:
        return ()
    warn(f"has sampling gaps: {placed_s:.3f} s in {len(pieces)} hole(s), by its log")
    pieces.append(ContinuousPart(offset, file.frames - offset, offset / file.rate + placed_s))
    return tuple(piece for piece in pieces if piece.frames)
