"""Notify people of a boat alert that can't be saved, for example because the disk is full."""

import sqlite3
from collections.abc import Sequence
from contextlib import suppress

from hydroseg.protocols import Alert, Arrival, printable

from ...settings.shore_config import ShoreConfig
from ..store import alerts, stations
from ..store.alert_facts import AlertFacts
from ..store.outbox import Notification
from ..store.shore_database import ShoreDatabase
from .channel_sender import ChannelSender
from .notifier import alert_reason, end_of_cooldown
from .texts.text_formatter import STALE_S

_LONGEST_NAME = 200
_REMEMBERED = 10_000
_LATEST_S = 3650 * 86_400.0  # a station may send any number


class FallbackNotifier:
    """It stores nothing, so the alert is notified again, with its link, once it has been saved."""

    def __init__(
        self, config: ShoreConfig, database: ShoreDatabase, senders: Sequence[ChannelSender]
    ) -> None:
        self._config, self._database = config, database
        self._senders = senders
        self._notified: dict[tuple[str, str], None] = {}  # in order, so that the oldest can go
        self._due_at: dict[str, float] = {}

    def notify(self, arrival: Arrival, now: float) -> None:
        alert = arrival.message
        if not isinstance(alert, Alert) or not self._is_wanted(arrival.station, alert, now):
            return
        self._notified[arrival.station, alert.alert_id] = None
        if len(self._notified) > _REMEMBERED:
            del self._notified[next(iter(self._notified))]
        late_s = alert.late_s or 0.0
        if alert.state == "end" and alert.source == "live":  # its start never arrived
            late_s += alert.raised_s - alert.start_s
        late_s = min(max(late_s, 0.0), _LATEST_S)
        delay_s = self._config.paging.backlog_s  # more late alerts may follow, for one summary
        if late_s < STALE_S:
            last_at = self._due_at.get(arrival.station, 0.0)
            due_at = end_of_cooldown(last_at, self._config.paging.cooldown_s, now)
            self._due_at[arrival.station], delay_s = due_at, due_at - now
        notification = Notification(
            kind="boat",
            station=printable(alert.station)[:_LONGEST_NAME],
            replay=alert.source != "live",
            happened_at=now - late_s,
            known_at=now - late_s,
            text=alert_reason(alert),
            facts=AlertFacts.of(alert),
            alert_id=alert.alert_id,
            unsaved=True,
        )
        for sender in self._senders:
            if sender.channel.for_people:
                sender.send_unsaved(notification, delay_s)

    def _is_wanted(self, origin: str, alert: Alert, now: float) -> bool:
        if (origin, alert.alert_id) in self._notified:
            return False
        if alert.source != "live" and not self._config.notify_replays:
            return False
        with suppress(sqlite3.Error), self._database.reading() as db:  # if in doubt, notify
            same_origin = stations.by_origin(db, origin, alert.source)
            saved = alerts.get(db, alert.alert_id)
            if saved and any(saved.station == station.id for station in same_origin):
                return False
            return not (same_origin and all(now < each.muted_until for each in same_origin))
        return True
