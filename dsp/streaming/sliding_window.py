"""The retrospective window: the recent frames, and the changes in them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..changepoints.cut_rule import CutRule
from ..changepoints.e_values import to_sharpness
from ..changepoints.energy import index_signal
from ..changepoints.posterior import fill_curve
from ..changepoints.segmentation import default_alpha, edge_evidence, find_edges
from ..features.ticks import FRAME, FRAME_RATE
from ..jit import Floats, Samples
from ..settings import SegmenterSettings

_SPARE_FRAMES = 64 * FRAME_RATE


class Cut(NamedTuple):
    frame: int
    e_value: float


def frames_in(seconds: float) -> int:
    return math.ceil(round(seconds * FRAME_RATE, 6))


def frame_rule(settings: SegmenterSettings, frames: int) -> CutRule:
    """The rule for a stretch of so many frames."""
    sharpness = to_sharpness(settings.beta if settings.prior == "laplace" else None)
    alpha = settings.alpha or default_alpha(settings.prior, frames * FRAME)
    return CutRule(sharpness, alpha, frames_in(settings.min_segment_s), 1, False)


class SlidingWindow:
    """Holds the RMS of each frame since the last change that was settled."""

    def __init__(self, settings: SegmenterSettings) -> None:
        self._search = settings.search
        self._longest = frames_in(settings.window_s)
        self._rule = frame_rule(settings, self._longest)
        self._rms: Floats = np.empty(0)
        self._base = 0  # the frame in _rms[0]
        self._origin = 0
        self.frames = 0
        """How many frames have been added."""

    def extend(self, power: Samples) -> None:
        """Add frames, given by their mean squares."""
        if self.frames + len(power) - self._base > len(self._rms):
            start = self.start
            kept = self._rms[start - self._base : self.frames - self._base]
            spare = np.zeros(len(kept) // 4 + len(power) + _SPARE_FRAMES)
            self._rms = np.concatenate([kept, spare])
            self._base = start
        filled = self.frames - self._base
        np.sqrt(power, out=self._rms[filled : filled + len(power)])
        self.frames += len(power)

    @property
    def start(self) -> int:
        return max(self._origin, self.frames - self._longest)

    def start_at(self, frame: int) -> None:
        """Leave what lies before `frame` out of every later search."""
        self._origin = max(self._origin, frame)

    def changes(self) -> list[Cut]:
        """Segment the complete window."""
        start, rule = self.start, self._rule
        if self.frames - start < 2 * rule.min_length:
            return []
        rms = self._rms[start - self._base : self.frames - self._base]
        _samples, signal = index_signal(rms, FRAME, rule.min_length)
        edges = find_edges(signal, rule, self._search)
        if len(edges) == 2:
            return []
        evidence = edge_evidence(signal, rule.sharpness, edges).tolist()
        return [Cut(start + edge, value) for edge, value in zip(edges[1:-1], evidence, strict=True)]

    def likeliest_change(self, bounds: list[int], first: int, last: int) -> Cut | None:
        """The posterior mode among frames `first` to `last`, between the `bounds` around them.

        For use where something else says that there is a change. The strict Laplace prior does
        not apply then, so the e-value is the Jeffreys one.
        """
        shortest, middle = self._rule.min_length, (first + last) // 2
        for start, stop in pairwise(sorted({self.start, *bounds, self.frames})):
            if self.start <= start <= middle < stop:
                rms = self._rms[start - self._base : stop - self._base]
                _samples, signal = index_signal(rms, FRAME)
                low, high = max(first - start, shortest), min(last, stop - shortest) - start
                if low <= high:
                    fill_curve(signal, low, curve := np.empty(high - low + 1))
                    cut = low + int(curve.argmax())
                    evidence = edge_evidence(signal, 0.0, [0, cut, signal.length])
                    return Cut(start + cut, float(evidence[0]))
        return None
