"""The service: its parts put together, and the loop that turns them."""

import fcntl
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, Self

import zmq

from hydroseg.dsp import RATE
from hydroseg.protocols import Message

from ..audio.ring import Ring
from ..audio.source import Item, Source
from ..audio.timeline import Timeline
from ..errors import Failure
from ..reports.messages import Translator
from ..settings.config import Config
from ..settings.security import server_keys
from ..store.clips import ClipStore
from ..store.journal import Bookmark, Journal, new_id
from ..system.stopping import StopFlag
from ..system.systemd import notify
from .clip_cutter import Evidence
from .feed import Processor, warm_up
from .health import Health
from .heartbeat import Heartbeat
from .metrics import Metrics
from .metrics_port import WebServer
from .outlet import Outlet, bound
from .recovery import closing_events

_log = logging.getLogger(__name__)
_LAST_TOPICS_S = 0.2  # for a subscriber's other topics, which follow its first
_RECONNECT_S = 0.2  # for subscribers of the last run to come back, and hear how it ended


class Worker:
    """Binds the ports when made. `run` then serves until the source ends or `stop` is set.

    `echo` is given every message that is published.
    """

    def __init__(
        self,
        config: Config,
        kind: Literal["live", "replay"],
        make_source: Callable[[Ring], Source],
        echo: Callable[[Message], None] = lambda message: None,
    ) -> None:
        keys = server_keys(config)
        self._config, self._began = config, datetime.now(UTC)
        with ExitStack() as stack:
            metrics, health = Metrics(config.station, kind), Health()
            self.web = bound(
                "metrics", config.metrics, lambda at: WebServer(at, metrics.registry, health)
            )
            stack.callback(self.web.close)
            _lock(stack, config.state_dir)
            journal = Journal(config.state_dir, config.journal, durable=kind == "live")
            stack.callback(journal.close)
            self.outlet = outlet = Outlet(stack, config, keys, journal, metrics, echo)

            stream, timeline = new_id(), Timeline()
            self._translator = Translator(config.station, stream, kind, config.hydrophone, timeline)
            ring = Ring.create(round(config.buffer_s * RATE))
            stack.callback(ring.close)
            clips = ClipStore(config.state_dir / "clips", config.clips.quota_mb * 1e6, stream)
            stack.callback(clips.close)
            evidence = Evidence(ring, clips, config.clips, timeline)
            self._processor = Processor(config, ring, self._translator, evidence, outlet, metrics)
            self._source = source = make_source(ring)
            stack.callback(source.close)
            self._heartbeat = Heartbeat(
                config.state_dir,
                source,
                self._processor,
                self._translator,
                outlet,
                clips,
                metrics,
                health,
            )
            self._stack = stack.pop_all()
        _log.info(
            "publishing on %s%s, catch-up on %s, metrics on %s/metrics",
            outlet.publisher.endpoint,
            " (encrypted)" if keys else "",
            outlet.catchup.endpoint,
            self.web.url,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, stop: StopFlag, wait_for: int = 0) -> None:
        """`wait_for` holds the start until so many subscribers are there."""
        warm_up(self._config)
        if self._translator.source == "live":
            self._close_last_run()
        notify("READY=1")
        _log.info("ready%s", f", and waiting for {wait_for} subscriber(s)" if wait_for else "")
        while self.outlet.publisher.subscribers < wait_for and not stop.is_set:
            self._serve(None, 0.1)
        if wait_for:
            until = time.monotonic() + _LAST_TOPICS_S
            while time.monotonic() < until:
                self._serve(None, 0.05)
        while not (stop.is_set or self._source.finished):
            self._serve(*self._source.wait_for())
            self._handle(self._source.read())
        notify("STOPPING=1")
        self._handle(self._source.close())
        self._processor.finish()
        self._heartbeat.send_status("stopped")

    def _serve(self, descriptor: int | None, timeout_s: float) -> None:
        if timeout_s > 0:
            sockets = [self.outlet.publisher.socket, self.outlet.catchup.socket]
            zmq.select(sockets if descriptor is None else [*sockets, descriptor], [], [], timeout_s)
        self._heartbeat.turn(joined=self.outlet.serve())

    def _handle(self, items: list[Item]) -> None:
        self._translator.timeline.epoch = self._source.epoch()
        for item in items:
            self._processor.handle(item)

    def _close_last_run(self) -> None:
        journal, translator = self.outlet.journal, self._translator
        events = closing_events(journal.state, self._began)
        if events:
            time.sleep(_RECONNECT_S)
            self.outlet.serve()
            self._heartbeat.first_seq += len(events)
            self._heartbeat.send_status()
            self.outlet.publish(events)
        journal.begin(
            Bookmark(
                station=translator.station, stream=translator.stream, end_s=0, end_time=self._began
            )
        )


def _lock(stack: ExitStack, folder: Path) -> None:
    """Keep a second service out of the state folder. The kernel frees the lock however we end."""
    with suppress(OSError):  # the journal reports a folder that can't be used
        folder.mkdir(parents=True, exist_ok=True, mode=0o750)
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            advice = "stop it, or choose another folder with --state-dir"
            raise Failure(f"another hydroseg is using {folder}: {advice}") from None
