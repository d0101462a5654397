"""Run AIS: one thread reads the receiver, and one writes the store and updates recent alerts."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from ...settings.ais_settings import AisSettings
from ..local_time import duration
from ..notifications.notifier import Notifier
from ..notifications.worker_thread import WorkerThread
from ..shore_metrics import PREFIX
from ..store import alerts, row_checks, stations
from ..store.alerts import StoredAlert
from ..store.shore_database import ShoreDatabase, WriteFailed
from ..store.vessels import ais_tracks, alert_ais
from ..store.vessels.alert_ais import AisPicture, TrackedPicture
from ..translation import _
from . import earshot
from .nmea_decoder import NmeaDecoder
from .receiver_socket import ReceiverSocket
from .track_buffer import TrackBuffer

_log = logging.getLogger(__name__)
_STEP_S = 1.0
_UPDATE_PAUSE = 10  # times the length of the last update, so that updates use little of the CPU


class AisService:
    def __init__(
        self,
        settings: AisSettings,
        database: ShoreDatabase,
        notifier: Notifier,
        trusted_time: Callable[[], float] = time.time,
    ) -> None:
        """Old tracks are deleted by `trusted_time`. Raises Failure if it can't listen."""
        assert settings.url is not None
        self._settings, self._database = settings, database
        self._notifier, self._trusted_time = notifier, trusted_time
        self._socket = ReceiverSocket(settings.url, settings.silent_after_s)
        self.url = self._socket.url
        self._decoder, self._buffer = NmeaDecoder(), TrackBuffer(settings.silent_after_s)
        self._heard_at, self._silent_since, self._update_at = 0.0, time.monotonic(), 0.0
        self._reader = WorkerThread("the AIS receiver", self._read)
        self._writer = WorkerThread("the AIS tracks", self._write)

    def start(self) -> None:
        _log.info("receiving AIS on %s", self.url)
        self._reader.start()
        self._writer.start()

    def close(self) -> None:
        self._reader.stopping.set()
        self._writer.stopping.set()
        self._reader.join(time.monotonic() + 1)  # it may be waiting for a connection
        self._writer.join(time.monotonic() + 5)
        self._socket.close()
        self._buffer.end_coverage(time.time())
        with suppress(WriteFailed):
            self._buffer.flush(self._database, time.time())

    @property
    def problem(self) -> str | None:
        if self._socket.error:
            text = _("there is no connection to the AIS receiver: %(cause)s")
            return text % {"cause": self._socket.error}
        if (silent_s := time.monotonic() - self._silent_since) > self._settings.silent_after_s:
            text = _("the AIS receiver has sent no valid report for %(duration)s")
            return text % {"duration": duration(silent_s)}
        return self._reader.problem or self._writer.problem

    def metrics(self) -> Iterator[Metric]:
        sentences = CounterMetricFamily(
            f"{PREFIX}_ais_sentences", "AIS sentences received.", labels=["result"]
        )
        for result, count in self._decoder.counts.items():
            sentences.add_metric([result], count)
        yield sentences
        name = f"{PREFIX}_ais_last_heard_timestamp_seconds"
        yield GaugeMetricFamily(name, "Time of the last valid AIS sentence.", self._heard_at)

    def receive(self, data: bytes, now: float, sender: str = "") -> None:
        before = self._decoder.counts["valid"]
        reports = self._decoder.feed(data, now, sender)
        if self._decoder.counts["valid"] > before:
            self._buffer.add(reports, now)
            self._heard_at, self._silent_since = now, time.monotonic()

    def add_picture(
        self, db: sqlite3.Connection, station: stations.Station, passage: StoredAlert, now: float
    ) -> StoredAlert:
        """For a new alert, in the transaction that saves it."""
        tracked = TrackedPicture(AisPicture(earshot_m=self._settings.earshot_m), {})
        with _sparing_the_alert(db):
            self._buffer.write(db, now)
            tracked = self._picture(db, station, passage, now)
        alert_ais.save(db, passage.id, tracked, is_settled=False, has_end=False)
        return replace(passage, ais=tracked.picture)

    def add_ends(self, db: sqlite3.Connection, now: float) -> None:
        """In the transaction that saves an alert's end."""
        with _sparing_the_alert(db):
            self._buffer.write(db, now)
            for passage in alerts.by_ids(db, alert_ais.unfinished(db, only_ended=True)):
                self._save(db, passage, *self._revise(db, passage, now), now)

    def update(self, now: float) -> None:
        """Write what was heard, and add it to the alerts that it concerns. Raises WriteFailed."""
        self._buffer.flush(self._database, now)
        if (began := time.monotonic()) >= self._update_at:
            with self._database.reading() as db:
                passages = alerts.by_ids(db, alert_ais.unfinished(db))
            for passage in passages:
                if not self._writer.stopping.is_set():
                    self._update_picture(passage, now)
            spent_s = time.monotonic() - began
            self._update_at = began + _UPDATE_PAUSE * spent_s if spent_s > _STEP_S / 10 else 0.0
        with self._database.writing(durable=False) as db:
            before = min(now, self._trusted_time()) - self._settings.keep_days * 86_400
            ais_tracks.prune(db, before, now)

    def _read(self) -> None:
        data, sender = self._socket.read(self._reader.stopping)
        if self._socket.error:
            self._buffer.end_coverage(time.time())
        self.receive(data, time.time(), sender)

    def _write(self) -> None:
        if not self._writer.stopping.wait(_STEP_S):
            with suppress(WriteFailed):  # the health check reports it
                self.update(time.time())

    def _update_picture(self, passage: StoredAlert, now: float) -> None:
        """The work is done outside the transaction, so that no alert waits for it."""
        with self._database.reading() as db:
            tracked, is_settled = self._revise(db, passage, now)
        if tracked.picture == passage.ais and not is_settled:
            return
        is_news = passage.ais is None or _outline(passage.ais) != _outline(tracked.picture)
        with self._database.writing(durable=is_news) as db:
            if alerts.by_ids(db, [passage.id]) == [passage]:  # otherwise its end may have come
                self._save(db, passage, tracked, is_settled, now)

    def _picture(
        self, db: sqlite3.Connection, station: stations.Station, passage: StoredAlert, now: float
    ) -> TrackedPicture:
        is_notified = self._notifier.covers(station)
        return earshot.make_picture(db, self._settings, station, passage, now, is_notified)

    def _revise(
        self, db: sqlite3.Connection, passage: StoredAlert, now: float
    ) -> tuple[TrackedPicture, bool]:
        """The picture as it is known now, and whether it is settled."""
        station = stations.get(db, passage.station)
        assert station is not None  # the passage was read with it
        tracked = self._picture(db, station, passage, now)
        end_at = earshot.passage_end(db, station, passage)
        if tracked.picture.vessels is None and (old := alert_ais.with_tracks(db, passage.id)):
            # Those reports were real, even if the receiver or the tracks have gone since.
            times = [vessel.position.heard_at for vessel in old.picture.vessels or ()]
            if times and max(times) <= end_at:
                tracked = old._replace(
                    picture=old.picture.model_copy(update={"only_listed": False})
                )
        # Only after this wait is it known whether the receiver had fallen silent.
        return tracked, now > max(end_at, passage.kept_at) + self._settings.silent_after_s

    def _save(
        self,
        db: sqlite3.Connection,
        passage: StoredAlert,
        tracked: TrackedPicture,
        is_settled: bool,
        now: float,
    ) -> None:
        alert_ais.save(db, passage.id, tracked, is_settled, passage.end_at is not None)
        is_owed = passage.paging == "listed_vessel" and not tracked.picture.only_listed
        if is_owed and (station := stations.get(db, passage.station)):
            passage, known_at = (
                replace(passage, ais=tracked.picture),
                min(now, passage.end_at or now),
            )
            doubtful = passage.like_rejected
            paging = self._notifier.notify_boat(db, station, passage, doubtful, known_at, now)
            alerts.update(db, passage.id, paging=paging)


@contextmanager
def _sparing_the_alert(db: sqlite3.Connection) -> Iterator[None]:
    """No fault in AIS may stop an alert from being saved and notified."""
    try:
        yield
    except Exception:
        if not db.in_transaction:  # SQLite has rolled it back, as on a full disk
            raise
        _log.exception("can't find the AIS vessels of an alert")
        row_checks.suspect_damage(db)


def _outline(picture: AisPicture) -> object:
    """What is worth a reload of the open pages when it changes."""
    return picture.only_listed, picture.vessels and {(v.mmsi, v.name) for v in picture.vessels}
