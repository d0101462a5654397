"""Say how the service is doing: to subscribers, to Prometheus and to systemd."""

import math
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from hydroseg.protocols import Status, port_of

from ..audio.source import Source
from ..reports.messages import Translator, rounded, seconds
from ..store.clips import ClipStore
from ..system.systemd import notify, watchdog_interval_s
from .feed import Processor
from .health import PROBLEMS, Health, free_bytes, input_problems
from .metrics import Metrics
from .outlet import Outlet

_STATUS_S = 5.0
_LOOK_S = 0.1  # the least time between two looks, and so between two statuses


class Heartbeat:
    """The worker calls `turn` from its loop, so a worker that hangs falls silent everywhere."""

    def __init__(
        self,
        state_dir: Path,
        source: Source,
        processor: Processor,
        translator: Translator,
        outlet: Outlet,
        clips: ClipStore,
        metrics: Metrics,
        health: Health,
    ) -> None:
        self._state_dir, self._source, self._processor = state_dir, source, processor
        self._translator, self._outlet, self._clips = translator, outlet, clips
        self._metrics, self._health = metrics, health
        self._began, self._free = time.monotonic(), math.nan
        self._look_at = self._status_at = self._watchdog_at = 0.0
        self._status_owed = False
        self.first_seq = outlet.journal.last_seq + 1

    def turn(self, joined: bool) -> None:
        """`joined` brings the next status forward: a new subscriber gets its bearings from it."""
        now = time.monotonic()
        self._status_owed |= joined
        if now < self._look_at:
            return
        self._look_at = now + _LOOK_S
        if now >= self._status_at:
            self._status_at, self._status_owed = now + _STATUS_S, True
            self._free = free_bytes(self._state_dir)
            self._outlet.journal.maintain()
        if self._look() or self._status_owed:
            self.send_status()
        if now >= self._watchdog_at:
            self._watchdog_at = now + watchdog_interval_s()
            notify("WATCHDOG=1")

    def send_status(self, state: Literal["running", "stopped"] = "running") -> None:
        self._status_owed = False
        pipeline, journal = self._processor.pipeline, self._outlet.journal
        background, running = pipeline.interpreter.background_dbfs, state == "running"
        problems = self._health.problems
        status = Status(
            **self._translator.envelope(journal.last_seq, journal.id),
            state=state,
            health="degraded" if problems else "ok",
            problems=problems,
            level_dbfs=rounded(pipeline.input.level_dbfs),
            background_dbfs=rounded(background),
            learning=running and background is None,
            alert_open=pipeline.interpreter.passage is not None,
            position_s=seconds(self._processor.position),
            time=datetime.now(UTC),
            uptime_s=rounded(time.monotonic() - self._began),
            first_seq=self.first_seq,
            catchup_port=port_of(self._outlet.catchup.endpoint),
        )
        self._outlet.send(status)
        notify(f"STATUS={'; '.join(problems.values()) or 'ok'}".replace("\n", " "))

    def _look(self) -> bool:
        """Bring health and the gauges up to date. Returns whether a problem came or went."""
        pipeline, metrics, journal = self._processor.pipeline, self._metrics, self._outlet.journal
        changed = self._health.update(
            {
                "no_audio": self._source.problem,
                **input_problems(pipeline.input, self._processor.lag_s, self._free),
                "journal": journal.problem,
                "journal_replaced": journal.replaced,
                "clips": self._clips.problem,
            }
        )
        if changed:
            for name in PROBLEMS:
                metrics.problem.labels(name).set(name in self._health.problems)
        level = pipeline.input.level_dbfs
        metrics.level.set(math.nan if level is None else level)
        metrics.learning.set(pipeline.interpreter.background_dbfs is None)
        metrics.disk_free.set(self._free)
        metrics.count_to(metrics.clipped, pipeline.input.clipped_samples)
        metrics.count_to(metrics.restarts, self._source.restarts)
        self._outlet.measure()
        return changed
