"""Ask the stations to keep the clips of alerts that were judged a boat."""

import time
from collections.abc import Iterable
from sqlite3 import Connection
from typing import get_args

from hydroseg.protocols import Protection, ProtectionRequest, is_clip_name

from .. import alerts


def apply_verdict(db: Connection, before: alerts.StoredAlert, verdict: str | None) -> None:
    """After a verdict is saved: fetch and protect a boat's clip, or end the protection."""
    if before.clip_name is None or (verdict == "boat") == (before.verdict == "boat"):
        return
    if verdict == "boat" and before.clip is None:
        alerts.update(db, before.id, clip_wanted=True, no_clip=False)
    request(db, before.id)


def request(db: Connection, passage: int) -> None:
    """Queue the protection that the clip needs. Several alerts may share it.

    One that arrived with a wrong sum is still needed: the station may have the only good copy.
    """
    query = """
        SELECT id, verdict, EXISTS (SELECT 1 FROM sounds WHERE alert = alerts.id AND kind = 'clip')
        AND NOT EXISTS (
            SELECT 1 FROM clip_sums WHERE alert = alerts.id AND station_sha256 != received_sha256
        )
        FROM alerts
        WHERE (clip_name, station) = (SELECT clip_name, station FROM alerts WHERE id = ?)
    """
    rows = db.execute(query, (passage,)).fetchall()
    fetched = [has_clip for _, verdict, has_clip in rows if verdict == "boat"]
    protection = "none" if not fetched else "fetched" if all(fetched) else "needed"
    db.executemany("DELETE FROM protection_requests WHERE alert = ?", [row[:1] for row in rows])
    db.execute(
        "INSERT INTO protection_requests VALUES (NULL,?,?,?)", (passage, time.time(), protection)
    )


def waiting(db: Connection) -> list[ProtectionRequest]:
    """The newest first."""
    query = """
        SELECT origin, clip_name, protection FROM protection_requests
        CROSS JOIN alerts ON alerts.id = alert CROSS JOIN stations ON stations.id = station
        ORDER BY protection_requests.id DESC
    """
    found = (ProtectionRequest(*row) for row in db.execute(query))
    return [r for r in found if r.protection in get_args(Protection) and is_clip_name(str(r.clip))]


def confirm(db: Connection, requests: Iterable[ProtectionRequest]) -> None:
    query = """
        DELETE FROM protection_requests WHERE protection = ?3 AND alert IN (
            SELECT alerts.id FROM alerts CROSS JOIN stations ON stations.id = station
            WHERE clip_name = ?2 AND origin = ?1
        )
    """
    db.executemany(query, requests)
