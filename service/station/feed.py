"""Feed the pipeline from the ring, and publish what comes of it."""

import time

from hydroseg import dsp

from ..audio.ring import Ring
from ..audio.source import Audio, Item, Lost, Stamp
from ..reports.messages import Translator
from ..settings.config import Config
from .clip_cutter import Evidence
from .metrics import Metrics
from .outlet import Outlet

_STAMPS_KEPT = 300 * dsp.RATE  # an alert's onset and its clip reach back past what has settled


def warm_up(config: Config) -> None:
    """Load or compile every kernel now, so that the first change does not stall the worker."""
    dsp.Analyser(config.band).push(dsp.simulate(2 * dsp.RATE)[0])
    dsp.segment(dsp.simulate(100, 1)[0], search=config.segmenter.search)


class Processor:
    """Acts on what the source tells."""

    def __init__(
        self,
        config: Config,
        ring: Ring,
        translator: Translator,
        evidence: Evidence,
        outlet: Outlet,
        metrics: Metrics,
    ) -> None:
        self.pipeline = dsp.Pipeline(config.band, config.segmenter, config.detector)
        self._ring, self._translator, self._evidence = ring, translator, evidence
        self._outlet, self._metrics = outlet, metrics
        self._read = 0  # in the ring
        self.position = 0
        """In the stream: samples read and samples lost."""
        metrics.lag.set_function(lambda: self.lag_s)  # so that a stuck worker still shows its lag
        metrics.buffer_fill.set_function(lambda: min(1.0, self.lag_s * dsp.RATE / ring.capacity))

    @property
    def lag_s(self) -> float:
        return (self._ring.written - self._read) / dsp.RATE

    def handle(self, item: Item) -> None:
        if isinstance(item, Audio):
            self._hear(item.stop)
        elif isinstance(item, Lost):
            self._lose(item.length, item.cause)
        elif isinstance(item, Stamp):
            timeline = self._translator.timeline
            timeline.stamp(self.position, item.seconds)
            timeline.forget_before(self.pipeline.interpreter.settled - _STAMPS_KEPT)
        else:
            self.finish()

    def finish(self) -> None:
        """Publish the open segment, and end the open alert."""
        self._publish(self.pipeline.finish())

    def _hear(self, stop: int) -> None:
        samples = self._ring.read(self._read, stop)
        if overrun := stop - self._read - len(samples):
            self._read += overrun
            self._lose(overrun, "overrun")
        if not len(samples):
            return
        self._read, self.position = stop, self.position + len(samples)
        self._evidence.advance(self.position, self._read)
        self._metrics.captured.inc(len(samples))
        self._metrics.last_audio.set_to_current_time()
        segmenter = self.pipeline.interpreter.segmenter
        before, began = segmenter.searches, time.perf_counter()
        events = self.pipeline.push(samples)
        spent_s, windows = time.perf_counter() - began, segmenter.searches - before
        for _ in range(windows):
            self._metrics.window.observe(spent_s / windows)
        self._publish(events)

    def _lose(self, length: int, cause: str) -> None:
        self.position += length
        self._evidence.advance(self.position, self._read)
        self._metrics.lost.inc(length)
        self._publish(self.pipeline.skip(length, cause))

    def _publish(self, events: list[dsp.Event]) -> None:
        journal, messages = self._outlet.journal, []
        for seq, event in enumerate(events, journal.last_seq + 1):
            clip = self._evidence.clip_for(event) if isinstance(event, dsp.Passage) else None
            messages.append(self._translator.message(event, seq, journal.id, clip))
        self._outlet.publish(messages)
