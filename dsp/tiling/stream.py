"""Tile an endless stream with segments and gaps, never taking one back."""

import math
from bisect import insort
from collections import deque
from typing import NamedTuple

from ..events import EndedBy, Gap, Span
from ..jit import Samples
from ..settings import SegmenterSettings
from ..sound.ticks import FRAME, FRAME_RATE
from .window import Cut, SlidingWindow, frames_in

_PIN_REACH = 8 * FRAME_RATE  # how far from where it was asked for a boundary may lie
_BOUNDARIES_KEPT = 512


class Boundary(NamedTuple):
    """A published edge. Its two positions differ where a gap lies between the segments."""

    frame: int
    before: int
    after: int


class _Break(NamedTuple):
    frame: int
    gap: Gap


class _Pin(NamedTuple):
    frame: int
    closing: bool
    asked_at: int


class StreamSegmenter:
    """Every hop, searches the window and publishes the changes that have settled.

    The window runs over the frames that were heard, straight across short gaps and across cuts
    made only for length, so neither hides a change next to it.

    `pin` asks for a boundary near a frame. It is answered, in order, by a `Boundary` among the
    results. If `urgent`, the answer does not wait for the hop or the settling time.
    """

    def __init__(self, settings: SegmenterSettings, urgent: bool, position: int) -> None:
        self._window = SlidingWindow(settings)
        self._hop, self._settle = frames_in(settings.hop_s), frames_in(settings.settle_s)
        self._shortest = frames_in(settings.min_segment_s)
        self._longest = max(
            2 * self._shortest, math.floor(settings.max_segment_s * FRAME_RATE + 1e-6)
        )
        self._urgent = urgent
        self._edges = deque([Boundary(0, position, position)], maxlen=_BOUNDARIES_KEPT)
        self._breaks: deque[_Break] = deque()  # gaps not yet published
        self._pins: deque[_Pin] = deque()
        self._last_pinned = 0
        self._results: list[Span | Gap | Boundary] = []
        self.position = position
        self.searches = 0

    @property
    def heard(self) -> int:
        """Frames of sound so far."""
        return self._window.heard

    @property
    def settled(self) -> int:
        """The stream is tiled up to here, and no waiting pin will be answered before here."""
        if not self._pins:
            return self._edges[-1].after
        earlier = (edge for edge in reversed(self._edges) if edge.frame <= self._pins[0].frame)
        return next(earlier, self._edges[0]).before

    def take(self) -> list[Span | Gap | Boundary]:
        """The results since the last call."""
        results, self._results = self._results, []
        return results

    def hear(self, power: Samples, length: int) -> None:
        """Add `length` samples of sound, given by the mean squares of their frames."""
        self.position += length
        while len(power):
            count = self._hop - self.heard % self._hop
            self._window.extend(power[:count])
            power = power[count:]
            if self.heard % self._hop == 0:
                self._publish(self.heard - self._settle)

    def skip(self, length: int, cause: str) -> None:
        """Add `length` samples with no sound. Gaps that touch become one."""
        start, self.position = self.position, self.position + length
        if self._breaks and self._breaks[-1].frame == self.heard:
            earlier = self._breaks.pop().gap
            start = earlier.start
            # A failing device often gives zeros first and last. The failure is the news.
            cause = cause if earlier.cause == "silence" else earlier.cause
        self._breaks.append(_Break(self.heard, Gap(start, self.position, cause)))
        if self.position - start >= self._settle * FRAME:
            self._publish(self.heard)
            self._window.origin = self.heard

    def pin(self, frame: int, closing: bool) -> None:
        """Ask for the boundary nearest to `frame`.

        An opening one lies before the present, and a closing one after the last answer, so that
        what they enclose is never empty.
        """
        self._pins.append(_Pin(min(frame, self.heard), closing, self.heard))
        if self._edges[-1].frame == self.heard:  # a gap has brought everything out
            self._publish(self.heard)
        elif self._urgent:
            self._publish(
                max(self.heard - self._settle, min(frame + FRAME_RATE, self.heard - FRAME_RATE))
            )

    def finish(self) -> None:
        """Publish everything."""
        self._publish(self.heard, final=True)

    def _publish(self, horizon: int, final: bool = False) -> None:
        """Publish what lies at or before the frame `horizon`."""
        self.searches += 1
        cuts = self._window.changes()
        patience = 0 if self._urgent or horizon == self.heard else _PIN_REACH
        while self._pins and (pin := self._pins[0]).frame + patience <= horizon:
            reach = min(horizon, pin.frame + _PIN_REACH)
            self._provide_cut(cuts, pin, reach, final)
            self._tile(cuts, reach, final)
            if not self._answer(pin):
                self._tile(cuts, horizon, final)
                if not self._answer(pin):
                    break
        self._tile(cuts, horizon, final)

    def _may_answer(self, pin: _Pin, frame: int) -> bool:
        return (
            frame > self._last_pinned if pin.closing else self._last_pinned <= frame < pin.asked_at
        )

    def _answer(self, pin: _Pin) -> bool:
        allowed = [edge for edge in self._edges if self._may_answer(pin, edge.frame)]
        if allowed:
            edge = min(allowed, key=lambda edge: abs(edge.frame - pin.frame))
            self._pins.popleft()
            self._last_pinned = edge.frame
            self._results.append(edge)
        return bool(allowed)

    def _provide_cut(self, cuts: list[Cut], pin: _Pin, reach: int, final: bool) -> None:
        """Add a cut near the pin, at the frame `reach` at most, unless an edge is there already."""
        walls = [edge.frame for edge in self._edges] + [gap.frame for gap in self._breaks]
        walls += [cut.frame for cut in cuts] + ([self.heard] if final else [])
        if any(pin.frame - _PIN_REACH <= at <= reach and self._may_answer(pin, at) for at in walls):
            return
        first = max(pin.frame - _PIN_REACH // 2, self._edges[-1].frame + self._shortest)
        last = min(pin.frame + _PIN_REACH // 2, reach)
        if cut := self._window.likeliest_change(walls, first, last):
            insort(cuts, cut)

    def _tile(self, cuts: list[Cut], horizon: int, final: bool) -> None:
        while True:
            opened = self._edges[-1].frame
            while cuts and cuts[0].frame < opened + self._shortest:
                self._move_origin(min(cuts.pop(0).frame, opened))
            wall = self._breaks[0].frame if self._breaks else self.heard
            cut = cuts[0] if cuts and cuts[0].frame <= wall - self._shortest else None
            stop = cut.frame if cut else wall
            if stop > opened + self._longest:
                # Wait until a change just after the limit would have shown, and leave it room.
                if min(stop, opened + self._longest + self._shortest) > horizon:
                    return
                self._close(min(opened + self._longest, stop - self._shortest), None, "max_length")
            elif stop > max(horizon, opened):
                return
            elif cut:
                self._close(stop, cut.e_value, "change")
                self._move_origin(cuts.pop(0).frame)
            elif self._breaks:
                gap = self._breaks[0].gap
                self._close(stop, None, "gap", gap.start)
                if stop == self.heard and not final:
                    return  # the gap is still growing
                self._results.append(self._breaks.popleft().gap)
                self._edges[-1] = self._edges[-1]._replace(after=gap.end)
            else:
                if final:
                    self._close(stop, None, "end", self.position)
                return

    def _move_origin(self, frame: int) -> None:
        self._window.origin = max(self._window.origin, frame)

    def _close(
        self, frame: int, e_value: float | None, ended_by: EndedBy, end: int | None = None
    ) -> None:
        opened = self._edges[-1]
        if frame > opened.frame:
            end = opened.after + (frame - opened.frame) * FRAME if end is None else end
            self._results.append(Span(opened.after, end, opened.frame, frame, e_value, ended_by))
            self._edges.append(Boundary(frame, end, end))
