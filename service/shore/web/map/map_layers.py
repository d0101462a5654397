"""Read the reserve's boundary and the land from the user's GeoJSON files."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import UsageError, cause
from ....settings.ais_settings import MapSettings
from ....settings.shore_config import ShoreConfig
from ...store.shore_database import ShoreDatabase

LARGEST_MB, MOST_PARTS = 10, 20_000
Points = NDArray[np.float64]
"""Shape (n, 2): longitude and latitude. Longitudes pass ±180 where a line crosses it."""


@dataclass(frozen=True, eq=False)
class MapLayer:
    rings: list[Points]
    """Outlines run anticlockwise and holes clockwise, so that overlapping areas stay filled."""
    lines: list[Points]


class MapLayers(NamedTuple):
    land: MapLayer | None = None
    boundary: MapLayer | None = None


def has_map(config: ShoreConfig, database: ShoreDatabase) -> bool:
    """Whether the map would show more than one point, and so is worth a link."""
    if config.ais.url or config.map.land or config.map.boundary:
        return True
    query = """SELECT count(*) FROM stations WHERE status GLOB '*"latitude":[-0-9]*'"""
    with database.reading() as db:
        return bool(db.execute(f"{query} AND NOT retired").fetchone()[0] > 1)


def load_layers(settings: MapSettings) -> MapLayers:
    """Raises UsageError."""
    paths = (settings.land, settings.boundary)
    return MapLayers(*(load_layer(path) if path else None for path in paths))


def load_layer(path: Path) -> MapLayer:
    layer = MapLayer([], [])
    advice = "cut it to the area around the reserve, or simplify it"
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_MB * 10**6 + 1)
        if len(data) > LARGEST_MB * 10**6:
            raise ValueError(f"it is over {LARGEST_MB} MB: {advice}")
        for role, coordinates in _parts(json.loads(data)):
            points = _points(coordinates, least=2 if role == "line" else 3)
            if role == "line":
                layer.lines.append(points)
            else:
                is_right_way = (_signed_area(points) > 0) == (role == "outline")
                layer.rings.append(points if is_right_way else points[::-1])
            if len(layer.rings) + len(layer.lines) > MOST_PARTS:
                raise ValueError(f"it has over {MOST_PARTS:,} polygons and lines: {advice}")
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        problem = f"it is not JSON ({error}): export it as GeoJSON"
    except (OSError, ValueError) as error:
        problem = cause(error)
    else:
        if layer.rings or layer.lines:
            return layer
        problem = "it has no polygon and no line"
    raise UsageError(f"can't use the map file {path}: {problem}")


def _parts(item: Any) -> Iterator[tuple[str, Any]]:
    """The coordinates of each `outline`, `hole` and `line`. Points are left out."""
    match item:
        case {"type": "FeatureCollection", "features": [*members]} | {"geometries": [*members]}:
            for member in members:
                yield from _parts(member)
        case {"type": "Feature", "geometry": geometry}:
            yield from _parts(geometry)
        case {"type": "MultiPolygon" | "MultiLineString" as kind, "coordinates": [*members]}:
            for member in members:
                yield from _parts({"type": kind.removeprefix("Multi"), "coordinates": member})
        case {"type": "Polygon", "coordinates": [*rings]}:
            yield from (("hole" if number else "outline", r) for number, r in enumerate(rings))
        case {"type": "LineString", "coordinates": [*line]}:
            yield from [("line", line)] if line else []
        case {"type": "Point" | "MultiPoint"} | None:
            pass
        case _:
            raise ValueError(f"this part is not GeoJSON: {json.dumps(item)[:60]}")


def _points(coordinates: Any, least: int) -> Points:
    try:
        points = np.array([point[:2] for point in coordinates], np.float64)
    except (TypeError, ValueError, LookupError, OverflowError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) < least:
        shown = json.dumps(coordinates)[:60]
        raise ValueError(f"this is not a list of {least} or more positions: {shown}")
    if not (valid := (np.abs(points) <= (360, 90)).all(axis=1)).all():
        raise ValueError(
            f"{points[~valid][0].tolist()} is not a longitude and a latitude, in that order: "
            "export it in WGS 84 (EPSG:4326)"
        )
    unwrapped = np.unwrap(points[:, 0], period=360)
    # A ring around a pole or the whole Earth does go from -180 to 180.
    if least == 2 or (abs(unwrapped[-1] - unwrapped[0]) < 180 and np.ptp(unwrapped) > 0):
        points[:, 0] = unwrapped
    return points


def _signed_area(ring: Points) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1])
