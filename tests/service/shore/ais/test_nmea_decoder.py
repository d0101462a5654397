import json
import random

import pyais
import pytest

from hydroseg.service.shore.ais.mmsi import is_vessel
from hydroseg.service.shore.ais.nmea_decoder import NmeaDecoder
from support.ais import BASE_STATION, OTHER, PATROL, named, position, with_checksum
from support.reference import reference

LOGS = ["dma-pghp.nmea", "gpsd-mixed-gps.nmea", "kystverket-tagblock.nm4", "signalk-gofree.nmea"]


def decode(data):
    return NmeaDecoder().feed(data, 0.0)


def test_gpsds_samples_give_its_reference_values():
    lines = reference("ais/gpsd-sample.aivdm").read_bytes().splitlines(keepends=True)
    reports = decode(b"".join(line for line in lines if not line.startswith(b"#")))
    rows = map(json.loads, reference("ais/gpsd-sample.expected.jsonl").read_text().splitlines())
    rows = [r for r in rows if r["type"] in (1, 2, 3, 5, 18, 19, 24, 27) and is_vessel(r["mmsi"])]
    expected = [row for row in rows if abs(row.get("lat", 91)) <= 90]
    del expected[-2]  # gpsd accepts this report, which has only 163 bits
    found = [report for report in reports if report.position]
    assert [report.mmsi for report in found] == [row["mmsi"] for row in expected] != []
    for report, row in zip(found, expected, strict=True):
        values = [row[key] for key in ("lat", "lon", "speed", "course")]
        assert report.position[1:] == pytest.approx(values, abs=0.05 if row["type"] == 27 else 2e-6)
    names = {(row["mmsi"], row["shipname"]) for row in rows if row.get("shipname")}
    assert names <= {(report.mmsi, report.name) for report in reports}


@pytest.mark.parametrize("name", LOGS)
def test_a_real_log_gives_the_same_positions_however_it_is_cut(name):
    data = reference(f"ais/{name}").read_bytes()
    expected = []
    for line in data.splitlines():
        if b"VDM,1,1," in line or b"VDO,1,1," in line:
            sentence = pyais.NMEAMessage(line[line.index(b"!") : line.rindex(b"*") + 3])
            if sentence.is_valid and sentence.ais_id in (1, 2, 3, 18, 19, 27):
                message = sentence.decode()
                if is_vessel(message.mmsi) and abs(message.lat) <= 90 and abs(message.lon) <= 180:
                    expected.append((message.mmsi, message.lat, message.lon))
    whole = decode(data)
    assert [(r.mmsi, *r.position[1:3]) for r in whole if r.position] == expected != []
    assert any(report.name for report in whole)
    decoder, rng, at, pieces = NmeaDecoder(), random.Random(0), 0, []
    while at < len(data):
        pieces += decoder.feed(data[at : (at := at + rng.randint(1, 120))], 0.0)
    assert pieces == whole


@pytest.mark.parametrize(
    "form", [b"%b", b"1565218798 %b\n", b"\\c:1565218798*53\\%b\r\n", b"%b,r003669945,1241544035\n"]
)
def test_what_stands_around_a_sentence_is_left_out(form):
    assert decode(form % position(PATROL).strip() * 2) == 2 * decode(position(PATROL)) != []


def test_damaged_sentences_are_counted_and_cost_no_other():
    good, decoder = position(PATROL), NmeaDecoder()
    payload = good.split(b",")[5]
    bad = [
        good.replace(payload, payload[:-1] + b"7"),
        with_checksum(b"AIVDM,1,1,,A,%b,0" % payload[:22]),
        with_checksum(b"AIVDM,1,1,,A,%b,2" % payload),
        with_checksum(b"AIVDM,1,1,,A,,0"),
        with_checksum(b"AIVDM,1,1,,A,%b\xff,0" % payload[:-1]),
        named(OTHER, "HALF").splitlines(keepends=True)[1],
        good[:30],
    ]
    assert [report.mmsi for report in decoder.feed(b"".join(bad) + good, 0.0)] == [PATROL]
    assert decoder.counts == {"valid": 1, "bad": len(bad)}


def test_random_payloads_and_endless_lines_raise_nothing_and_fill_no_memory():
    rng, decoder = random.Random(1), NmeaDecoder()
    letters = bytes([*range(48, 88), *range(96, 120)])
    for number in range(3000):
        payload = bytes(rng.choices(letters, k=rng.choice([1, 16, 27, 28, 29, 52, 71, 220])))
        head = b"AIVDM,%d,1,%d,A" % (rng.randint(1, 2), number)
        data = with_checksum(b"%b,%b,%d" % (head, payload, rng.randrange(6)))
        for report in decoder.feed(data + b"!AIVDM," + rng.randbytes(40), 0.0, str(number)):
            assert report.position is None or abs(report.position.latitude) <= 90
        decoder.feed(b"!" * (number == 0) + b"A" * 1000, 0.0)
    assert len(repr(vars(decoder))) < 100_000


def test_parts_are_joined_by_sender_and_only_while_they_are_recent():
    one, two = (named(mmsi, f"BOAT {mmsi}").splitlines() for mmsi in (PATROL, OTHER))
    decoder = NmeaDecoder()
    assert decoder.feed(one[0], 0, "a") + decoder.feed(two[0], 0, "b") == []
    assert decoder.feed(one[1], 1, "a") == [(PATROL, f"BOAT {PATROL}", None)]
    assert decoder.feed(two[1], 60, "b") == []


def test_values_that_are_not_available_are_none():
    assert decode(position(PATROL, lat=91))[0].position is None
    assert decode(position(PATROL, lon=181))[0].position is None
    assert decode(position(PATROL, speed=102.3, course=360))[0].position[3:] == (None, None)
    assert decode(position(PATROL, type=27, speed=63, course=511))[0].position[3:] == (None, None)


def test_what_is_no_vessel_gives_no_report():
    others = [0, 2190064, 111232511, 992190934, 970010000, 972010000, 974010000, 2**30 - 1]
    data = b"".join(map(position, others)) + position(PATROL, type=9) + position(PATROL, type=21)
    assert decode(data + BASE_STATION) == []
