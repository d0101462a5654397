"""The level of each recent second, from which a boat's behaviour and trend are found."""

from array import array
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from ..features.ticks import FRAME_RATE, LEAST_POWER, Ticks
from ..jit import Floats, Indices

_LONGEST_S = 3600  # of a longer passage, only the end counts
_KEPT_S = _LONGEST_S + 900  # a passage's end is decided up to 690 s after it
_TRIM_S = 100


class LevelHistory:
    """Holds the ticks that are mostly sound. Each array has a value for each of them."""

    def __init__(self) -> None:
        self.frames, self.positions = array("q"), array("q")  # of their ends
        self.power, self.background_db = array("d"), array("d")

    def add(
        self,
        ticks: Ticks,
        sound: NDArray[np.bool_],
        stop_frames: Indices,
        position: int,
        background_db: Floats,
    ) -> None:
        """Add ticks that begin at `position`, with their `sound_mask`."""
        counts = sound.sum(axis=1)
        power = (ticks["power"] * sound).sum(axis=1) / np.maximum(counts, 1)
        is_kept = 2 * counts >= FRAME_RATE
        for column, values in (
            (self.frames, stop_frames),
            (self.positions, position + ticks["length"].cumsum()),
            (self.power, power + LEAST_POWER),
            (self.background_db, background_db),
        ):
            if len(column) > _KEPT_S + _TRIM_S:
                del column[:-_KEPT_S]
            column.extend(values[is_kept].tolist())

    def between(self, first_frame: int, stop_frame: int) -> slice:
        """The seconds that end between two frames: the last hour of them at most."""
        stop = bisect_right(self.frames, stop_frame)
        return slice(max(bisect_right(self.frames, first_frame), stop - _LONGEST_S), stop)
