"""AIS sentences for tests."""

from functools import reduce
from operator import xor

from pyais.encode import encode_dict

HERE = {"latitude": -24.32, "longitude": -46.18}
PATROL, OTHER = 710000001, 710000002


def sentences(**fields):
    return "".join(f"{line}\r\n" for line in encode_dict(fields, sentence_type="VDM")).encode()


def position(mmsi, north_m=0.0, **fields):
    """A report from that far north of HERE."""
    place = {"lat": HERE["latitude"] + north_m / 111_195, "lon": HERE["longitude"]}
    return sentences(**{"type": 1, "mmsi": mmsi, "speed": 8.5, "course": 90} | place | fields)


def named(mmsi, name):
    return sentences(type=5, mmsi=mmsi, shipname=name)


def with_checksum(body):
    return b"!%b*%02X\r\n" % (body, reduce(xor, body))


BASE_STATION = sentences(type=4, mmsi=7100001, lat=HERE["latitude"], lon=HERE["longitude"])
