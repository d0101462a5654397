"""Distances on the Earth, which is taken as a sphere. That is right to 0.6%."""

from math import asin, cos, degrees, radians, sin, sqrt

DEGREE_M = 111_195.0


def distance_m(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> float:
    north, east = radians(to_latitude - latitude), radians(to_longitude - longitude)
    narrowing = cos(radians(latitude)) * cos(radians(to_latitude))
    haversine = sin(north / 2) ** 2 + narrowing * sin(east / 2) ** 2
    return DEGREE_M * degrees(2 * asin(sqrt(min(haversine, 1.0))))


def area_around(
    latitude: float, longitude: float, radius_m: float
) -> tuple[float, float, float, float]:
    """A box that holds that circle: south, north, west, and its width in degrees."""
    reach = radius_m / DEGREE_M
    half_width = min(reach / cos(radians(min(abs(latitude) + reach, 90))), 180)
    return latitude - reach, latitude + reach, longitude - half_width, 2 * half_width
