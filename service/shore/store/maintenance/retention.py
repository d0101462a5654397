"""Delete old data. Age counts from arrival, or replays of old recordings would go at once.

An alert that was judged a boat is never deleted, and neither are its sounds and messages.
"""

from itertools import takewhile
from sqlite3 import Connection

from ....settings.shore_config import RetentionSettings
from .. import alert_evidence, alert_sounds
from ..listening_time import SLOT_S
from ..shore_database import ShoreDatabase

_DAY_S = 86_400
_BATCH = 500  # rows in one transaction, so that an alert never waits long for the writer
_UNPROTECTED = "+verdict IS NOT 'boat'"


def prune(database: ShoreDatabase, settings: RetentionSettings, now: float) -> bool:
    """Do one short step. Returns whether there may be more to do. Raises WriteFailed.

    `now` comes from a RetentionClock.
    """
    alerts_before = now - settings.alerts_days * _DAY_S
    segments_before = now - settings.segments_days * _DAY_S
    with database.writing(durable=False) as db:
        tiles = _expired(db, "tiles", segments_before, now, _BATCH)
        alert_evidence.copy_intervals(db, tiles)
        db.executemany("DELETE FROM tiles WHERE id = ?", zip(tiles))
        passages = _expired(db, "alerts", alerts_before, now, _BATCH // 10, _UNPROTECTED)
        db.executemany("DELETE FROM alerts WHERE id = ?", zip(passages))
        dropped = len(tiles) + len(passages)
        # Delete listening time with the alerts, or those days would seem to have had no boats.
        # The counts go too, or the boats that are kept would make the rates too high.
        for table in ("slots", "tallies"):
            db.execute(
                f"DELETE FROM {table} WHERE slot < ? AND station IN"
                " (SELECT 0 UNION SELECT id FROM stations WHERE source = 'live')",
                (alerts_before // SLOT_S,),
            )
        db.execute("DELETE FROM runs WHERE heard_at < ?", (segments_before,))
        db.execute("DELETE FROM ended_sessions WHERE expires_at < ?", (now,))
        dropped += _trim_sounds(db, settings.sounds_mb * 1e6)
        spare_pages = db.execute("PRAGMA freelist_count").fetchone()[0]
    if spare_pages:
        database.shrink()
    return bool(dropped)


def _expired(
    db: Connection, table: str, before: float, now: float, most: int, where: str = "1"
) -> list[int]:
    """Rows go in their order of arrival, since the clock may have been wrong when one arrived.

    One that looks too old waits for those before it, and one from the future holds up no others.
    """
    query = f"SELECT id, kept_at FROM {table} WHERE +kept_at < ? AND {where} ORDER BY id LIMIT ?"
    rows = db.execute(query, (now + _DAY_S, most)).fetchall()
    return [row[0] for row in takewhile(lambda row: row[1] < before, rows)]


def _trim_sounds(db: Connection, quota_bytes: float) -> int:
    """Sounds with no verdict go first, and among them the whole clips, oldest first.

    Those of boats are outside the quota, or they would in time leave no room for a new preview.
    """
    excess = db.execute("SELECT total(size) FROM sounds").fetchone()[0] - quota_bytes
    if excess <= 0 or (excess := excess - alert_sounds.protected_bytes(db)) <= 0:
        return 0
    query = f"""
        SELECT sounds.id, size FROM sounds JOIN alerts ON alerts.id = alert WHERE {_UNPROTECTED}
        ORDER BY verdict IS NOT NULL, kind = 'preview', sounds.id LIMIT 20
    """
    dropped = 0
    for sound, size in db.execute(query).fetchall():
        if excess > 0:
            alert_sounds.drop(db, sound)
            dropped, excess = dropped + 1, excess - size
    return dropped
