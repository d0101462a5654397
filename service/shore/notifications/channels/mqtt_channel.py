"""Publish notifications and the stations' states to an MQTT broker."""

import hmac
import json
import time
from collections.abc import Sequence
from typing import Any

from ....settings.shore_config import MqttSettings
from ...local_time import utc_text
from ...store.outbox import Notification
from ...store.stations import State, Station
from ..texts.text_formatter import TextFormatter
from .home_assistant import discovery, slug
from .mqtt_connection import MqttConnection

_LEVEL_EVERY_S = 60.0
_LONGEST_CLIENT_ID = 23  # that every broker must accept


class MqttChannel:
    id, name, for_people = "mqtt", "MQTT", False

    def __init__(
        self, url: str, settings: MqttSettings, key: bytes, formatter: TextFormatter
    ) -> None:
        self._settings, self._formatter = settings, formatter
        self._shown: dict[int, tuple[object, float]] = {}
        self._retained: dict[str, set[str]] = {}
        self._cleared: set[str] = set()
        digest = hmac.digest(key, settings.topic.encode(), "sha256").hex()
        self.connection = MqttConnection(url, settings, f"hydroseg{digest}"[:_LONGEST_CLIENT_ID])

    def accepts(self, notification: Notification) -> bool:
        return notification.kind in ("boat", "trouble", "back", "test")

    def send(self, batch: Sequence[Notification]) -> None:
        (item,) = batch
        name = "shore" if item.station is None else slug(item.station, item.replay)
        self.connection.send(f"{self._settings.topic}/{name}/event", self._event(item))

    def show(
        self, states: Sequence[tuple[Station, State]], hidden: Sequence[Station], now: float
    ) -> None:
        """Bring the retained topics up to date, and clear those of hidden or renamed stations.

        Each new connection does all of it again, since the broker may have missed any part.
        """
        if not self.connection.connected.is_set():
            return
        if self.connection.needs_state.is_set():
            self.connection.needs_state.clear()
            self._shown.clear()
            self._cleared.clear()
        for station, state in states:
            self._show(station, state, now)
        for station in hidden:
            if (name := slug(station.name, station.is_replay)) not in self._retained:
                entities = (
                    discovery(station, self._settings, "") if self._settings.discovery else {}
                )
                self._retained[name] = {*entities, f"{self._settings.topic}/{name}/state"}
        gone = self._retained.keys() - {slug(each.name, each.is_replay) for each, _ in states}
        for name in gone - self._cleared:
            for topic in self._retained[name]:
                self.connection.publish(topic, "")
        self._cleared = gone

    def _show(self, station: Station, state: State, now: float) -> None:
        name, boat = slug(station.name, station.is_replay), station.boat_now(state)
        summary = (name, state, boat, sorted(station.problems), station.muted_until > now)
        shown, shown_at = self._shown.get(station.id, (None, 0.0))
        is_new = shown is None or name not in self._retained or name in self._cleared
        if not is_new and summary == shown and abs(now - shown_at) < _LEVEL_EVERY_S:
            return
        self._shown[station.id] = summary, now
        topics: dict[str, dict[str, Any]] = {}
        if is_new and self._settings.discovery:
            topics = discovery(station, self._settings, self._formatter.url)
        level_dbfs = station.status.level_dbfs if station.status and boat is not None else None
        topics[f"{self._settings.topic}/{name}/state"] = {
            "station": station.name,
            "state": state,
            "boat": boat,
            "trouble": state in ("silent", "stopped", "deaf", "degraded"),
            "problems": station.problems,
            "level_dbfs": level_dbfs,
            "last_heard": utc_text(station.heard_at),
            "muted": station.muted_until > now,
        }
        self._retained.setdefault(name, set()).update(topics)
        for topic, payload in topics.items():
            self.connection.publish(topic, json.dumps(payload))

    def _event(self, notification: Notification) -> str:
        now = time.time()
        title, body = self._formatter([notification], now)
        fields = notification.model_dump(include={"station", "alert_id", "like_rejected", "replay"})
        return json.dumps(
            {"event_type": notification.kind, **fields, "time": utc_text(notification.happened_at)}
            | {"late_s": round(now - notification.known_at), "title": title, "message": body}
            | {"url": self._formatter.link(notification)}
        )
