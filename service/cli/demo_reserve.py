"""The demo's made-up reserve: an island, its boundary, and vessels that report by AIS."""

import cmath
import json
import math
import time
from pathlib import Path

from pyais.encode import encode_dict

from ..settings.ais_settings import MapSettings
from ..shore.ais.ais_service import AisService
from ..shore.ais.geography import DEGREE_M
from ..system.shutdown import StopFlag

# A place is a complex number: kilometres east and north of the island's middle.
STATION_PLACES = {"north-reef": -1 + 5j, "harbour-mouth": -4 - 3j, "east-buoy": 6 - 1j}
PATROL_MMSI = 710000001
_VESSELS = {  # each sails in a circle: its name, the circle's middle and radius, and its knots
    PATROL_MMSI: ("PATROL 1", 0j, 5.5, 9.0),
    710000002: ("MARIA CLARA", -2.5 + 7j, 1.6, 4.0),
    710000003: ("ISLAND FERRY", -6.5 - 4.5j, 2.0, 12.0),
    710000004: ("SOUTHERN STAR", 7.5 - 5j, 1.8, 6.0),
}
_LATITUDE, _LONGITUDE = -25.0, -45.0
_REPORT_S, _PAST_S = 10, 2400


def coordinates(place: complex) -> dict[str, float]:
    east, north = (1000 * km / DEGREE_M for km in (place.real, place.imag))
    longitude = _LONGITUDE + east / math.cos(math.radians(_LATITUDE))
    return {"latitude": round(_LATITUDE + north, 5), "longitude": round(longitude, 5)}


def write_map(folder: Path) -> MapSettings:
    angles = [math.tau * step / 120 for step in range(121)]
    radii = [2.8 + 0.7 * math.sin(2 * a) + 0.4 * math.cos(5 * a) for a in angles]
    outlines = {
        "land": list(map(cmath.rect, radii, angles)),
        "boundary": [-7 - 6j, 6 - 7j, 9 + 2j, 3 + 9j, -7 + 8j, -7 - 6j],
    }
    for name, places in outlines.items():
        ring = [[each["longitude"], each["latitude"]] for each in map(coordinates, places)]
        (folder / name).write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    return MapSettings(land=folder / "land", boundary=folder / "boundary")


def send_past_reports(ais: AisService, now: float) -> None:
    for ago_s in range(_PAST_S, 0, -6 * _REPORT_S):
        ais.receive(_sentences(now - ago_s), now - ago_s)


def send_reports(ais: AisService, stop: StopFlag) -> None:
    due_at = 0.0
    while not stop.is_set:
        if (now := time.time()) >= due_at:
            ais.receive(_sentences(now), now)
            due_at = now + _REPORT_S
        time.sleep(0.1)


def _sentences(at: float) -> bytes:
    lines = []
    for mmsi, (name, middle, radius_km, speed_kn) in _VESSELS.items():
        angle = at / 3600 * speed_kn * 1.852 / radius_km
        latitude, longitude = coordinates(middle + cmath.rect(radius_km, angle)).values()
        motion = {"speed": speed_kn, "course": -math.degrees(angle) % 360}
        position = {"lat": latitude, "lon": longitude}
        lines += encode_dict({"type": 19, "mmsi": mmsi, "shipname": name, **position, **motion})
    return "\n".join(lines).encode()
