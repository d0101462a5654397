"""Identify a message's station. If two were treated as one, a silent one would go unnoticed."""

import logging
from collections.abc import Collection, Container
from sqlite3 import Connection

from hydroseg.protocols import Arrival, Status, printable

from ..store import stations
from ..store.stations import Station
from . import duplicate_names

_log = logging.getLogger(__name__)
_LONGEST_NAME = 200
_MAX_NAMES_PER_KEY = 100  # so that one station can't fill the page with others
_MISSING_S = 15.0
_UNHEARD = "heard_at IS NULL"


def register_endpoints(db: Connection, endpoints: Collection[str]) -> None:
    """Add a station for each dialled endpoint, so that one that never answers shows as silent."""
    known = {station.endpoint for station in stations.get_all(db)}
    for endpoint in known.difference(endpoints):
        db.execute(f"DELETE FROM stations WHERE endpoint = ? AND {_UNHEARD}", (endpoint,))
        db.execute("UPDATE stations SET endpoint = NULL WHERE endpoint = ?", (endpoint,))
    for endpoint in dict.fromkeys(endpoints):
        if endpoint not in known:
            stations.update(db, _add(db, "", endpoint, "live").id, endpoint=endpoint)


def identify(db: Connection, arrival: Arrival, keys: Container[str], now: float) -> Station:
    """The station that sent it, which is added if it is new. `keys` are those that we trust."""
    message, endpoint = arrival.message, arrival.endpoint
    same_origin = stations.by_origin(db, arrival.station, message.source)
    reached = [s for s in same_origin if endpoint is None or s.endpoint in (endpoint, None)]
    # Match by journal first, since a station may have been renamed, or may share its name.
    found = next((s for s in reached if duplicate_names.has_journal(db, s, message.journal)), None)
    found = found or _find_by_old_identity(db, arrival, keys, now)
    if found is None:
        named = [s for s in reached if s.own_name == message.station]
        found = min(named, key=lambda s: s.heard_at or 0, default=None)  # the longest silent
        if found is None and len(same_origin) >= _MAX_NAMES_PER_KEY:
            return same_origin[-1]
        found = found or _add(db, arrival.station, message.station, message.source)
        duplicate_names.add_journal(db, found.id, message.journal)
    if isinstance(message, Status):
        if len(same_origin) < _MAX_NAMES_PER_KEY:
            _split_duplicate(db, found, message)
        if found.status is not None and found.status.stream != message.stream:
            # A new run may have gone back in `seq`, and still knows best whether a boat is passing.
            stations.update(db, found.id, boat_seq=0)
        if found.own_name != message.station:
            found = _set_name(db, found.id, message.station, message.source)
    if endpoint not in (None, found.endpoint):
        query = f"DELETE FROM stations WHERE endpoint = ? AND {_UNHEARD} RETURNING told"
        for (told,) in db.execute(query, (endpoint,)).fetchall():
            stations.update(db, found.id, told=told)  # so that its recovery is notified too
        stations.update(db, found.id, endpoint=endpoint)
    return found


def _find_by_old_identity(
    db: Connection, arrival: Arrival, keys: Container[str], now: float
) -> Station | None:
    """A station keeps its history under a new key or name, if it still has its journal."""
    for old in duplicate_names.journal_owners(db, arrival.message.journal):
        is_trusted = old.origin == arrival.station or old.origin.partition(" ")[0] in keys
        if is_trusted or old.source != arrival.message.source:
            continue
        is_there = arrival.endpoint is not None and arrival.endpoint == old.endpoint
        # One that still sends messages is another station, with a copy of the same SD card.
        if is_there or old.state(now, _MISSING_S) in ("silent", "stopped"):
            stations.update(db, old.id, origin=arrival.station, endpoint=None)
            return stations.get(db, old.id)
    return None


def _split_duplicate(db: Connection, station: Station, status: Status) -> None:
    if (last := duplicate_names.find_duplicate(db, station, status)) is None:
        return
    other = _add(db, station.origin, last.station, station.source)
    at = station.status_at
    stations.update(db, other.id, status=last.model_dump_json(), status_at=at, heard_at=at)
    duplicate_names.move(db, last, station, other)
    _log.warning("a second station is listed as %s: give each a name of its own", other.name)


def _add(db: Connection, origin: str, own_name: str, source: str) -> Station:
    query = "INSERT INTO stations (origin, own_name, source, name) VALUES (?,?,?,'') RETURNING id"
    station = db.execute(query, (origin, own_name, source)).fetchall()[0][0]
    return _set_name(db, station, own_name, source)


def _set_name(db: Connection, station: int, own_name: str, source: str) -> Station:
    query = "SELECT name FROM stations WHERE source = ? AND id != ?"
    taken = {name for (name,) in db.execute(query, (source, station))}
    name = plain = printable(own_name.strip())[:_LONGEST_NAME] or "unnamed"
    count = 1
    while name in taken:
        count += 1
        name = f"{plain} ({count})"
    stations.update(db, station, own_name=own_name, name=name)
    named = stations.get(db, station)
    assert named is not None
    return named
