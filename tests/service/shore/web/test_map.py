import json
import re
import time

import numpy as np
import pytest

from hydroseg.service.errors import UsageError
from hydroseg.service.shore.ais.geography import distance_m
from hydroseg.service.shore.web.map import map_page
from hydroseg.service.shore.web.map.map_layers import MapLayer, load_layer
from hydroseg.service.shore.web.map.viewport import SIZE, Viewport, layer_paths
from support.ais import HERE, OTHER, PATROL, named, position
from support.reference import reference
from support.shore import alert, status


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "layer.geojson"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return write


def winding(rings, point):
    """As SVG fills: a point is inside unless this is 0."""
    angles = [np.unwrap(np.angle((np.vstack([r, r[:1]]) - point) @ [1, 1j])) for r in rings]
    return round(sum(each[-1] - each[0] for each in angles) / (2 * np.pi))


def drawn_rings(view, layer):
    pieces = re.findall(r"M([^Z]+)Z", layer_paths(view, layer)[0])
    return [np.array([pair.split(",") for pair in piece.split()], float) for piece in pieces]


def is_filled(view, layer, latitude, longitude):
    return winding(drawn_rings(view, layer), view.point(latitude, longitude)) != 0


def test_holes_are_empty_and_overlaps_are_filled_whichever_way_the_rings_run(write):
    many = [[box(0, 0, 4, 4), box(1, 1, 2, 2)], [box(3, 3, 6, 6)[::-1]]]
    geometries = [
        {"type": "MultiPolygon", "coordinates": many},
        {"type": "MultiLineString", "coordinates": [[[0, 5, 10], [2, 6, 10]]]},
        {"type": "Point", "coordinates": [50, 50]},
    ]
    features = [{"type": "GeometryCollection", "geometries": geometries}, None]
    features = [{"type": "Feature", "geometry": each} for each in features]
    layer = load_layer(write({"type": "FeatureCollection", "features": features}))
    view = Viewport.around(layer.rings, 0)
    filled = [is_filled(view, layer, at, at) for at in (0.5, 1.5, 3.5, 5, 6.2)]
    assert filled == [True, False, True, True, False]
    assert layer_paths(view, layer)[1].count("M") == 1


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(179, -17, -179, -16)]],
        [[box(179, -17, 181, -16)]],
        [[box(179, -17, 180, -16)], [box(-180, -17, -179, -16)]],
    ],
)
def test_an_area_across_the_antimeridian_is_drawn_in_one_place(write, polygons):
    layer = load_layer(write({"type": "MultiPolygon", "coordinates": polygons}))
    view = Viewport.around(layer.rings, 0)
    assert view.width_m < 300_000
    filled = [is_filled(view, layer, -16.5, east) for east in (178.9, 179.5, -179.5, -178.9)]
    assert filled == [False, True, True, False]


@pytest.mark.parametrize("name", ["nyharbor", "laje-de-santos"])
def test_real_land_is_filled_as_in_its_file_when_the_view_cuts_it(name):
    layer = load_layer(reference(f"maps/{name}-land.geojson"))
    longitude, latitude = max(layer.rings, key=len)[5]
    view = Viewport(latitude, longitude, Viewport.around(layer.rings, 0).width_m / 4)
    places = np.random.default_rng(0).uniform(-1, 1, (200, 2)) * view.width_m / 230_000
    places, rings = places + np.array([longitude, latitude]), drawn_rings(view, layer)
    truth = np.array([winding(layer.rings, place) != 0 for place in places])
    drawn = np.array([winding(rings, view.point(*place[::-1])) != 0 for place in places])
    assert truth.any()
    assert (truth != drawn).sum() <= 1


def test_of_too_many_islands_the_largest_are_drawn():
    corners = np.random.default_rng(0).random((9000, 2))
    rings = [np.array(box(x, y, x + 0.003, y + 0.003)) for x, y in corners]
    layer = MapLayer([*rings, np.array(box(1.1, 1.1, 1.2, 1.2))], [])
    view = Viewport.around(layer.rings, 0)
    assert len(drawn_rings(view, layer)) == 2000
    assert is_filled(view, layer, 1.15, 1.15)


