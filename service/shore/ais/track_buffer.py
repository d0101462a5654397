"""Collect reports and the receiver's coverage in memory, until they are written to the store."""

import threading
from collections.abc import Iterable
from sqlite3 import Connection

from ..store.shore_database import ShoreDatabase
from ..store.vessels import ais_tracks
from ..store.vessels.ais_tracks import CoveragePeriod, VesselPosition
from .geography import distance_m
from .nmea_decoder import VesselReport

MOST_ITEMS = 20_000
_LEAST_MOVE_M, _LONGEST_STEP_S = 50.0, 60.0  # a position is kept after either
_TICK_S = 1e-6


class TrackBuffer:
    """Any thread may use it."""

    def __init__(self, silent_after_s: float) -> None:
        self._silent_after_s, self._lock = silent_after_s, threading.Lock()
        self._positions: list[tuple[int, VesselPosition]] = []
        self._names: list[tuple[int, str, float]] = []
        self._ended: list[CoveragePeriod] = []
        self._period: CoveragePeriod | None = None
        self._last_kept: dict[int, VesselPosition] = {}
        self._is_first_write = True

    def add(self, reports: Iterable[VesselReport], now: float) -> None:
        """Call this for all valid sentences. Those with no report show that the receiver works."""
        with self._lock:
            if len(self._positions) + len(self._names) + len(self._ended) >= MOST_ITEMS:
                self._end_period(None)  # reports are being lost, so AIS is not available
                return
            self._end_if_silent(now)
            self._period = CoveragePeriod(self._period.start_at if self._period else now, now)
            for mmsi, name, position in reports:
                if name:
                    self._names.append((mmsi, name, now))
                if position:
                    self._add_position(mmsi, position)

    def end_coverage(self, now: float) -> None:
        with self._lock:
            self._end_if_silent(now)
            self._end_period(now)

    def write(self, db: Connection, now: float) -> tuple[int, int, int]:
        """Keeps what it wrote, since the transaction may still fail. Returns the lists' lengths."""
        with self._lock:
            self._end_if_silent(now)
            positions, names, ended = self._positions[:], self._names[:], self._ended[:]
            current = [self._period] if self._period else []
        if self._is_first_write:
            ais_tracks.end_coverage(db)
        ais_tracks.save(db, positions, names, ended + current)
        return len(positions), len(names), len(ended)

    def flush(self, database: ShoreDatabase, now: float) -> None:
        """Raises WriteFailed."""
        with database.writing(durable=False) as db:
            positions, names, ended = self.write(db, now)
        with self._lock:
            del self._positions[:positions], self._names[:names], self._ended[:ended]
            self._is_first_write = False

    def _add_position(self, mmsi: int, new: VesselPosition) -> None:
        last = self._last_kept.pop(mmsi, None)
        if last and abs(new.heard_at - last.heard_at) < _LONGEST_STEP_S:
            moved_m = distance_m(last.latitude, last.longitude, new.latitude, new.longitude)
            # Reports that were read together need different times, to stay in order.
            later = new._replace(heard_at=max(new.heard_at, last.heard_at + _TICK_S))
            new = last if moved_m < _LEAST_MOVE_M else later
        if new is not last:
            self._positions.append((mmsi, new))
        self._last_kept[mmsi] = new
        if len(self._last_kept) > MOST_ITEMS:
            del self._last_kept[next(iter(self._last_kept))]

    def _end_if_silent(self, now: float) -> None:
        if self._period and abs(now - self._period.heard_at) > self._silent_after_s:
            self._end_period(None)

    def _end_period(self, at: float | None) -> None:
        """By default it ends with its last sentence."""
        if self._period:
            self._ended.append(self._period._replace(end_at=at or self._period.heard_at))
            self._period = None
