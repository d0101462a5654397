"""Decide, every two seconds, whether a boat is passing."""

import math
from typing import NamedTuple

import numpy as np

from ..features.repair import find_damage, repaired
from ..features.ticks import FRAME_RATE, RATE, TICK, Ticks, is_whole
from ..jit import Floats, Indices, Samples
from ..settings import DetectorSettings
from .background import Background, Levels, summarise
from .cue_window import BLOCK_S, WINDOW_S, CueWindow
from .cues import REPORTED, Cues, Measured, cues_from, measure_cues
from .model import Model, shipped_model
from .ongoing_passage import Decision, OngoingPassage, PassageEnd
from .suppression import Recogniser, Suppressor
from .votes import STEP_S, Votes, needs, score_of

__all__ = ["Decision", "Detector", "PassageEnd", "Verdicts"]

_HOLD = 1.5  # how far under the margin that raises an alert a window still keeps it open
_LEAST_HOLD = -2.2  # at any sensitivity, or plain sea would keep it open
_FADED_S = 3  # a boat that is last heard in a window has gone about so long before its end
_STALE_S = 30  # no window spans a gap as long as this
_LONGEST_PAUSE_S = 60  # a recorder that wakes every minute has not lost the boat
_OUTDATED_S = 2 * 3600  # after such a gap, tide and weather have changed the background


class Verdicts(NamedTuple):
    """The detector's results for some ticks. Each array has a row for each of them."""

    score: Floats  # after the tick, or NaN
    background_db: Floats  # before the tick, or NaN while the background is being learnt
    readings: Samples  # for `cues_from`, where there is a score
    decisions: list[tuple[int, Decision]]  # each after the tick that brought it


