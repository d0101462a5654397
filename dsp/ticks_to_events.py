"""Turn ticks into segments, gaps and passages."""

from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .boats.detector import Decision, Detector
from .events import Event, Gap, Passage, Span
from .settings import DetectorSettings, SegmenterSettings
from .sound.ticks import FRAME, INVALID, RATE, SILENT, SOUND, Ticks, is_whole
from .tiling.descriptions import Describer
from .tiling.stream import Boundary, StreamSegmenter

_CAUSES = {SILENT: "silence", INVALID: "invalid"}


class Interpreter:
    """The stateful half of the pipeline. It must see one recording's ticks in order.

    `position` is where the first tick lies in the stream. With `urgent`, a passage is reported
    as soon as it is noticed; without, only when the segments around its edge have settled.
    """

    def __init__(
        self,
        segmenter: SegmenterSettings,
        detector: DetectorSettings,
        *,
        urgent: bool = True,
        position: int = 0,
    ) -> None:
        self.segmenter = StreamSegmenter(segmenter, urgent, position)
        self.detector = Detector(detector)
        self._describer = Describer()
        self._unplaced: deque[tuple[Decision, int]] = deque()  # each with when it was decided
        self.passage: Passage | None = None
        """The passage that has been reported and has not ended."""

    @property
    def position(self) -> int:
        """How far the stream has come, in samples heard and samples passed over."""
        return self.segmenter.position

    @property
    def searches(self) -> int:
        """How often the window has been searched."""
        return self.segmenter.searches

    @property
    def background_dbfs(self) -> float | None:
        """The broadband level of the background, or None while it is being learnt."""
        levels = self.detector.background.levels
        return None if levels is None else levels.total

    @property
    def settled(self) -> int:
        """No event that is still to come begins before this position."""
        settled = self.segmenter.settled
        return settled if self.passage is None else min(settled, self.passage.start)

    def push(self, ticks: Ticks) -> list[Event]:
        """Take the next ticks."""
        events: list[Event] = []
        for tick in ticks:
            self._describer.add(tick, self.segmenter.heard, self.background_dbfs)
            self._segment(tick)
            decision = self.detector.push(tick, self.segmenter.heard)
            self._describer.note(self.detector.cues, self.detector.score)
            events += self._collect(decision)
        return events

    def skip(self, length: int, cause: str) -> list[Event]:
        """Pass over `length` samples that were never heard."""
        if length <= 0:
            return []
        self.segmenter.skip(length, cause)
        return self._collect(self.detector.wait(length / RATE))

    def finish(self) -> list[Event]:
        """Close the open segment and the open passage."""
        events = self._collect(self.detector.finish(self.segmenter.heard))
        self.segmenter.finish()
        return events + self._collect(None)

    def _segment(self, tick: np.void) -> None:
        length = int(tick["length"])
        state = tick["state"][: -(-length // FRAME)]
        turns = [] if is_whole(tick) else (np.flatnonzero(np.diff(state)) + 1).tolist()
        for first, stop in pairwise([0, *turns, len(state)]):
            samples = min(stop * FRAME, length) - first * FRAME
            if state[first] == SOUND:
                self.segmenter.hear(tick["power"][first:stop], samples)
            else:
                self.segmenter.skip(samples, _CAUSES[state[first]])

    def _collect(self, decision: Decision | None) -> list[Event]:
        if decision is not None:
            self._unplaced.append((decision, self.position))
            self.segmenter.pin(decision.frame, closing=decision.ended_by is not None)
        events: list[Event] = []
        for result in self.segmenter.take():
            if isinstance(result, Span):
                events.append(self._describer.describe(result))
            else:
                events.append(result if isinstance(result, Gap) else self._place(result))
        return events

    def _place(self, edge: Boundary) -> Passage:
        decision, raised = self._unplaced.popleft()
        if self.passage is None:
            self.passage = Passage(edge.after, raised, decision.score, decision.cues)
            return self.passage
        opened, self.passage = self.passage, None
        return replace(
            opened,
            raised=raised,
            score=decision.score,
            cues=decision.cues,
            end=edge.before,
            ended_by=decision.ended_by,
        )
