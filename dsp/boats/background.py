"""What the site sounds like when nothing is happening."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..jit import Samples

_BLOCK_S = 15
_MEMORY_BLOCKS = 80  # 20 minutes
_QUANTILE = 0.2


class Levels(NamedTuple):
    """A spectrum at three resolutions, in dBFS."""

    total: float
    octaves: Samples  # (octaves,), or (slices, octaves) in what `add` is given
    fine: Samples


class Background:
    """A low quantile of each level over the last 20 minutes that it was given.

    So it follows a fall within about 4 minutes and a rise within about 16: quick enough for
    weather and tide, and too slow to swallow a ship's approach. Only seconds that are given to
    it count, which makes it indifferent to duty cycles and gaps.
    """

    def __init__(self, learn_s: int) -> None:
        self._learn_s = learn_s
        self._seconds: list[Levels] = []
        self._blocks: deque[Samples] = deque(maxlen=_MEMORY_BLOCKS)
        self.levels: Levels | None = None
        """None while it is still learning."""

    def add(self, second: Levels) -> None:
        """Learn from one second."""
        self._seconds.append(second)
        if len(self._seconds) < _BLOCK_S:
            return
        totals, octaves, fine = (np.array(part) for part in zip(*self._seconds, strict=True))
        self._seconds = []
        octaves = np.sort(np.concatenate(octaves), axis=0)
        block = [np.sort(totals)[[_BLOCK_S // 2]], octaves[len(octaves) // 2], fine.mean(axis=0)]
        self._blocks.append(np.concatenate(block, dtype=np.float32))
        if len(self._blocks) * _BLOCK_S >= self._learn_s:
            low = np.sort(self._blocks, axis=0)[int(_QUANTILE * len(self._blocks))].copy()
            split = 1 + octaves.shape[1]
            self.levels = Levels(float(low[0]), low[1:split], low[split:])
