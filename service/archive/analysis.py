"""The retrospective analysis of one recording."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import NamedTuple

from hydroseg import dsp, protocols

from ..audio.timeline import Timeline
from ..recordings.recording import Recording
from ..reports.messages import Translator
from ..settings.config import Config
from .chunks import Summary


class Finding(NamedTuple):
    """An event, and its number in the recording."""

    seq: int
    event: dsp.Event

    @property
    def extent(self) -> tuple[int, int | None]:
        where = self.event.span if isinstance(self.event, dsp.Segment) else self.event
        return where.start, where.end


def retrospective(settings: dsp.SegmenterSettings, stretch_s: float) -> dsp.SegmenterSettings:
    """The window widened, so that each cut is judged with a whole stretch on either side."""
    longest = (
        settings.max_segment_s if "max_segment_s" in settings.model_fields_set else 4 * stretch_s
    )
    wide = {
        "hop_s": stretch_s,
        "settle_s": stretch_s,
        "window_s": 4 * stretch_s,
        "max_segment_s": longest,
    }
    return settings.model_copy(update=wide)


@dataclass
class Analysis:
    """All the state of a recording's analysis, which is what a checkpoint holds."""

    interpreter: dsp.Interpreter
    chunks_done: int = 0
    seq: int = 0
    unwritten: list[Finding] = field(default_factory=list)
    files_written: int = 0
    errors: list[str] = field(default_factory=list)

    def add(self, summary: Summary, last: bool) -> list[Finding]:
        """Take the next chunk. Returns what has been found by it, which also joins `unwritten`."""
        interpreter = self.interpreter
        events = interpreter.skip(summary.start - interpreter.segmenter.position, "no_recording")
        events += interpreter.push(summary.ticks)
        events += interpreter.finish() if last else []
        found = [Finding(seq, event) for seq, event in enumerate(events, self.seq + 1)]
        self.seq += len(found)
        self.chunks_done += 1
        self.unwritten += found
        self.errors += summary.errors
        return found


class Narrator:
    """Makes the messages for a recording's findings, the same on every run."""

    def __init__(self, recording: Recording, config: Config) -> None:
        timeline = Timeline()
        for placed in recording.files:
            timeline.stamp(
                placed.start, placed.start_time.timestamp() if placed.start_time else None
            )
        path = os.fsencode(recording.files[0].file.path.absolute())
        self.stream = hashlib.sha256(b"%d:%b" % (config.channel, path)).hexdigest()[:16]
        self._translator = Translator(
            config.station, self.stream, "replay", config.hydrophone, timeline
        )

    def message(self, finding: Finding) -> protocols.Event:
        return self._translator.message(finding.event, finding.seq)
