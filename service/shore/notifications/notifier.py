"""Decide what to notify, and when. This only writes to the outbox: ChannelSender sends."""

from collections.abc import Sequence
from sqlite3 import Connection

from hydroseg.protocols import Alert, printable

from ...settings.shore_config import ShoreConfig
from ..store import outbox, stations
from ..store.alert_facts import AlertFacts
from ..store.alerts import StoredAlert
from ..store.outbox import Hold, Notification
from ..store.stations import Station
from ..translation import N_
from .channels.channel import Channel
from .texts.text_formatter import STALE_S

_LONGEST_HOLD = 20  # times `backlog_s`, for a backlog that keeps growing
_LONGEST_REASON = 300


class Notifier:
    def __init__(self, config: ShoreConfig, channels: Sequence[Channel]) -> None:
        self._settings, self._replays = config.paging, config.notify_replays
        self._channels = channels

    def covers(self, station: Station) -> bool:
        return self._replays or not station.is_replay

    def notify_boat(
        self,
        db: Connection,
        station: Station,
        passage: StoredAlert,
        like_rejected: bool,
        known_at: float,
        now: float,
    ) -> str:
        """Queue a new alert's notification. Returns the value for its `paging` column."""
        if not self.covers(station):
            return "replay"
        if now < station.muted_until:
            return "muted"
        if like_rejected and self._settings.skip_like_rejected:
            return "like_rejected"
        if passage.ais and passage.ais.only_listed:
            return "listed_vessel"
        notification = Notification(
            kind="boat",
            station_id=station.id,
            station=station.name,
            replay=station.is_replay,
            happened_at=passage.start_at,
            known_at=known_at,
            text=alert_reason(passage.message),
            facts=AlertFacts.of(passage.message),
            path=passage.path,
            alert_id=passage.alert_id,
            like_rejected=like_rejected,
            ais=passage.ais.summary() if passage.ais else None,
        )
        if not any(channel.accepts(notification) for channel in self._channels):
            return "no_channel"
        outbox.drop_departures(db, station.id)  # one that waits would be sent after this boat
        if now - known_at >= STALE_S:  # more late alerts may follow, for the same summary
            wait_s = self._settings.backlog_s
            self.enqueue(db, notification, now, "late", now + wait_s)
            outbox.hold_late(db, now, wait_s, _LONGEST_HOLD * wait_s)
            return "paged"
        due_at = end_of_cooldown(station.paged_at, self._settings.cooldown_s, now)
        if due_at > now or not like_rejected:  # a doubtful alert must not delay a real boat
            stations.update(db, station.id, paged_at=due_at)
        self.enqueue(db, notification, now, "cooldown" if due_at > now else None, due_at)
        return "cooldown" if due_at > now else "paged"

    def notify_outage(
        self,
        db: Connection,
        station: Station,
        start_at: float,
        end_at: float,
        before_seq: int | None,
        now: float,
    ) -> None:
        """Outages are over, so they are not urgent. They wait for one summary of all stations."""
        wait_s = self._settings.outage_summary_s
        if not wait_s or station.is_replay or now < station.muted_until:
            return
        due_at = outbox.outages_due_at(db, now) or now + wait_s
        notification = Notification(
            kind="outage",
            station_id=station.id,
            station=station.name,
            happened_at=start_at,
            known_at=due_at,
            lasted_s=end_at - start_at,
            before_seq=before_seq,
            path=f"/stations/{station.id}",
        )
        for channel in self._channels:
            if channel.for_people and channel.accepts(notification):
                outbox.enqueue(db, channel.id, notification, now, "outage", due_at)

    def notify_test(self, db: Connection, now: float) -> None:
        text = N_("If you can read this, you will be notified of boats.")
        notification = Notification(
            kind="test", headline=N_("Test notification"), text=text, happened_at=now, known_at=now
        )
        self.enqueue(db, notification, now)

    def enqueue(
        self,
        db: Connection,
        notification: Notification,
        now: float,
        hold: Hold | None = None,
        due_at: float = 0.0,
    ) -> None:
        for channel in self._channels:
            if not channel.accepts(notification):
                continue
            delay = (hold, due_at) if hold and channel.for_people else (None, now)
            outbox.enqueue(db, channel.id, notification, now, *delay)


def end_of_cooldown(last_due_at: float, cooldown_s: float, now: float) -> float:
    """`last_due_at` is in the future while alerts wait, and later alerts join them."""
    if last_due_at > now + cooldown_s:  # the clock was set back
        return now
    return last_due_at if last_due_at > now else max(last_due_at + cooldown_s, now)


def alert_reason(alert: Alert) -> str:
    return printable(alert.reason or "")[:_LONGEST_REASON]
