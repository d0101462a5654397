"""Requests to stations to protect clips from deletion, until each is confirmed."""

from collections.abc import Iterable
from typing import NamedTuple

from ..wire.sound_pieces import MAX_PROTECTIONS, Piece, Protection


class ProtectionRequest(NamedTuple):
    station: str
    clip: str
    protection: Protection


class ProtectionRequests:
    """A station that can't protect clips never confirms."""

    def __init__(self) -> None:
        self._waiting: dict[str, dict[str, Protection]] = {}
        self._confirmed: list[ProtectionRequest] = []

    def replace(self, requests: Iterable[ProtectionRequest]) -> None:
        self._waiting = {}
        for station, clip, protection in requests:
            self._waiting.setdefault(station, {})[clip] = protection

    def get_next(self, station: str) -> dict[str, Protection]:
        return dict(list(self._waiting.get(station, {}).items())[:MAX_PROTECTIONS])

    def confirm(self, station: str, piece: Piece) -> None:
        waiting = self._waiting.get(station, {})
        if piece.protection and waiting.get(piece.name) == piece.protection:
            self._confirmed.append(ProtectionRequest(station, piece.name, waiting.pop(piece.name)))

    def pop_confirmed(self) -> list[ProtectionRequest]:
        confirmed, self._confirmed = self._confirmed, []
        return confirmed
