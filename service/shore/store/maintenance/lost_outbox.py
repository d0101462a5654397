"""Queue again what may have been waiting in an outbox that damage has destroyed.

Each channel for people gets one summary, which may repeat what it was sent before.
"""

from sqlite3 import Connection

from .. import outbox
from ..outbox import Notification

_BOATS_S = 900  # before a channel's last delivery, since a boat may have waited for its cooldown
_OUTAGES_S = 86_400  # the longest that an outage waits for its summary
_CHANNELS = "SELECT id, coalesce(sent_at, 0) FROM channels WHERE id != 'mqtt'"
_WANTED = """
stations.source = 'live' AND NOT retired AND muted_until <= :now AND NOT EXISTS (
    SELECT 1 FROM recipients r WHERE 'recipient-' || r.id = :channel AND r.stations != '[]'
    AND stations.id NOT IN (SELECT value FROM json_each(r.stations))
)"""
_QUEUED = "SELECT 1 FROM outbox WHERE channel = :channel AND"
_BOATS = f"""
SELECT station, name, start_at, raised_at, alert_id
FROM alerts JOIN stations ON stations.id = station
WHERE {_WANTED} AND paging IN ('paged', 'cooldown') AND verdict IS NULL
AND kept_at > min(:sent_at, :now) - {_BOATS_S}
AND NOT EXISTS ({_QUEUED} json_extract(outbox.body, '$.alert_id') = alert_id)
ORDER BY alerts.id DESC LIMIT 1000
"""
_OUTAGES = f"""
SELECT station, name, since, start_at FROM (
    SELECT station, start_at, kept_at, lag(end_at) OVER (PARTITION BY station ORDER BY end_at) since
    FROM tiles WHERE level_dbfs IS NOT NULL AND id > (SELECT max(id) FROM tiles) - 100000
) JOIN stations ON stations.id = station
WHERE {_WANTED} AND start_at - since BETWEEN {outbox.SHORTEST_OUTAGE_S} AND 1e10
AND kept_at > max(:now - {_OUTAGES_S}, muted_until) AND NOT EXISTS (
    {_QUEUED} outbox.station = stations.id AND json_extract(body, '$.kind') = 'outage'
    AND abs(json_extract(body, '$.happened_at') - since) < 1
)
"""


def refill_boats(db: Connection, now: float) -> None:
    for channel, sent_at in db.execute(_CHANNELS).fetchall():
        rows = db.execute(_BOATS, {"now": now, "channel": channel, "sent_at": sent_at}).fetchall()
        for station, name, start_at, raised_at, alert_id in rows:
            boat = Notification(
                kind="boat",
                station_id=station,
                station=name,
                happened_at=start_at,
                known_at=raised_at,
                alert_id=alert_id,
                path="/alerts",
            )
            outbox.enqueue(db, channel, boat, now, "late", now)


def refill_outages(db: Connection, now: float) -> None:
    for channel, _ in db.execute(_CHANNELS).fetchall():
        rows = db.execute(_OUTAGES, {"now": now, "channel": channel}).fetchall()
        for station, name, start_at, end_at in rows:
            outage = Notification(
                kind="outage",
                station_id=station,
                station=name,
                happened_at=start_at,
                known_at=now,
                lasted_s=end_at - start_at,
            )
            outbox.enqueue(db, channel, outage, now, "late", now)
