"""A square view of the Earth with north up, and the SVG paths of what is in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import cos, floor, log10, radians
from typing import Self

import numpy as np

from ...ais.geography import DEGREE_M
from .map_layers import MapLayer, Points

SIZE = 360
"""The width and the height in SVG units, each of which is about a pixel on a phone."""
_MOST_POINTS, _MOST_PARTS = 15_000, 2000  # in one path
_MARGIN = 1.15


@dataclass(frozen=True)
class Viewport:
    latitude: float
    longitude: float
    width_m: float

    @classmethod
    def around(cls, parts: Sequence[Points], least_width_m: float) -> Self:
        """The smallest view that holds all the points, also across the antimeridian."""
        points = np.concatenate(parts)
        longitudes = np.sort(points[:, 0] % 360)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        span, east = 360 - gaps.max(), longitudes[gaps.argmax()]
        latitude = (points[:, 1].min() + points[:, 1].max()) / 2
        width_m = DEGREE_M * max(np.ptp(points[:, 1]), span * cos(radians(latitude)))
        longitude = (east - span / 2 + 180) % 360 - 180
        return cls(float(latitude), float(longitude), float(_MARGIN * max(width_m, least_width_m)))

    def units(self, length_m: float) -> float:
        return round(SIZE * length_m / self.width_m, 1)

    def point(self, latitude: float, longitude: float) -> tuple[float, float]:
        x, y = self._project([np.array([[longitude, latitude]])])[0][0].round(1).tolist()
        return x, y

    def scale_bar_m(self) -> float:
        """A round length, of a third of the width at most."""
        power = 10.0 ** floor(log10(self.width_m / 3))
        return max(
            step * power for step in (1, 2, 5) if step == 1 or step * power <= self.width_m / 3
        )

    def path(self, parts: Sequence[Points], closed: bool = False) -> str:
        """Without the points that would make no visible difference."""
        if not parts:
            return ""
        points, starts = self._project(parts)
        part = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        sizes = (high - low).max(axis=1) * ((high >= 0) & (low <= SIZE)).all(axis=1)
        sizes[np.argsort(-sizes)[_MOST_PARTS:]] = 0
        region = (points > SIZE + 5).astype(int) - (points < -5)  # (0, 0) is the view itself
        is_needed = _is_end_of_run(region, part) | ~region.any(axis=1)
        needed, grid = np.flatnonzero(is_needed & (sizes > 0)[part]), 0.25
        while True:
            kept = needed[_is_end_of_run(points[needed] // grid, part[needed])]
            if len(kept) <= _MOST_POINTS or grid > SIZE:
                break
            grid *= 2
        pieces = np.split(points[kept], np.flatnonzero(np.diff(part[kept])) + 1)
        return "".join(
            f"M{' '.join(f'{x:.1f},{y:.1f}' for x, y in piece.tolist())}{'Z' * closed}"
            for piece in pieces
            if len(piece)
        )

    def _project(self, parts: Sequence[Points]) -> tuple[Points, np.ndarray]:
        """All the points in SVG units, and the index at which each part starts."""
        lengths = np.array([len(each) for each in parts])
        starts = np.cumsum(lengths) - lengths
        points = np.concatenate(parts) - (self.longitude, self.latitude)
        # Each part moves as a whole, by turns of the Earth, to where it is nearest the view.
        east = points[:, 0]
        middle = (np.minimum.reduceat(east, starts) + np.maximum.reduceat(east, starts)) / 2
        points[:, 0] -= np.repeat(360 * np.round(middle / 360), lengths)
        scale = SIZE * DEGREE_M / self.width_m * np.array([cos(radians(self.latitude)), -1])
        return SIZE / 2 + points * scale, starts


def _is_end_of_run(values: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before or after it, or is in another part."""
    differs = np.ones(len(values) + 1, bool)
    differs[1:-1] = (values[1:] != values[:-1]).any(axis=1) | (part[1:] != part[:-1])
    return differs[:-1] | differs[1:]


@lru_cache(32)
def layer_paths(view: Viewport, layer: MapLayer) -> tuple[str, str]:
    """Its areas and its lines."""
    return view.path(layer.rings, closed=True), view.path(layer.lines)
