"""What the AIS receiver heard, and when it was working."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from sqlite3 import Connection
from typing import NamedTuple

MOST_ROWS = 500_000
_BATCH = 5000  # old rows deleted in one transaction, so that an alert never waits long
_COLUMNS = "latitude, longitude, speed_kn, course_deg"
_IS_VALID = "latitude BETWEEN -90 AND 90 AND longitude BETWEEN -180 AND 180"


class VesselPosition(NamedTuple):
    heard_at: float
    latitude: float
    longitude: float
    speed_kn: float | None
    course_deg: float | None


Tracks = dict[int, list[VesselPosition]]
"""By MMSI, oldest first."""


class CoveragePeriod(NamedTuple):
    start_at: float
    heard_at: float
    end_at: float | None = None


def save(
    db: Connection,
    positions: Iterable[tuple[int, VesselPosition]],
    names: Iterable[tuple[int, str, float]],
    periods: Iterable[CoveragePeriod],
) -> None:
    """Saving the same data again changes nothing."""
    db.executemany(
        f"INSERT OR IGNORE INTO ais_positions (mmsi, heard_at, {_COLUMNS}) VALUES (?,?,?,?,?,?)",
        ((mmsi, *position) for mmsi, position in positions),
    )
    db.executemany("INSERT OR REPLACE INTO ais_names (mmsi, name, heard_at) VALUES (?,?,?)", names)
    db.executemany(
        "INSERT INTO ais_coverage (start_at, heard_at, end_at) VALUES (?,?,?) ON CONFLICT"
        " (start_at) DO UPDATE SET heard_at = excluded.heard_at, end_at = excluded.end_at",
        periods,
    )


def end_coverage(db: Connection) -> None:
    """A shore that was killed left its last period open."""
    db.execute("UPDATE ais_coverage SET end_at = heard_at WHERE end_at IS NULL")


def coverage(
    db: Connection, since: float, until: float, silent_after_s: float
) -> list[tuple[float, float]]:
    """The parts of that time in which the receiver worked, and whose positions are still kept."""
    query = """
        SELECT max(start_at, pruned_at, :since), min(coalesce(end_at, heard_at + :wait), :until)
        FROM ais_coverage WHERE heard_at >= :since - :wait AND +start_at <= :until
    """
    rows = db.execute(query, {"since": since, "until": until, "wait": silent_after_s})
    return [(start, end) for start, end in rows if start <= end]


def between(
    db: Connection,
    since: float,
    until: float,
    area: tuple[float, float, float, float] | None = None,
    step_s: float = 0.0,
) -> Tracks:
    """The tracks that enter an area: south, north, west, and its width in degrees to the east.

    With `step_s`, only the last position in each step of that length.
    """
    south, north, west, width = area or (-90, 90, -180, 360)
    query = f"""
        SELECT mmsi, {"max(heard_at)" if step_s else "heard_at"}, {_COLUMNS} FROM ais_positions
        WHERE heard_at BETWEEN :since AND :until AND {_IS_VALID} AND mmsi IN (
            SELECT mmsi FROM ais_positions WHERE heard_at BETWEEN :since AND :until
            AND latitude BETWEEN {south} AND {north}
            AND longitude - :west + 360 * (longitude < :west) <= {width}
        ) {f"GROUP BY mmsi, CAST(heard_at / {step_s} AS INTEGER)" if step_s else ""} ORDER BY 2
    """
    tracks = defaultdict(list)
    values = {"since": since, "until": until, "west": (west + 180) % 360 - 180}
    for mmsi, *position in db.execute(query, values):
        tracks[mmsi].append(VesselPosition(*position))
    return dict(tracks)


def start_of_newest(db: Connection, count: int) -> float:
    """The time from which there are that many positions, or 0 if there are fewer."""
    query = "SELECT CAST(heard_at AS REAL) FROM ais_positions ORDER BY heard_at DESC"
    row = db.execute(f"{query} LIMIT 1 OFFSET ?", (count - 1,)).fetchone()
    return float(row[0]) if row else 0.0


def names(db: Connection, vessels: Collection[int]) -> dict[int, str]:
    query = "SELECT mmsi, name FROM ais_names WHERE mmsi IN (SELECT value FROM json_each(?))"
    return {mmsi: str(name) for mmsi, name in db.execute(query, (json.dumps(list(vessels)),))}


def prune(db: Connection, before: float, now: float, most_rows: int = MOST_ROWS) -> None:
    """Delete what is older than `before`, and the oldest rows beyond `most_rows`."""
    for table in ("ais_positions", "ais_names", "ais_coverage"):
        expired = f"""id IN (
            SELECT id FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - {most_rows} UNION ALL
            SELECT * FROM (SELECT id FROM {table} WHERE heard_at < ? LIMIT {_BATCH}))"""
        (last_at,) = db.execute(
            f"SELECT max(heard_at) FROM {table} WHERE {expired}", (before,)
        ).fetchone()
        if last_at is None:
            continue
        db.execute(f"DELETE FROM {table} WHERE {expired}", (before,))
        if table == "ais_positions":  # or a late alert would seem to have had no vessel near it
            db.execute(
                "UPDATE ais_coverage SET pruned_at = :at WHERE start_at <= :at AND pruned_at < :at",
                {"at": min(last_at, now)},
            )