def test_the_scale_is_the_same_to_the_north_and_to_the_east():
    view = Viewport(60, 10, 20_000)
    assert view.scale_bar_m() == 5000
    north, east = (view.units(distance_m(60, 10, *to)) for to in ((60.05, 10), (60, 10.1)))
    assert view.point(60.05, 10.1) == pytest.approx((SIZE / 2 + east, SIZE / 2 - north), abs=0.2)


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("<kml>", "not JSON"),
        ("[" * 100_000, "not JSON"),
        (" " * 10_000_001, "over 10 MB"),
        ({"type": "Topology"}, "not GeoJSON"),
        ({"type": "Point", "coordinates": [1, 2]}, "no polygon"),
        (polygon(box(380_000, 7_300_000, 390_000, 7_310_000)), "WGS 84"),
        (polygon(box(0, 0, float("nan"), 1)), "WGS 84"),
        (polygon([[0, 0], [1], [2, 2]]), "3 or more positions"),
        (polygon([0, 0]), "3 or more positions"),
    ],
    ids=range(9),
)
def test_a_bad_file_stops_the_start_with_its_name_and_the_cause(
    start_shore, write, content, problem
):
    with pytest.raises(UsageError, match=f"layer.geojson: .*{problem}"):
        start_shore(map={"land": write(content)})


def test_the_map_needs_no_files_and_is_linked_only_when_it_shows_something(start_shore):
    shore = start_shore()
    shore.save(status("nowhere"), alert("nowhere"))
    page = shore.alerts(1)[0]["page"]
    assert all("nothing to draw" in shore.get(path).text for path in ("/map", f"{page}/map"))
    shore.save(status("reef", **HERE))
    assert not re.search('/map"|AIS', shore.get("/").text + shore.get(page).text)
    shore.save(status("rock", latitude=-24.3, longitude=-46.1))
    assert 'href="/map"' in shore.get("/").text
    text = shore.get("/map").text
    assert (text.count('class="mark now listening"'), text.count("No position")) == (2, 1)


def test_vessels_are_drawn_even_if_no_station_has_a_position(start_shore):
    shore = start_shore(ais={"url": "udp://127.0.0.1:0"})
    shore.shore.ais.receive(position(PATROL), time.time())
    shore.shore.ais.update(time.time())
    assert f"<title>{PATROL}</title>" in shore.get("/map").text


@pytest.mark.slow
def test_the_pages_fit_a_small_phone_and_pass_axe(start_shore, browser, write):
    area = write(polygon(box(-46.22, -24.35, -46.15, -24.29)))
    shore = start_shore(ais={"url": "udp://127.0.0.1:0"}, map={"boundary": area, "land": area})
    shore.post("/api/listed-vessels", json={"mmsi": PATROL})
    data = position(PATROL, 2000) + position(OTHER, -3000) + named(OTHER, "MARIA")
    shore.shore.ais.receive(data, time.time())
    shore.save(status(**HERE), alert())
    page = shore.alerts(1)[0]["page"]
    paths = ("/map", page, f"{page}/map", "/listed-vessels")
    for path, scheme in zip(paths, ("light", "light", "dark", "dark"), strict=True):
        browser.open(shore.url + path, (360, 740), scheme)
        assert ("MARIA" in browser.text) == (path != "/listed-vessels")
        assert browser.js("document.documentElement.scrollWidth") <= 360
        assert browser.violations() == []


def test_a_crowded_map_has_shorter_tracks_and_says_so(start_shore, monkeypatch):
    shore, now = start_shore(ais={"url": "udp://127.0.0.1:0"}), time.time()
    for minute in range(25, 0, -1):
        shore.shore.ais.receive(position(OTHER, 100 * minute), now - 60 * minute)
    shore.save(status(**HERE), alert())  # which writes the positions
    assert "its last 30 min" in shore.get("/map").text
    for most, words in ((12, "its last 12 min"), (1, "its last 6 min")):
        monkeypatch.setattr(map_page, "MOST_POSITIONS", most)
        assert words in shore.get("/map").text
