"""The shore service: it builds the components and runs the main loop."""

import logging
import sqlite3
import time
from contextlib import ExitStack, suppress
from typing import Self

from ..errors import Failure, UsageError
from ..settings.loading import SHORE_PREFIX
from ..settings.shore_config import ShoreConfig, login_reason
from ..settings.time_zones import parse_zone
from ..system.shutdown import StopFlag
from ..system.state_folder import lock_folder
from ..system.systemd_notify import notify
from .intake import station_identity
from .intake.message_saver import MessageSaver
from .intake.station_access import StationAccess
from .intake.station_intake import StationIntake
from .local_time import LocalTime
from .notifications.channels.apprise_channel import AppriseChannel
from .notifications.channels.channel import Channel
from .notifications.channels.mqtt_channel import MqttChannel
from .notifications.fallback_notifier import FallbackNotifier
from .notifications.notifier import Notifier
from .notifications.passage_monitor import PassageMonitor
from .notifications.sender_pool import SenderPool
from .notifications.station_monitor import StationMonitor
from .notifications.texts.text_formatter import TextFormatter
from .shore_health import ShoreHealth
from .shore_metrics import ShoreMetrics
from .store import accounts, outbox, stations
from .store.maintenance.store_maintenance import StoreMaintenance
from .store.shore_database import ShoreDatabase, WriteFailed
from .web.app import make_app
from .web.map.map_layers import load_layers
from .web.web_context import WebContext
from .web.web_server import WebServer

_log = logging.getLogger(__name__)
_POLL_S, _CHECK_S, _PRUNE_S = 0.25, 1.0, 60.0


