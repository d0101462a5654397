"""The retrospective analysis of one span."""

import hashlib
import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hydroseg import dsp, protocols

from ...audio.timeline import Timeline
from ...recordings.recording import PositionedFile
from ...reports.message_builder import MessageBuilder
from ...settings.station_config import StationConfig
from ...site.site_file import SiteFile
from ..unjudged_warnings import unjudged_seconds
from ..work.chunk_reader import ChunkSummary
from ..work.chunk_spectrogram import Columns
from ..work.span_audio import ReadOptions, SpanAudio
from .format_writers import FormatWriter
from .span_joining import SpanResult, choose_join_point, pack

_SETTINGS = {"station", "channel", "band", "segmenter", "detector", "hydrophone"}
_ENOUGH_QUIET_S = 600  # half of what the detector's background holds


class Finding(NamedTuple):
    """An event, and its number in the recording."""

    seq: int
    event: dsp.Event

    @property
    def extent(self) -> tuple[int, int | None]:
        where = self.event.span if isinstance(self.event, dsp.Segment) else self.event
        return where.start, where.end


def retrospective_settings(
    settings: dsp.SegmenterSettings, stretch_s: float
) -> dsp.SegmenterSettings:
    """Widen the window, so that each cut is judged with a whole stretch on either side."""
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


@dataclass(frozen=True)
class AnalysisOptions:
    """What is the same for every span of a run."""

    config: StationConfig
    stretch_s: float
    writer: type[FormatWriter]
    base: str  # the working folder, which a worker elsewhere does not share
    segmenter: dsp.SegmenterSettings
    description: str  # of the settings, for checkpoints
    site: SiteFile | None = None
    with_clips: bool = False

    @classmethod
    def create(
        cls,
        config: StationConfig,
        stretch_s: float,
        writer: type[FormatWriter],
        site: SiteFile | None = None,
    ) -> "AnalysisOptions":
        """Workers get only the settings that affect the analysis, and so no secrets."""
        config = StationConfig.model_construct(
            **{name: getattr(config, name) for name in _SETTINGS}
        )
        segmenter = retrospective_settings(config.segmenter, stretch_s)
        settings = f"{segmenter.model_dump_json()} {config.model_dump_json(include=_SETTINGS)}"
        if site is not None:
            settings += f" {hashlib.sha256(site.to_bytes()).hexdigest()}"
        return cls(config, stretch_s, writer, str(Path.cwd()), segmenter, settings, site)

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(self.config.channel, self.config.band, self.base)


class SpanAnalysis:
    """One pass over a span and its overlaps."""

    def __init__(self, audio: SpanAudio, options: AnalysisOptions) -> None:
        span = audio.span
        self._span, self._audio, self._options = span, audio, options
        self.columns: list[Columns] = []
        if span.before is None:
            self._analyse_from(0)
        elif not self._analyse_from(span.before.lead, check_at=span.before.early):
            self._analyse_from(span.before.far_lead)

    def to_result(self) -> SpanResult:
        """The events, and as much of the trace as a neighbour's segment could reach into."""
        before, after = self._span.before, self._span.after
        events, trace = pack(self.events), self._tracer.finish()
        intervals = [event for event in events if event.is_interval]
        join_point = (
            None if after is None else choose_join_point(events, after.early, self._clear_at)
        )
        end = intervals[-1].end if join_point is None else join_point
        head_end = 0
        if before is not None:
            beyond = before.reach + 2 * self._options.segmenter.min_segment_s * dsp.RATE
            fixed = (t.end for t in intervals if t.end > beyond and t.kind in ("change", "gap"))
            head_end = min(end, next(fixed, end))
        tail_start = max(
            head_end, next((interval.start for interval in intervals if interval.end > end), end)
        )
        head = trace.between(before.early if before else 0, head_end)
        return SpanResult(events, dsp.Trace.of([head, trace.between(tail_start, end)]), join_point)

    def _analyse_from(self, first: int, check_at: int | None = None) -> bool:
        """Returns False if boats and silence leave too little background before `check_at`."""
        span, options, after = self._span, self._options, self._span.after
        self.events: list[dsp.Event] = []
        self.unjudged_s: Counter[str] = Counter()  # by file
        self._tracer = dsp.Tracer(options.segmenter.max_segment_s)
        self._clear_at = after.reach if after else 0  # the first time past the edge with no boat
        interpreter = dsp.Interpreter(
            options.segmenter,
            options.config.detector,
            urgent=False,
            position=first,
            on_verdicts=None if span.is_alone else self._trace,
            recognise=options.site.recognise if options.site else None,
        )
        quiet_s = tail_s = 0
        for summary in self._audio.read_with_overlap(first):
            alerting = interpreter.detector.is_alerting
            if check_at is not None and summary.start >= check_at:
                if quiet_s < _ENOUGH_QUIET_S or interpreter.detector.has_learnt_first_alert:
                    return False
                check_at = None
            if after and summary.start >= after.edge and not alerting:
                self._clear_at = min(self._clear_at, summary.start)
            self._add_chunk(interpreter, summary)
            if check_at is not None and not interpreter.detector.is_alerting:
                quiet_s += int(dsp.sound_mask(summary.ticks).all(axis=1).sum())
            tail_s += len(summary.ticks) if after and summary.start >= self._clear_at else 0
            if tail_s >= options.stretch_s:
                break
        last = interpreter.finish()
        if not (span.ends_recording and interpreter.position == span.files[-1].end):
            last = [_end_by_length(event) for event in last]
        self._add_events(last)
        return True

    def _add_chunk(self, interpreter: dsp.Interpreter, summary: ChunkSummary) -> None:
        self._add_events(interpreter.skip(summary.start - interpreter.position, "no_recording"))
        self._position = summary.start
        self._add_events(interpreter.push(summary.ticks))
        if self._span.owns(summary.start):
            self.unjudged_s.update(unjudged_seconds(summary, self._span.files))
            if summary.columns is not None:
                self.columns.append(summary.columns)

    def _trace(self, ticks: dsp.Ticks, verdicts: dsp.Verdicts) -> None:
        self._tracer.hear(self._position, ticks, verdicts)
        self._position += int(ticks["length"].sum())

    def _add_events(self, events: list[dsp.Event]) -> None:
        self.events += events
        self._tracer.note(events)


def _end_by_length(event: dsp.Event) -> dsp.Event:
    """The recording goes on, so an event that is still open here ends by `max_length`."""
    if isinstance(event, dsp.Segment) and event.span.ended_by == "end":
        return replace(event, span=replace(event.span, ended_by="max_length"))
    if isinstance(event, dsp.Passage) and event.ended_by == "end":
        return replace(event, ended_by="max_length")
    return event


class FindingMessages:
    """Makes the messages for a recording's findings, the same on every run."""

    def __init__(self, files: list[PositionedFile], stream: str, config: StationConfig) -> None:
        """`files` are those that the findings lie in."""
        timeline = Timeline()
        for piece in files:
            timeline.stamp(piece.start, piece.start_time.timestamp() if piece.start_time else None)
        self._builder = MessageBuilder(
            config.station, stream, "replay", config.hydrophone, timeline
        )

    def message(self, finding: Finding, clip: str | None = None) -> protocols.Event:
        return self._builder.message(finding.event, finding.seq, clip=clip)


def stream_id(location: str, options: AnalysisOptions) -> str:
    """The id of the recording that begins with a file."""
    path = os.fsencode(Path(options.base, location))
    return hashlib.sha256(b"%d:%b" % (options.config.channel, path)).hexdigest()[:16]
