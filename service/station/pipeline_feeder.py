"""Feed the pipeline from the ring, and publish its events."""

import math
import time
from typing import Protocol

from hydroseg import dsp

from ..audio.resampler import Samples
from ..audio.ring_buffer import RingBuffer
from ..audio.source import Audio, Item, Lost, Stamp
from ..reports.message_builder import MessageBuilder, rounded, seconds
from .clip_cutter import ClipCutter
from .message_dispatcher import MessageDispatcher
from .station_health import input_problems
from .station_metrics import StationMetrics
from .status_report import StatusReport

_STAMP_HISTORY = 300 * dsp.RATE  # an alert's onset and its clip reach back past what has settled


class AudioSink(Protocol):
    """Also receives the stream's audio, on the worker's thread. It must never wait."""

    def add_audio(self, position: int, samples: Samples) -> None:
        """Samples from this position in the stream on. The sink may keep the array."""

    def add_gap(self, position: int, length: int) -> None: ...


class PipelineFeeder:
    """Handles the items that the source gives."""

    def __init__(
        self,
        pipeline: dsp.Pipeline,
        ring: RingBuffer,
        builder: MessageBuilder,
        clip_cutter: ClipCutter,
        dispatcher: MessageDispatcher,
        metrics: StationMetrics,
    ) -> None:
        self._pipeline, self._ring, self._builder = pipeline, ring, builder
        self._clip_cutter, self._dispatcher, self._metrics = clip_cutter, dispatcher, metrics
        self._read = 0  # in the ring
        self.position = 0
        """In the stream: samples read and samples lost."""
        self._published = self._in_segments = self._listened = 0  # samples
        self.sinks: list[AudioSink] = []
        metrics.lag.set_function(lambda: self.lag_s)  # so that a stuck worker still shows its lag
        metrics.buffer_fill.set_function(lambda: min(1.0, self.lag_s * dsp.RATE / ring.capacity))

    @property
    def lag_s(self) -> float:
        return (self._ring.written - self._read) / dsp.RATE

    @property
    def is_urgent(self) -> bool:
        """Whether unread audio would delay an alert or a recording."""
        return self._pipeline.boat_suspected or bool(self.sinks)

    def report(self, report: StatusReport) -> None:
        state, background_dbfs = self._pipeline.input, self._pipeline.background_dbfs
        report.problems |= input_problems(state, self.lag_s)
        unpublished = 0 if state.level_dbfs is None else self.position - self._published
        self._listened = max(self._listened, self._in_segments + unpublished)
        report.status |= self._builder.source_fields | {
            "level_dbfs": rounded(state.level_dbfs),
            "background_dbfs": rounded(background_dbfs),
            "learning": background_dbfs is None,
            "alert_open": self._pipeline.boat_passing,
            "trend": self._pipeline.trend,
            "position_s": seconds(self.position),
            "listened_s": round(self._listened / dsp.RATE, 1),
        }
        self._metrics.level.set(math.nan if state.level_dbfs is None else state.level_dbfs)
        self._metrics.learning.set(background_dbfs is None)
        self._metrics.count_to(self._metrics.clipped, state.clipped_samples)

    def handle(self, item: Item) -> None:
        if isinstance(item, Audio):
            self._add_audio(item.stop)
        elif isinstance(item, Lost):
            self._add_gap(item.length, item.cause)
        elif isinstance(item, Stamp):
            timeline = self._builder.timeline
            timeline.stamp(self.position, item.seconds)
            timeline.forget_before(self._pipeline.settled - _STAMP_HISTORY)
        else:
            self.finish()

    def finish(self) -> None:
        """Publish the open segment, and end the open alert."""
        self._publish(self._pipeline.finish())

    def _add_audio(self, stop: int) -> None:
        samples = self._ring.read(self._read, stop)
        if overrun := stop - self._read - len(samples):
            self._read += overrun
            self._add_gap(overrun, "overrun")
        if not len(samples):
            return
        for sink in self.sinks:
            sink.add_audio(self.position, samples)
        self._read, self.position = stop, self.position + len(samples)
        self._clip_cutter.advance(self.position, self._read)
        self._metrics.captured.inc(len(samples))
        self._metrics.last_audio.set_to_current_time()
        before, began = self._pipeline.searches, time.perf_counter()
        events = self._pipeline.push(samples)
        spent_s, windows = time.perf_counter() - began, self._pipeline.searches - before
        for _ in range(windows):
            self._metrics.window.observe(spent_s / windows)
        self._publish(events)

    def _add_gap(self, length: int, cause: str) -> None:
        for sink in self.sinks:
            sink.add_gap(self.position, length)
        self.position += length
        self._clip_cutter.advance(self.position, self._read)
        self._metrics.lost.inc(length)
        self._publish(self._pipeline.skip(length, cause))

    def _publish(self, events: list[dsp.Event]) -> None:
        journal, messages = self._dispatcher.journal, []
        for seq, event in enumerate(events, journal.last_seq + 1):
            if isinstance(event, dsp.Segment):
                self._in_segments += event.span.end - event.span.start
                self._published = event.span.end
            elif isinstance(event, dsp.Gap):
                self._published = event.end
            clip = self._clip_cutter.clip_for(event) if isinstance(event, dsp.Passage) else None
            messages.append(self._builder.message(event, seq, journal.id, clip))
        self._metrics.count_to(self._metrics.suppressed, self._pipeline.suppressed_count)
        self._dispatcher.publish(messages)
