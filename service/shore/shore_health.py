"""The shore's own health checks. A failed shore must not look like a time without boats."""

import math
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from prometheus_client.metrics_core import GaugeMetricFamily

from ..settings.shore_config import ShoreConfig
from .notifications.channel_sender import ChannelSender
from .notifications.channels.mqtt_channel import MqttChannel
from .shore_metrics import PREFIX
from .store import stations
from .store.outbox import Notification
from .store.shore_database import ShoreDatabase, WriteFailed
from .translation import N_

if TYPE_CHECKING:
    from .ais.ais_service import AisService

PROBLEMS = (
    *("store", "store_replaced", "store_damaged", "backup", "clock", "disk_low"),
    *("paging", "stuck", "ais", "evidence"),
)
_LOW_DISK_BYTES = 100e6
_STUCK_S = 15.0
_REPLACED_S = 86_400.0
_PROBE_S = 2.0
_NOTIFY_EVERY_S = 3600.0  # limits notifications about a disk that stays near its limit


class ShoreHealth:
    def __init__(
        self,
        config: ShoreConfig,
        database: ShoreDatabase,
        senders: Sequence[ChannelSender],
        mqtt: MqttChannel | None,
        ais: "AisService | None" = None,
    ) -> None:
        self._config, self._database = config, database
        self._senders, self._mqtt, self._ais = senders, mqtt, ais
        self._polled_at = time.monotonic()
        self._probe_at = 0.0
        self._notified_at: dict[str, float] = {}

    def poll(self) -> None:
        """The main loop calls this. If the calls stop, the problem `stuck` is reported."""
        self._polled_at = now = time.monotonic()
        if self._database.problem is not None and now >= self._probe_at:
            self._probe_at = now + _PROBE_S
            with suppress(WriteFailed):
                self._database.probe()
        problems = self._storage_problems()
        for name, text in problems.items():
            if name not in self._notified_at and not self._database.repairing:
                self._notified_at[name] = now
                self._notify(name, text)
        for name in self._notified_at.keys() - problems.keys():
            if now - self._notified_at[name] > _NOTIFY_EVERY_S:
                del self._notified_at[name]

    def problems(self) -> dict[str, str]:
        found = self._storage_problems()
        threads = [sender.thread for sender in self._senders]
        threads += [self._mqtt.connection.thread] if self._mqtt else []
        stuck = [problem for thread in threads if (problem := thread.problem)]
        if time.monotonic() - self._polled_at > _STUCK_S:
            stuck.insert(0, "the shore has stopped receiving messages from the stations")
        if stuck:
            found["stuck"] = "; ".join(stuck)
        failing = [c.channel.name for c in self._senders if c.record().failing]
        if self._mqtt and self._mqtt.connection.problem and self._mqtt.name not in failing:
            failing.append(f"{self._mqtt.name} ({self._mqtt.connection.problem})")
        if failing:
            found["paging"] = f"notifications can't be delivered to {', '.join(failing)}"
        if self._ais and (problem := self._ais.problem):
            found["ais"] = problem
        return found

    def gauges(self) -> Iterator[GaugeMetricFamily]:
        def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"{PREFIX}_{name}", text, labels=labels)

        problem = gauge("problem", "1 while the named problem lasts.", "name")
        present = self.problems()
        for name in PROBLEMS:
            problem.add_metric([name], name in present)
        free = gauge("disk_free_bytes", "Free space on the state folder's disk.")
        free.add_metric([], _free_bytes(self._config.state_dir))
        waiting = gauge("outbox_messages", "Notifications that wait to be sent.", "channel")
        for sender in self._senders:
            waiting.add_metric([sender.channel.name], sender.record().waiting)
        count = gauge("stations", "Stations in each state.", "state")
        heard = gauge("last_heard_timestamp_seconds", "Time of the last message.", "station")
        with self._database.reading() as db:
            every = [station for station in stations.get_all(db) if not station.retired]
        states = [station.state(time.time(), self._config.silent_after_s) for station in every]
        for state in get_args(stations.State):
            count.add_metric([state], states.count(state))
        for station in every:
            heard.add_metric([station.label], station.heard_at or 0)
        yield from (problem, free, waiting, count, heard)

    def _storage_problems(self) -> dict[str, str]:
        found, database = dict(self._database.maintenance_problems), self._database
        if database.problem is not None and not database.repairing:
            found["store"] = f"{database.problem}. New alerts wait at the stations until it can"
        if database.repairing:
            found["store_damaged"] = "the store is damaged, and is being repaired"
        if aside := database.set_aside_since(time.time() - _REPLACED_S):
            found["store_replaced"] = (
                f"the store was damaged and has been rebuilt. The old file is {aside.name}"
            )
        if _free_bytes(self._config.state_dir) < _LOW_DISK_BYTES:
            found["disk_low"] = "the shore's disk has under 100 MB left"
        return found

    def _notify(self, name: str, text: str) -> None:
        now = time.time()
        notification = Notification(
            kind="trouble",
            headline=N_("The shore is in trouble"),
            problems={name: text},
            happened_at=now,
            known_at=now,
        )
        for sender in self._senders:
            sender.send_unsaved(notification)


def _free_bytes(folder: Path) -> float:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return math.nan
