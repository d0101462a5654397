"""Receive the stations' messages, acknowledge the saved ones, fetch sounds and offer changes."""

import logging
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from hydroseg.protocols import Arrival, Receiver, Sound, Status, is_live_name

from ...errors import Failure, UsageError, cause
from ...settings.shore_config import ShoreConfig
from ..notifications.fallback_notifier import FallbackNotifier
from ..shore_metrics import ShoreMetrics
from ..store import alert_sounds, alerts, stations
from ..store.control import clip_protection, live_sounds
from ..store.shore_database import ShoreDatabase, WriteFailed
from .message_saver import MessageSaver
from .setting_offers import update_offers
from .station_access import StationAccess

_log = logging.getLogger(__name__)
_RETRY_S = 2.0


class StationIntake:
    """Use it from one thread only."""

    def __init__(
        self,
        config: ShoreConfig,
        database: ShoreDatabase,
        saver: MessageSaver,
        fallback: FallbackNotifier,
        metrics: ShoreMetrics,
        access: StationAccess,
    ) -> None:
        self.access, self._is_address_saved = access, False
        self._database, self._saver, self._metrics = database, saver, metrics
        self._config, self._fallback = config, fallback
        self._waiting: dict[int, tuple[Arrival, float]] = {}  # unsaved, with its time, by id()
        self._answers: dict[tuple[str, str], object] = {}
        self._receiver = self._resume(config)
        self._unsaved_sounds: dict[tuple[str, str, bool], Sound] = {}
        self._retry_at, self._seen_revision, self._refused = 0.0, -1, 0
        self.accepting = self._receiver.accepting
        self.progress: dict[int, float] = {}
        """The fraction received of each whole clip that is being fetched, by alert row id."""
        self._save_address()

    def poll(self, timeout_s: float) -> None:
        if arrivals := self._receiver.receive(timeout_s):
            self._save(arrivals, time.time())
        has_answer = self._note_answers(arrivals)
        if more := self._receiver.refused - self._refused:
            self._refused += more
            self._metrics.refused.labels("message").inc(more)
        fetched = {(s.station, s.clip, s.whole): s for s in self._receiver.fetched()}
        self._unsaved_sounds |= fetched
        if fetched or time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _RETRY_S
            self._save_sounds()
            self._save_address()
        elif self._seen_revision == self._database.revision and not has_answer:
            return
        self._ask_for_clips()
        self._ask_stations()

    def reopen(self) -> None:
        """After a repair of the store, whose resume positions may have moved back."""
        self._receiver.close()
        config = self._config.model_copy(update={"accept": self.accepting})  # the same port
        self._receiver = self._resume(config)
        self._waiting, self._refused, self._is_address_saved = {}, 0, False
        self.access.reload()

    def close(self) -> None:
        self._receiver.close()

    def _resume(self, config: ShoreConfig) -> Receiver:
        try:
            return _open(config, self._saver.positions(), self.access)
        except UsageError as error:
            receiver = _open(
                config, {}, self.access
            )  # it fails too if the configuration is at fault
            _log.error("the store is damaged: %s. The stations send their events again", error)
        with suppress(WriteFailed), self._database.writing() as db:
            db.execute("DELETE FROM places")
        return receiver

    def _note_answers(self, arrivals: list[Arrival]) -> bool:
        """Whether a station that takes changes of settings has answered one, or has restarted."""
        answers: dict[tuple[str, str], object] = {
            (each.station, status.source): (status.stream, status.changes)
            for each in arrivals
            if isinstance(status := each.message, Status) and self.access.is_known(each.station)
        }
        is_new = any(self._answers.get(station) != answer for station, answer in answers.items())
        self._answers |= answers
        return is_new

    def _save_address(self) -> None:
        if not self._is_address_saved:
            with suppress(WriteFailed):
                self.access.save_address(self.accepting if self._receiver.accepts_keys else None)
                self._is_address_saved = True

    def _save(self, arrivals: list[Arrival], now: float) -> None:
        fresh = [each for each in arrivals if id(each) not in self._waiting]
        waiting = {id(each): self._waiting.get(id(each), (each, now)) for each in arrivals}
        # Request previews first: if we were killed just after saving, they would never be fetched.
        for arrival in arrivals:
            if arrival.message.kind == "alert" and arrival.message.clip:
                self._ask_for_preview(arrival.station, arrival.message.clip)
        try:
            self._saver.save(arrivals, now, [read_at for _, read_at in waiting.values()])
        except WriteFailed:  # the receiver offers them again
            self._waiting = waiting
            for arrival in fresh:
                self._fallback.notify(arrival, now)
            return
        self._waiting = {}
        self._receiver.acknowledge(arrivals)
        for arrival in arrivals:
            self._metrics.messages.labels(arrival.message.kind).inc()

    def _ask_for_preview(self, origin: str, clip: str) -> None:
        with (
            suppress(sqlite3.Error),
            self._database.reading() as db,
        ):  # damage must not stop an alert
            if any(passage.preview for passage in alerts.with_clip(db, origin, clip)):
                return
        self._fetch(origin, clip, whole=False)

    def _ask_for_clips(self) -> None:
        self._seen_revision, progress = self._database.revision, {}
        wanted = []
        with suppress(sqlite3.Error), self._database.reading() as db:
            wanted = [(p, stations.get(db, p.station)) for p in alerts.awaiting_clips(db)]
        for passage, station in wanted:
            if station is None or (clip := passage.clip_name) is None:
                continue
            if so_far := self._receiver.progress(station.origin, clip, whole=True):
                progress[passage.id] = so_far[0] / so_far[1] if so_far[1] else 0.0
            elif (station.origin, clip, True) not in self._unsaved_sounds:
                self._fetch(station.origin, clip, whole=True)
        self.progress = progress
        self._ask_for_protection()

    def _ask_for_protection(self) -> None:
        with suppress(sqlite3.Error, WriteFailed):
            with self._database.reading() as db:
                confirmed = self._receiver.protect(clip_protection.waiting(db))
            if confirmed:
                with self._database.writing(durable=False) as db:
                    clip_protection.confirm(db, confirmed)

    def _ask_stations(self) -> None:
        """Pass on what people have asked for: changes of settings, and live sounds."""
        with suppress(sqlite3.Error, WriteFailed):
            self._receiver.offer_changes(update_offers(self._database))
        wanted = []
        with suppress(sqlite3.Error), self._database.reading() as db:
            wanted = live_sounds.waiting(db)
        for origin, clip in wanted:
            if (origin, clip, False) not in self._unsaved_sounds:
                self._fetch(origin, clip, whole=False)

    def _fetch(self, origin: str, clip: str, whole: bool) -> None:
        try:
            self._receiver.fetch(origin, clip, whole)
        except (ValueError, OSError) as error:
            _log.warning("can't ask for a sound: %s", cause(error))

    def _save_sounds(self) -> None:
        for key, sound in list(self._unsaved_sounds.items()):
            try:
                data = None if sound.path is None else sound.path.read_bytes()
                with self._database.writing() as db:
                    if is_live_name(sound.clip):
                        live_sounds.save(db, sound.clip, data, time.time())
                    for passage in alerts.with_clip(db, sound.station, sound.clip):
                        alert_sounds.save(
                            db,
                            passage.id,
                            "clip" if sound.whole else "preview",
                            data,
                            sound.station_sha256(),
                        )
                if sound.path is not None:
                    sound.path.unlink()
            except WriteFailed:
                return
            except OSError as error:
                _log.warning("can't save the sound %s: %s", sound.clip, cause(error))
            del self._unsaved_sounds[key]


def _open(config: ShoreConfig, places: dict[str, str], access: StationAccess) -> Receiver:
    security = config.security
    station_keys: dict[str, Path] = dict(
        zip(config.stations, security.station_keys * len(config.stations), strict=False)
    )
    try:
        return Receiver(
            config.stations,
            accept=config.accept,
            key=security.secret_key,
            station_key=station_keys or None,
            allowed=security.allowed_stations,
            insecure=config.insecure,
            catchup=dict(zip(config.stations, config.catchup, strict=False)),
            places=places,
            from_start=True,
            sounds=config.state_dir / "transfers",
            registry=access,
        )
    except ValueError as error:
        raise UsageError(str(error)) from None
    except OSError as error:
        advice = "stop what uses it, or choose another with --accept"
        raise Failure(f"can't accept on {config.accept}: {cause(error)}; {advice}") from None
