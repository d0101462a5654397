"""The map, as it is now and as it was during an alert."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from ...ais.earshot import OLDEST_POSITION_S, Centre, station_position
from ...ais.geography import area_around
from ...store.stations import Station
from ...store.vessels import ais_tracks, alert_ais
from ...store.vessels.ais_tracks import Tracks, VesselPosition
from ..pages.station_pages import summarize
from ..rendering import render
from ..web_context import AlertArg, ContextArg, WebContext
from .map_layers import Points
from .viewport import SIZE, Viewport, layer_paths

TRACK_S = 1800.0
MOST_POSITIONS = 20_000  # with more, the tracks are shorter, so that the page stays quick
_TRACK_STEP_S = 60.0
_MOST_VESSELS, _MOST_NAMED = 300, 12
_LETTER, _LINE, _LONGEST_LABEL = 8.2, 14, 18  # the first two in SVG units
_ZOOMS = range(-2, 5)
ZoomArg = Annotated[int, Query(ge=_ZOOMS[0], le=_ZOOMS[-1])]
router = APIRouter()


class StationMark(NamedTuple):
    station: Station
    display: str
    """Its state, or `boat` while one is passing."""
    position: Centre | None
    point: tuple[float, float] | None = None
    """None if it is not in the view."""


class VesselMark(NamedTuple):
    mmsi: int
    name: str
    position: VesselPosition
    point: tuple[float, float]
    is_old: bool


@router.get("/map")
def map_now(
    request: Request, ctx: ContextArg, station: int | None = None, zoom: ZoomArg = 0
) -> Response:
    now = time.time()
    marks = [
        StationMark(each, summarize(ctx, each, now).display, station_position(each))
        for each in ctx.stations()
        if not each.retired
    ]
    focus = [_line([m.position]) for m in marks if m.position and m.station.id == station]
    view = _view(focus or _reserve(ctx, marks), ctx.config.ais.earshot_m, zoom)
    with ctx.database.reading() as db:
        area = area_around(view.latitude, view.longitude, view.width_m / 2) if view else None
        crowded_s = now - ais_tracks.start_of_newest(db, MOST_POSITIONS)
        track_s = min(max(crowded_s, OLDEST_POSITION_S), TRACK_S)
        tracks = ais_tracks.between(db, now - track_s, now, area, _TRACK_STEP_S)
        names = ais_tracks.names(db, tracks)
    view = view or _view([_track_line(t) for t in tracks.values()], ctx.config.ais.earshot_m, zoom)
    vessels = [
        (mmsi, names.get(mmsi), track[-1], now - track[-1].heard_at > OLDEST_POSITION_S)
        for mmsi, track in tracks.items()
    ]
    values = _draw(ctx, view, marks, vessels, tracks, ctx.config.ais.earshot_m)
    values |= {"passage": None, "is_focused": bool(focus), "track_s": track_s}
    return _render(request, ctx, zoom, **values)


@router.get("/alerts/{alert_id}/map")
def map_of_alert(
    request: Request, ctx: ContextArg, passage: AlertArg, zoom: ZoomArg = 0
) -> Response:
    with ctx.database.reading() as db:
        picture, tracks = alert_ais.with_tracks(db, passage.id) or (None, {})
    marks = [
        StationMark(each, "boat", (picture and picture.centre) or station_position(each))
        for each in ctx.stations()
        if each.id == passage.station
    ]
    earshot_m = picture.earshot_m if picture else ctx.config.ais.earshot_m
    focus = [_line([mark.position]) for mark in marks if mark.position]
    view = _view(focus or _reserve(ctx, marks), earshot_m, zoom)
    vessels = [(v.mmsi, v.name, v.position, False) for v in (picture and picture.vessels) or ()]
    values = _draw(ctx, view, marks, vessels, tracks, earshot_m)
    return _render(request, ctx, zoom, passage=passage, is_focused=False, **values)


def _render(request: Request, ctx: WebContext, zoom: int, **values: Any) -> Response:
    closer, further = (
        request.url.include_query_params(zoom=level).query if level in _ZOOMS else None
        for level in (zoom + 1, zoom - 1)
    )
    has_ais = ctx.config.ais.url is not None
    values |= {"closer": closer, "further": further, "has_ais": has_ais}
    return render(request, "map.html", **values)


def _reserve(ctx: WebContext, marks: list[StationMark]) -> list[Points]:
    """What the map should hold: the stations and the boundary, or else the land."""
    land, boundary = ctx.map_layers
    parts = [_line([mark.position]) for mark in marks if mark.position]
    layer = boundary or (None if parts else land)
    return parts + (layer.rings + layer.lines if layer else [])


def _view(parts: list[Points], earshot_m: float, zoom: int) -> Viewport | None:
    if not parts:
        return None
    view = Viewport.around(parts, 2 * earshot_m)
    return replace(view, width_m=view.width_m / 2**zoom)


def _draw(
    ctx: WebContext,
    view: Viewport | None,
    stations: list[StationMark],
    vessels: Iterable[tuple[int, str | None, VesselPosition, bool]],
    tracks: Tracks,
    earshot_m: float,
) -> dict[str, Any]:
    if view is None:
        return {"view": None, "stations": stations, "vessels": []}
    stations = [
        mark._replace(point=point)
        if mark.position and _is_in_view(point := view.point(*mark.position))
        else mark
        for mark in stations
    ]
    marks = [
        VesselMark(mmsi, name or f"{mmsi:09d}", position, point, is_old)
        for mmsi, name, position, is_old in vessels
        if _is_in_view(point := view.point(position.latitude, position.longitude))
    ]
    marks.sort(key=lambda mark: (mark.is_old, -(mark.position.speed_kn or 0)))
    texts = [(mark.point, mark.station.label, "station") for mark in stations if mark.point]
    texts += [(mark.point, mark.name, "vessel") for mark in marks[:_MOST_NAMED]]
    land, boundary = (layer and layer_paths(view, layer) for layer in ctx.map_layers)
    return {
        "view": view,
        "land": land,
        "boundary": boundary,
        "stations": stations,
        "vessels": marks[:_MOST_VESSELS],
        "vessel_count": len(marks),
        "tracks": view.path([_track_line(track) for track in tracks.values()]),
        "labels": _place_labels(texts, [mark.point for mark in stations if mark.point]),
        "earshot_m": earshot_m,
    }


def _place_labels(
    texts: Iterable[tuple[tuple[float, float], str, str]], stations: list[tuple[float, float]]
) -> list[tuple[float, float, str, str]]:
    """Each label's middle, text and class. One that finds no free space is left out."""
    taken = [(x, y, 14.0) for x, y in stations]  # middle and width
    taken += [(70, SIZE - 24, 140), (70, SIZE - 10, 140), (SIZE - 20, 16, 24), (SIZE - 20, 34, 24)]
    labels = []
    for (x, y), text, kind in texts:
        shown = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
        width = _LETTER * len(shown)
        middle = min(max(x, width / 2), SIZE - width / 2)
        for row in (y + 19, y - 19):
            overlaps = (
                abs(middle - a) < (width + w) / 2 and abs(row - b) < _LINE for a, b, w in taken
            )
            if _LINE / 2 < row < SIZE - _LINE / 2 and not any(overlaps):
                taken.append((middle, row, width))
                labels.append((middle, round(row, 1), shown, kind))
                break
    return labels


def _is_in_view(point: tuple[float, float]) -> bool:
    return min(point) >= 0 and max(point) <= SIZE


def _track_line(track: list[VesselPosition]) -> Points:
    return _line([(each.latitude, each.longitude) for each in track])


def _line(positions: list[Centre]) -> Points:
    points = np.array(positions, np.float64)[:, ::-1]
    points[:, 0] -= 360 * np.round((points[:, 0] - points[0, 0]) / 360)
    return points
