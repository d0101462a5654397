"""Which station a message is from. Two that were taken for one would hide each other's silence."""

from collections.abc import Collection
from sqlite3 import Connection

from hydroseg.protocols import Arrival, printable

from ..store import stations
from ..store.stations import Station

_LONGEST_NAME = 200
_NAMES_FOR_A_KEY = 100  # so that one station can't fill the page with others
_UNHEARD = "heard_at IS NULL"


def expect(db: Connection, endpoints: Collection[str]) -> None:
    """List each endpoint that we dial, so that one that never answers is seen to be silent."""
    known = {station.endpoint for station in stations.every(db)}
    for endpoint in known.difference(endpoints):
        db.execute(f"DELETE FROM stations WHERE endpoint = ? AND {_UNHEARD}", (endpoint,))
        db.execute("UPDATE stations SET endpoint = NULL WHERE endpoint = ?", (endpoint,))
    for endpoint in dict.fromkeys(endpoints):
        if endpoint not in known:
            stations.update(db, _add(db, "", endpoint, "live"), endpoint=endpoint)


def identify(db: Connection, arrival: Arrival) -> Station:
    """The station that sent it, which is added if it is new."""
    message, endpoint = arrival.message, arrival.endpoint
    kin = stations.of_origin(db, arrival.station, message.source)
    reached = [s for s in kin if endpoint is None or s.endpoint in (endpoint, None)]
    found = next((s for s in reached if s.own_name == message.station), None)
    if found is None and message.journal is not None:  # it may have been given a new name
        found = next((s for s in reached if s.status and s.status.journal == message.journal), None)
    if found is None and len(kin) >= _NAMES_FOR_A_KEY:
        return kin[-1]
    if found is not None:
        renamed = message.kind == "status" and found.own_name != message.station
        if not renamed and endpoint in (None, found.endpoint):
            return found
        station = found.id
        if renamed:
            _name(db, station, message.station, message.source)
    else:
        station = _add(db, arrival.station, message.station, message.source)
    if endpoint is not None:
        query = f"DELETE FROM stations WHERE endpoint = ? AND {_UNHEARD} RETURNING told"
        for (told,) in db.execute(query, (endpoint,)).fetchall():
            stations.update(db, station, told=told)  # whoever heard that it was silent hears more
        stations.update(db, station, endpoint=endpoint)
    return next(
        s for s in stations.of_origin(db, arrival.station, message.source) if s.id == station
    )


def _add(db: Connection, origin: str, own_name: str, source: str) -> int:
    query = "INSERT INTO stations (origin, own_name, source, name) VALUES (?,?,?,'') RETURNING id"
    station = int(db.execute(query, (origin, own_name, source)).fetchall()[0][0])
    _name(db, station, own_name, source)
    return station


def _name(db: Connection, station: int, own_name: str, source: str) -> None:
    query = "SELECT name FROM stations WHERE source = ? AND id != ?"
    taken = {name for (name,) in db.execute(query, (source, station))}
    name = plain = printable(own_name.strip())[:_LONGEST_NAME] or "unnamed"
    count = 1
    while name in taken:
        count += 1
        name = f"{plain} ({count})"
    stations.update(db, station, own_name=own_name, name=name)
