"""An uplink to each shore, with its acknowledgements and metrics."""

import logging
import time
from collections.abc import Callable

import zmq

from hydroseg.protocols import ChangeHandler, Message, Socket, SoundStore, Uplink

from ...settings.security import shore_keys
from ...settings.station_config import StationConfig
from ..station_metrics import StationMetrics
from ..storage.journal import Journal
from .acknowledgement_file import AcknowledgementFile
from .data_usage import DataUsage

_log = logging.getLogger(__name__)
_SAVE_S = 60.0  # limits SD card wear. An acknowledged alert or a new hello is saved at once
_SHUTDOWN_S = 2.0
_ABSENT_S, _SILENT_S = 10.0, 45.0
_LAST_REQUEST_S = 0.5  # for the shore to ask for the last alert's preview


class ShoreUplinks:
    """The worker's loop polls them, and they never block it."""

    def __init__(
        self,
        config: StationConfig,
        journal: Journal,
        sounds: SoundStore | None,
        metrics: StationMetrics,
        changes: ChangeHandler | None = None,
    ) -> None:
        keys = shore_keys(config)
        self._journal, self._metrics = journal, metrics
        self._file = AcknowledgementFile(config.state_dir, journal.id, journal.disk)
        self._usage = DataUsage(config.state_dir, journal.disk)
        self._save_at = 0.0
        self._context: zmq.Context[Socket] = zmq.Context()
        self._uplinks = [
            Uplink(
                self._context,
                endpoint,
                journal,
                sounds,
                keys[endpoint],
                self._file.shores.get(endpoint),
                config.uplink.thrifty,
                journal.runs,
                self._file.greeted.get(endpoint, ""),
                changes,
            )
            for endpoint in keys
        ]
        self._saved = [(uplink.held.alerts, uplink.greeted) for uplink in self._uplinks]

    @property
    def sockets(self) -> list[Socket]:
        return [socket for uplink in self._uplinks for socket in uplink.sockets]

    @property
    def due_at(self) -> float:
        return min(uplink.due_at for uplink in self._uplinks)

    def send(self, message: Message) -> None:
        for uplink in self._uplinks:
            uplink.tell(message)

    def poll(self) -> None:
        for uplink in self._uplinks:
            uplink.turn()
        urgent = [(uplink.held.alerts, uplink.greeted) for uplink in self._uplinks]
        if urgent != self._saved or time.monotonic() >= self._save_at:
            self._saved, self._save_at = urgent, time.monotonic() + _SAVE_S
            self._save()

    def count_month_bytes(self) -> int:
        return self._usage.update(sum(u.traffic.sent + u.traffic.received for u in self._uplinks))

    def update_metrics(self) -> None:
        metrics = self._metrics
        for uplink in self._uplinks:
            at, traffic = uplink.endpoint, uplink.traffic
            metrics.count_to(metrics.uplink_bytes.labels(at, "sent"), traffic.sent)
            metrics.count_to(metrics.uplink_bytes.labels(at, "received"), traffic.received)
            metrics.uplink_connected.labels(at).set(uplink.connected)

    def finish(self, hurry: Callable[[], bool], wait: Callable[[float], None]) -> None:
        """Send the remaining events, for as long as the shores answer or until we must `hurry`."""
        began = time.monotonic()
        hurried_at, waiting = None, self._uplinks
        while waiting:
            wait(0.05)
            now = time.monotonic()
            if hurried_at is None and hurry():
                hurried_at = now
            if hurried_at is not None:
                in_time = now < hurried_at + _SHUTDOWN_S
                waiting = [up for up in waiting if in_time and up.connected and not up.settled]
            else:
                waiting = [up for up in waiting if _is_worth_waiting_for(up, began, now)]

    def close(self) -> None:
        self._save()
        self.count_month_bytes()
        self._usage.save()
        for uplink in self._uplinks:
            uplink.close()
        self._context.destroy()

    def _save(self) -> None:
        unsaved_after = self._journal.unsaved_after
        saved = self._journal.last_seq if unsaved_after is None else unsaved_after
        self._file.save(
            {up.endpoint: up.held.up_to(saved) for up in self._uplinks},
            {up.endpoint: up.greeted for up in self._uplinks},
        )


def _is_worth_waiting_for(uplink: Uplink, began: float, now: float) -> bool:
    if uplink.settled:
        return now < uplink.moved_at + _LAST_REQUEST_S
    if now < max(began, uplink.moved_at) + (_SILENT_S if uplink.reached else _ABSENT_S):
        return True
    _log.warning("the shore at %s has not taken everything", uplink.endpoint)
    return False