class Detector:
    """Opens a passage when the model has found a boat for some seconds, and ends it after a dip.

    It remembers the background's 20 minutes and the open passage, and nothing else beyond 90 s.
    """

    def __init__(
        self,
        settings: DetectorSettings,
        model: Model | None = None,
        *,
        recognise: Recogniser | None = None,
    ) -> None:
        self.suppressor = Suppressor(recognise)
        self._settings, self._model = settings, model or shipped_model()
        self._margin, self._lift_db = needs(settings)
        self.background = Background(settings.learn_s)
        self.score: float | None = None
        """Of the windows up to the last tick, if that could be judged."""
        self.has_learnt_first_alert = False
        """Whether its first background came from an alert's sound, which may have been a boat."""
        self._reading = np.zeros(REPORTED, np.float32)
        self._window, self._filled = CueWindow(), 0
        self._votes = Votes()
        self._passage: OngoingPassage | None = None
        self._successor: OngoingPassage | None = (
            None  # a second boat's, to begin with the next tick
        )
        self._new_background: list[Samples] | None = None  # blocks of a sound that stays
        self._since_gap: list[Samples] | None = None  # blocks to replace an outdated background
        self._is_site_sound = False  # whether a passage with no background has failed to drift
        self._missing_s = 0.0

    @property
    def cues(self) -> Cues | None:
        """Of the last window, if the last tick could be judged."""
        return None if self.score is None else cues_from(self._reading)

    @property
    def is_alerting(self) -> bool:
        """Whether a passage is open."""
        return self._passage is not None or self._successor is not None

    @property
    def suspects(self) -> bool:
        """Whether a passage may be about to open."""
        votes = self._passage.newcomer if self._passage else self._votes
        return self._settings.enabled and (votes.suspect or self._successor is not None)

    def export_background(self) -> bytes | None:
        """The background as versioned bytes, or None while it is being learnt."""
        return None if self.background.levels is None else self.background.to_bytes()

    def restore_background(self, saved: bytes) -> None:
        """Go on from an exported background. Raises ValueError if it cannot be read."""
        self.background = Background.from_bytes(saved, self._settings.learn_s)

    def set_threshold(self, settings: DetectorSettings) -> None:
        """Raise alerts at the sensitivity of these settings."""
        self._margin, self._lift_db = needs(settings)

    def push(self, tick: np.void, frame: int) -> Decision | None:
        """Take the tick that ends at `frame`."""
        decisions = self.judge(np.array([tick], TICK), np.array([frame])).decisions
        return decisions[0][1] if decisions else None

    def judge(self, ticks: Ticks, frames: Indices) -> Verdicts:
        """Take ticks that end at these frames. The size of a batch has no effect."""
        count = len(ticks)
        verdicts = Verdicts(
            np.empty(count), np.empty(count), np.zeros((count, REPORTED), np.float32), []
        )
        ends, at = frames.tolist(), 0
        damage = find_damage(ticks)
        ticks = repaired(ticks, damage)
        for unusable in [*(index for index, mask in damage.items() if mask is None), count]:
            while at < unusable:
                stop = min(at + self._window.room, unusable)
                self._add_usable(ticks, ends, at, stop, verdicts)
                at = stop
            if at < count:
                verdicts.score[at], verdicts.background_db[at] = math.nan, self._background_db
                if decision := self._add_unusable(ticks[at], ends[at]):
                    verdicts.decisions.append((at, decision))
                at += 1
        return verdicts

    def wait(self, seconds: float) -> Decision | None:
        """Let time pass with no usable audio."""
        self._missing_s += seconds
        if self._missing_s >= _OUTDATED_S:
            self._since_gap = []
        if self._missing_s >= _STALE_S:
            self._filled, self._votes, self.score = 0, Votes(), None
            if self._passage:
                self._passage.newcomer = Votes()
        if self._missing_s < max(self._settings.dip_s, _LONGEST_PAUSE_S):
            return None
        self._successor = None
        if self._passage is None:
            return None
        return self._end(self._passage.last_heard + _FADED_S * FRAME_RATE, "gap")

    def finish(self, frame: int) -> Decision | None:
        """End the open passage, because the audio ends at `frame`."""
        self._successor = None
        if self._passage and self._passage.dip_s >= WINDOW_S:
            return self._end(self._passage.last_heard, "quiet")
        return self._end(frame, "end")

    @property
    def _background_db(self) -> float:
        return math.nan if self.background.levels is None else self.background.levels.total

    def _add_unusable(self, tick: np.void, frame: int) -> Decision | None:
        self.score = None
        if not is_whole(tick):
            return self.wait(tick["length"] / RATE)
        # It clips. Distortion looks like lines, and a boat overhead may be its cause.
        self._missing_s = 0.0
        return self._age(frame)

    def _add_usable(
        self, ticks: Ticks, ends: list[int], start: int, stop: int, out: Verdicts
    ) -> None:
        """Take usable ticks that lie in one block, so that they share one background."""
        if self._passage and self._passage.dip_s:
            self._passage.dip_s += self._missing_s
        self._missing_s = 0.0
        out.background_db[start:stop] = self._background_db
        self._window.extend(ticks[start:stop])
        filled, self._filled = self._filled, self._filled + stop - start
        due = start + max(WINDOW_S - filled - 1, (WINDOW_S - filled - 1) % STEP_S)
        if due < stop:
            stops = np.arange(due - stop + 1, 1, STEP_S) + self._window.stop
            measured = self._measure(self.background.levels, stops)
            earlier = self._passage.earlier_sound if self._passage else None
            added = self._measure(earlier, stops) if earlier else None
        for at in range(start, stop):
            decision = self._age(ends[at]) if self._passage or self._successor else None
            if at >= due and not (at - due) % STEP_S:
                window = (at - due) // STEP_S
                self._votes.add(measured, window, ends[at])
                self.score = score_of(self._votes.sustained)
                self._reading = measured.readings[window, :REPORTED]
                decision = decision or self._decide(measured, added, window, ends[at])
            out.score[at] = math.nan if self.score is None else self.score
            out.readings[at] = self._reading
            if decision:
                out.decisions.append((at, decision))
        if not self._window.room:
            self._learn(summarise(self._window))
            self._window.next_block()

    def _measure(self, background: Levels | None, stops: Indices) -> Measured:
        measured = measure_cues(self._window, background, stops)
        self._model.weigh(measured)
        return measured

    def _decide(
        self, measured: Measured, added: Measured | None, window: int, frame: int
    ) -> Decision | None:
        votes, passage = self._votes, self._passage
        if passage is None:
            if self._new_background is not None or not votes.reach(self._margin, self._lift_db):
                return None
            self._passage = OngoingPassage(votes, self._reading, self.background.levels, frame)
            return self.suppressor.start(self._passage.start, frame)
        if votes.reach(max(self._margin - _HOLD, _LEAST_HOLD), 0.0):
            passage.note_heard(frame - _FADED_S * FRAME_RATE)
            if votes.margin >= self._margin:
                passage.take(measured, window, votes.margin)
        else:
            passage.note_dip(votes)
        if passage.has_gone(self._settings.dip_s):
            return self._end(passage.last_heard, "quiet")
        if added and passage.earlier_sound:
            passage.newcomer.add(added, window, frame)
            if passage.has_newcomer(added, window, self._margin, self._lift_db):
                reading, earlier = added.readings[window], passage.earlier_sound
                self._successor = OngoingPassage(
                    passage.newcomer, reading, earlier, frame, passage.history
                )
                return self._end(self._successor.start.frame, "max_length")
        return self._review(passage, frame) if self.suppressor.is_due(frame) else None

    def _review(self, passage: OngoingPassage, frame: int) -> Decision | None:
        """Compare a suppressed sound again. What has just been added to it comes first."""
        for votes, background in (
            (passage.newcomer, passage.earlier_sound),
            (self._votes, self.background.levels),
        ):
            if votes.reach(self._margin, self._lift_db):
                now = Decision(frame, score_of(votes.sustained), cues_from(self._reading))
                if late := self.suppressor.review(votes, background, now):
                    passage.restart()
                return late
        return None

    def _age(self, frame: int) -> Decision | None:
        """Let one second of sound pass."""
        if self._successor:
            self._passage, self._successor = self._successor, None
            return self.suppressor.start(self._passage.start, frame)
        if self._passage is None:
            return None
        self._passage.open_s += 1
        if self._passage.open_s < self._settings.max_alert_s and not self._is_site_sound:
            return None
        self.has_learnt_first_alert |= self.background.levels is None
        self._new_background = self._passage.history.blocks_to_learn(self._settings.learn_s)
        return self._end(frame - WINDOW_S * FRAME_RATE, "max_length")

    def _learn(self, block: Samples) -> None:
        if self._passage:  # a boat is never learnt as background...
            self._passage.learn(block)
            is_long = self._passage.open_s >= self._settings.learn_s
            self._is_site_sound = (
                is_long and not self.background.levels and self._passage.is_steady()
            )
        elif self._new_background is not None:  # ...unless its alert has timed out
            if self._collect_background(self._new_background, block):
                self._new_background, self._votes = None, Votes()
        elif self._successor is None:
            # An outdated background serves until there is a new one, for a boat that is there now.
            self.background.add(block)
            if self._since_gap is not None and self._filled >= BLOCK_S:  # all of it is new
                self._collect_background(self._since_gap, block)

    def _collect_background(self, blocks: list[Samples], block: Samples) -> bool:
        """Add to `blocks`. Returns whether they were enough, and have replaced the background."""
        blocks.append(block)
        if len(blocks) * BLOCK_S < self._settings.learn_s:
            return False
        self.background, self._since_gap = Background(self._settings.learn_s), None
        for each in blocks:
            self.background.add(each)
        return True

    def _end(self, frame: int, ended_by: PassageEnd) -> Decision | None:
        passage, self._passage = self._passage, None
        self._is_site_sound = False
        self._votes.begin_from(frame)
        return self.suppressor.end(passage.end(frame, ended_by)) if passage else None
