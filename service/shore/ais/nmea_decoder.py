"""Turn a receiver's bytes into vessel reports. pyais decodes only what has been checked here."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

import pyais
from pyais.exceptions import AISBaseException

from ..store.vessels.ais_tracks import VesselPosition
from .mmsi import is_vessel

_START = re.compile(rb"[A-Z]{2}VD[MO],")
_END = re.compile(rb"[\r\n]|\*..")
_SENTENCE = re.compile(
    rb"(?P<body>(?P<talker>\w+),(?P<count>[1-9]),(?P<number>[1-9]),(?P<group>\d*,\w?),"
    rb"(?P<payload>[0-W`-w]*),(?P<fill>[0-5])(?:,[^*]*)?)\*(?P<checksum>[0-9A-Fa-f]{2})"
)
_LONGEST_SENTENCE = 256  # the standard allows 82 characters, and some receivers send more
_MOST_UNFINISHED = 100
_PARTS_WITHIN_S = 10.0
# By message type. Many transmitters leave out the last bits of types 5 and 24.
_LEAST_BITS = {1: 168, 2: 168, 3: 168, 5: 420, 18: 168, 19: 312, 24: 160, 27: 96}


class VesselReport(NamedTuple):
    mmsi: int
    name: str | None
    position: VesselPosition | None


class NmeaDecoder:
    def __init__(self) -> None:
        self.counts = Counter(valid=0, bad=0)
        """Of AIS sentences. Other talkers' sentences are not counted."""
        self._rests: dict[str, bytes] = {}
        self._parts: dict[tuple[str | bytes, ...], tuple[float, list[re.Match[bytes]]]] = {}

    def feed(self, data: bytes, now: float, sender: str = "") -> list[VesselReport]:
        """`data` may begin and end anywhere in a sentence, and needs no line ends."""
        for unfinished in (self._rests, self._parts):
            if len(unfinished) > _MOST_UNFINISHED:
                unfinished.clear()
        return [
            report
            for sentence in self._sentences(data, sender)
            if (report := self._read(sentence, now, sender))
        ]

    def _sentences(self, data: bytes, sender: str) -> Iterator[bytes]:
        """Each begins after a `!`, so prefixes and tag blocks are left out."""
        pieces = (self._rests.pop(sender, b"") + data).split(b"!")[1:]
        if pieces and len(pieces[-1]) < _LONGEST_SENTENCE and not _END.search(pieces[-1]):
            self._rests[sender] = b"!" + pieces.pop()
        return (piece[:_LONGEST_SENTENCE] for piece in pieces if _START.match(piece))

    def _read(self, sentence: bytes, now: float, sender: str) -> VesselReport | None:
        try:
            part = _SENTENCE.match(sentence)
            if part is None or reduce(xor, part["body"]) != int(part["checksum"], 16):
                raise ValueError("a damaged sentence")
            parts = self._assemble(part, now, sender)
            report = _decode(parts, now) if parts else None
        except (ValueError, AISBaseException):
            self.counts["bad"] += 1
            return None
        self.counts["valid"] += 1
        return report

    def _assemble(self, part: re.Match[bytes], now: float, sender: str) -> list[re.Match[bytes]]:
        """All the parts of a message, once its last one has come."""
        key = (sender, *part.group("talker", "count", "group"))
        began_at, parts = self._parts.pop(key, (now, []))
        if part["number"] == b"1":
            began_at, parts = now, []
        if int(part["number"]) != len(parts) + 1 or now - began_at > _PARTS_WITHIN_S:
            raise ValueError("an earlier part is missing")
        parts.append(part)
        if part["number"] == part["count"]:
            return parts
        self._parts[key] = (began_at, parts)
        return []


def _decode(parts: list[re.Match[bytes]], now: float) -> VesselReport | None:
    payload, fill = b"".join(part["payload"] for part in parts), parts[-1]["fill"]
    kind = payload[0] - ord("0") if payload else 1
    if 6 * len(payload) - int(fill) < _LEAST_BITS.get(kind, 0):
        raise ValueError("a cut payload")
    if kind not in _LEAST_BITS:
        return None
    message: Any = pyais.decode(b"!AIVDM,1,1,,A,%b,%b*00" % (payload, fill))
    if not is_vessel(message.mmsi):
        return None
    name = (getattr(message, "shipname", None) or "").partition("@")[0].strip()
    position = None
    if hasattr(message, "lat") and abs(message.lat) <= 90 and abs(message.lon) <= 180:
        speed_kn = message.speed if message.speed < (63 if kind == 27 else 102.25) else None
        course_deg = message.course if message.course < 360 else None
        position = VesselPosition(now, message.lat, message.lon, speed_kn, course_deg)
    return VesselReport(message.mmsi, name or None, position)
