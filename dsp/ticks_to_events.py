"""Turn ticks into segments, gaps and passages."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .boats.behaviour import Behaviour, behaviour_of
from .boats.detector import Decision, Detector, Verdicts
from .boats.level_history import LevelHistory
from .boats.suppression import Recogniser
from .boats.trend_follower import Trend, TrendFollower
from .events import Event, Gap, Passage, Segment, SegmentExtent
from .features.ticks import FRAME, FRAME_RATE, INVALID, RATE, SILENT, SOUND, Ticks, sound_mask
from .settings import DetectorSettings, SegmenterSettings
from .streaming.segment_builder import Boundary
from .streaming.segment_describer import SegmentDescriber
from .streaming.stream_segmenter import StreamSegmenter

_CAUSES = {SILENT: "silence", INVALID: "invalid"}


class Interpreter:
    """The stateful half of the pipeline. It must see one recording's ticks in order.

    `position` is where the first tick lies in the stream. With `urgent`, a passage is reported
    as soon as it is noticed; without, only when the segments around its edge have settled.
    `on_verdicts` is called with each batch of ticks and the detector's results for it.
    A sound to which `recognise` gives a name raises no passage, and is marked on its segments.
    """

    def __init__(
        self,
        segmenter: SegmenterSettings,
        detector: DetectorSettings,
        *,
        urgent: bool = True,
        position: int = 0,
        on_verdicts: Callable[[Ticks, Verdicts], None] | None = None,
        recognise: Recogniser | None = None,
    ) -> None:
        self.segmenter = StreamSegmenter(segmenter, urgent, position)
        self.detector = Detector(detector, recognise=recognise)
        self._describer = SegmentDescriber()
        self._on_verdicts = on_verdicts
        # Each decision with when it was made, and for an end with what the boat did.
        self._pending: deque[tuple[Decision, int, Behaviour | None]] = deque()
        self._levels, self._onset_frame = LevelHistory(), 0
        self._follower: TrendFollower | None = None
        self.passage: Passage | None = None
        """The passage that has been reported and has not ended."""

    @property
    def position(self) -> int:
        """The position in the stream, in samples, gaps included."""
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
    def trend(self) -> Trend | None:
        """Of the open passage's level. None without one, and until that is known."""
        return self._follower.update() if self._follower else None

    @property
    def settled(self) -> int:
        """No event that is still to come begins before this position."""
        settled = self.segmenter.settled
        return settled if self.passage is None else min(settled, self.passage.start)

    def push(self, ticks: Ticks) -> list[Event]:
        """Process the next ticks. The events do not depend on how ticks are divided among calls."""
        if not len(ticks):
            return []
        sound = sound_mask(ticks)
        counts = sound.sum(axis=1)
        stop_frames = self.segmenter.frames + counts.cumsum()
        verdicts = self.detector.judge(ticks, stop_frames)
        if self._on_verdicts:
            self._on_verdicts(ticks, verdicts)
        self._describer.add(ticks, sound, stop_frames - counts, verdicts)
        self._levels.add(ticks, sound, stop_frames, self.position, verdicts.background_db)

        complete = (counts == FRAME_RATE) & (ticks["length"] == RATE)
        return self._segment(ticks, complete.tolist(), dict(verdicts.decisions))

    def skip(self, length: int, cause: str) -> list[Event]:
        """Record a gap of `length` samples."""
        if length <= 0:
            return []
        self.segmenter.skip(length, cause)
        return self._collect(self.detector.wait(length / RATE))

    def finish(self) -> list[Event]:
        """Close the open segment and the open passage."""
        events = self._collect(self.detector.finish(self.segmenter.frames))
        self.segmenter.finish()
        return events + self._collect(None)

    def _segment(
        self, ticks: Ticks, complete: list[bool], decisions: dict[int, Decision]
    ) -> list[Event]:
        """Complete ticks go to the segmenter together, up to the next search or decision."""
        events: list[Event] = []
        power, first, to_search = ticks["power"], 0, self.segmenter.frames_to_search
        for stop, is_complete in enumerate(complete, 1):
            if is_complete:
                search_due = (stop - first) * FRAME_RATE >= to_search
                next_complete = stop < len(complete) and complete[stop]
                if next_complete and not search_due and stop - 1 not in decisions:
                    continue
                self.segmenter.add_sound(power[first:stop].ravel(), (stop - first) * RATE)
            else:
                self._segment_partial(ticks[first])
            events += self._collect(decisions.get(stop - 1))
            first, to_search = stop, self.segmenter.frames_to_search
        return events

    def _segment_partial(self, tick: np.void) -> None:
        """A tick that is short, or has frames with no sound."""
        length = int(tick["length"])
        state = tick["state"][: -(-length // FRAME)]
        changes = (np.flatnonzero(np.diff(state)) + 1).tolist()
        for first, stop in pairwise([0, *changes, len(state)]):
            samples = min(stop * FRAME, length) - first * FRAME
            if state[first] == SOUND:
                self.segmenter.add_sound(tick["power"][first:stop], samples)
            else:
                self.segmenter.skip(samples, _CAUSES[state[first]])

    def _collect(self, decision: Decision | None) -> list[Event]:
        if decision is not None:
            self._pending.append((decision, self.position, self._behaviour(decision)))
            self.segmenter.request_boundary(decision.frame, closing=decision.ended_by is not None)
        events: list[Event] = []
        for result in self.segmenter.take():
            if isinstance(result, SegmentExtent):
                events.append(self._describe(result))
            else:
                events.append(result if isinstance(result, Gap) else self._make_passage(result))
        return events

    def _behaviour(self, decision: Decision) -> Behaviour | None:
        if decision.ended_by is None:
            self._onset_frame = decision.frame
            return None
        seconds = self._levels.between(
            self._onset_frame, min(decision.frame, self.segmenter.frames)
        )
        return behaviour_of(self._levels, seconds, has_left=decision.ended_by == "quiet")

    def _describe(self, span: SegmentExtent) -> Segment:
        segment = self._describer.describe(span, self.segmenter.frames)
        name = self.detector.suppressor.take_name(span.stop_frame, self.segmenter.frames)
        # An alert that was raised late reaches back over the last matches.
        return replace(segment, suppressed=name) if name and self.passage is None else segment

    def _make_passage(self, edge: Boundary) -> Passage:
        decision, raised, behaviour = self._pending.popleft()
        if self.passage is None:
            self.passage = Passage(edge.after, raised, decision.score, decision.cues)
            self._follower = TrendFollower(self._levels, raised)
            return self.passage
        start, self.passage, self._follower = self.passage.start, None, None
        return Passage(
            start, raised, decision.score, decision.cues, edge.before, decision.ended_by, behaviour
        )