class ShoreService:
    """The constructor binds the ports and starts the web server. `run` receives messages."""

    def __init__(self, config: ShoreConfig) -> None:
        self._config = config
        local = LocalTime(parse_zone(config.timezone) if config.timezone else None)
        layers = load_layers(config.map)
        with ExitStack() as stack:
            lock_folder(stack, config.state_dir)
            self.database = database = ShoreDatabase(config.state_dir)
            stack.callback(database.close)
            self._refuse_open_access()
            self._maintenance = maintenance = StoreMaintenance(database, config.retention)
            self._web = web = WebServer(config.web)
            stack.callback(web.close)
            self.url = web.url
            metrics, formatter = ShoreMetrics(), TextFormatter(local, config.public_url or web.url)
            channels = self._channels(formatter)
            self._senders = senders = SenderPool(config, channels, database, metrics, formatter)
            self._notifier = notifier = Notifier(config, senders.channels)
            self.ais = None
            if config.ais.url is not None:
                from .ais.ais_service import AisService  # it imports pyais

                self.ais = AisService(config.ais, database, notifier, maintenance.trusted_time)
                metrics.measure_with(self.ais.metrics)
                self.ais.start()
                stack.callback(self.ais.close)
            access = StationAccess(config, database)
            self.saver = MessageSaver(database, notifier, access, self.ais)
            fallback = FallbackNotifier(config, database, senders)
            self._intake = intake = StationIntake(
                config, database, self.saver, fallback, metrics, access
            )
            stack.callback(self._intake.close)
            self.accepting = self._intake.accepting
            self._is_registered = False
            self._register()
            self._monitor = StationMonitor(config, database, notifier)
            self._passages = PassageMonitor(config, database, notifier)
            self._health = health = ShoreHealth(config, database, senders, self._mqtt, self.ais)
            metrics.measure_with(health.gauges)
            if self._mqtt is not None:
                self._mqtt.connection.thread.start()
                stack.callback(self._mqtt.connection.close)
            stack.callback(senders.close)
            senders.start()
            ctx = WebContext(
                config, database, local, notifier, senders, health, metrics, intake, layers
            )
            web.start(make_app(ctx))
            maintenance.start()
            stack.callback(maintenance.close)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, stop: StopFlag) -> None:
        if self.accepting:
            _log.info("accepting stations on %s", self.accepting)
        if self._config.stations:
            _log.info("dialling %s", ", ".join(self._config.stations))
        _log.info("ready: the page is on %s", self.url)
        notify("READY=1")
        check_at = prune_at = 0.0
        while not stop.is_set:
            if not self._web.is_running:  # no page and no /healthz is left to report it
                raise Failure("the web server has stopped: start the shore again")
            if self.database.finish_repair():
                self._intake.reopen()
                self._register()
            try:
                self._intake.poll(_POLL_S)
                if (now := time.monotonic()) >= check_at:
                    check_at = now + _CHECK_S
                    self._check()
                    notify("WATCHDOG=1")
                if now >= prune_at:
                    prune_at = now + _PRUNE_S
                    self._expire_notifications()
            except sqlite3.Error as error:
                if not self.database.suspect:
                    folder = self._config.state_dir
                    raise Failure(f"can't read the store in {folder}: {error}") from None
                if self.database.repairing:
                    notify("WATCHDOG=1")
                time.sleep(_POLL_S)
        notify("STOPPING=1")

    def _refuse_open_access(self) -> None:
        if self._config.access.password_hash or not (reason := login_reason(self._config)):
            return
        # If the accounts can't be read the shore starts, and lets nobody in until they can.
        with suppress(sqlite3.Error), self.database.reading() as db:
            if not accounts.were_used(db, self.database.folder):
                raise UsageError(
                    f"{reason}, so the web pages need a password. Add an account with `hydroseg "
                    "account add NAME --role manager`. Or run `hydroseg password`, and put what it "
                    f"prints in the configuration file, or in {SHORE_PREFIX}ACCESS__PASSWORD_HASH"
                )

    @property
    def _channel_ids(self) -> list[str]:
        return [channel.id for channel in self._senders.channels]

    def _channels(self, formatter: TextFormatter) -> list[Channel]:
        config, secret = self._config, self.database.secret
        channels: list[Channel] = [
            AppriseChannel(url, number, secret, formatter)
            for number, url in enumerate(dict.fromkeys(config.notify), 1)
        ]
        self._mqtt: MqttChannel | None = None
        if config.mqtt.url is not None:
            url = config.mqtt.url.get_secret_value()
            self._mqtt = MqttChannel(url, config.mqtt, secret, formatter)
            channels.append(self._mqtt)
        return channels

    def _register(self) -> None:
        with suppress(WriteFailed, sqlite3.Error):
            self._senders.reload()
            with self.database.writing() as db:
                station_identity.register_endpoints(db, self._config.stations)
                kept = outbox.register(db, self._channel_ids)
            self._is_registered = True
            if kept:
                _log.warning(
                    "%d unsent notification(s) are for a recipient that is not configured. "
                    "They are kept for %d days, and sent if its URL is given again",
                    kept,
                    outbox.KEEP_DAYS,
                )

    def _expire_notifications(self) -> None:
        if not self._is_registered:
            return
        now = self._maintenance.trusted_time()
        with suppress(WriteFailed), self.database.writing() as db:
            if count := outbox.expire(db, self._channel_ids, now):
                _log.warning("%d old notification(s) that could not be sent were deleted", count)

    def _check(self) -> None:
        if not self._is_registered:  # the disk was full at the start
            self._register()
        self._health.poll()
        now = time.time()
        with self.database.reading() as db:
            every = stations.get_all(db)
        if self.database.problem is None:  # otherwise stations would wrongly look silent
            with suppress(WriteFailed):
                self._monitor.check(every, now)
                self._passages.check(every, now)
        if self._mqtt is not None:
            shown = [s for s in every if s.heard_at and not s.retired and self._notifier.covers(s)]
            states = [(s, s.state(now, self._config.silent_after_s)) for s in shown]
            ids = {s.id for s in shown}
            self._mqtt.show(states, [s for s in every if s.heard_at and s.id not in ids], now)
