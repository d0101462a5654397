"""The station's main loop, and the set-up of its parts."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Literal, Self

import zmq

from hydroseg.dsp import RATE, Pipeline
from hydroseg.protocols import Gap, Message

from ..audio.ring_buffer import RingBuffer
from ..audio.source import Item, Source
from ..audio.timeline import Timeline
from ..capture.input_problems import with_capture_faults
from ..reports.message_builder import MessageBuilder
from ..settings.security import server_keys
from ..settings.station_config import StationConfig
from ..system.shutdown import StopFlag
from ..system.state_folder import lock_folder
from ..system.systemd_notify import notify
from .clip_cutter import ClipCutter
from .heartbeat import Heartbeat
from .live_previews import LivePreviews
from .message_dispatcher import MessageDispatcher
from .metrics_server import MetricsServer
from .pipeline_feeder import PipelineFeeder
from .port_binder import PortBinder, bind_or_explain
from .restart_recovery import DowntimeCorrection, closing_events
from .saved_background import SavedBackground
from .station_health import StationHealth
from .station_metrics import StationMetrics
from .status_report import StatusReport, StatusReporter
from .storage.clip_store import ClipStore
from .storage.disk_monitor import DiskMonitor
from .storage.disk_thread import DiskThread
from .storage.journal import Bookmark, Journal, new_id
from .system_state import SystemState
from .uplink.remote_settings import RemoteSettings
from .waiter import Waiter
from .warmup import warm_up

_log = logging.getLogger(__name__)
_DISK_WAIT_S = 0.5  # the longest that a slow disk delays a live alert
_LAST_TOPICS_S = 0.2  # for a subscriber's other topics, which follow its first
_RECONNECT_S = 0.2  # for subscribers of the last run to reconnect, and receive its last events


class Worker:
    """Binds the ports when made. `run` then serves until the source ends or `stop` is set.

    `echo` is given every message that is published.
    """

    def __init__(
        self,
        config: StationConfig,
        kind: Literal["live", "replay"],
        make_source: Callable[[RingBuffer], Source],
        echo: Callable[[Message], None] = lambda message: None,
    ) -> None:
        keys = server_keys(config)
        self._config = config
        with ExitStack() as stack:
            metrics = StationMetrics(config.station, kind)
            health = StationHealth(metrics.problem)
            self._waiter = waiter = Waiter()
            stack.callback(waiter.close)
            claim_folder = lock_folder(stack, config.state_dir)
            is_live, ports = kind == "live", PortBinder()
            self._metrics_url = f"http://{config.metrics}"

            def bind_metrics() -> None:
                server = bind_or_explain(
                    "metrics",
                    config.metrics,
                    lambda at: MetricsServer(at, metrics.registry, health, waiter.wake_and_wait),
                )
                servers.callback(server.close)
                self._metrics_url = server.url

            servers = stack.enter_context(ExitStack())
            ports.bind(bind_metrics, is_required=not is_live)
            disk = DiskThread(_DISK_WAIT_S) if is_live else DiskThread()
            self._journal = journal = Journal(
                config.state_dir, config.journal, is_live, disk, claim_folder
            )
            stack.callback(journal.close)

            stream, self._timeline = new_id(), Timeline()
            journal.add_run(stream)
            self._builder = MessageBuilder(
                config.station, stream, kind, config.hydrophone, self._timeline
            )
            ring = RingBuffer.create(round(config.buffer_s * RATE))
            stack.callback(ring.close)
            self._clips = ClipStore(
                config.state_dir / "clips",
                config.clips.quota_mb * 1e6,
                stream,
                lazy=kind == "replay" and not config.shore,
                blocking=kind == "replay",
                disk=disk,
                protected_bytes=config.clips.protected_mb * 1e6,
            )
            stack.callback(self._clips.close)
            clip_cutter = ClipCutter(ring, self._clips, config.clips, self._timeline)
            # A station that keeps no clips gives nobody its audio.
            sounds = (
                LivePreviews(self._clips, clip_cutter.last_seconds, journal.id)
                if config.clips.enabled
                else None
            )
            self._remote = remote = RemoteSettings(config, disk, waiter.wake)
            if changes := remote.describe_changes():
                _log.info("the shore has set %s", changes)
            # With no uplink, a station that can't publish could tell nobody, so it must fail.
            retried = ports if is_live and config.shore else None
            self.dispatcher = dispatcher = MessageDispatcher(
                stack, config, keys, journal, metrics, echo, self._clips, retried, sounds, remote
            )
            self._pipeline = pipeline = Pipeline(
                config.band, config.segmenter, config.detector, recognise=remote.recognise
            )
            pipeline.set_sensitivity(remote.sensitivity)
            self._feeder = PipelineFeeder(
                pipeline, ring, self._builder, clip_cutter, dispatcher, metrics
            )
            self._background = SavedBackground(config, pipeline, disk)
            self._source = make_source(ring)
            stack.callback(self._source.close)
            self._metrics = metrics
            reporters: list[StatusReporter] = [
                self._feeder,
                remote,
                SystemState(),
                ports,
                self,  # after the feeder, whose problems it may explain
                dispatcher,
                DiskMonitor(config.state_dir, metrics.disk_free, disk, self._clips),
            ]
            if config.recorder.enabled and kind == "live":
                from .continuous_recording.continuous_recorder import ContinuousRecorder

                recorder = ContinuousRecorder(config, stream, self._timeline, metrics.registry)
                stack.callback(recorder.close)
                self._feeder.sinks.append(recorder)
                reporters.append(recorder)
            self._heartbeat = Heartbeat(reporters, health, dispatcher.send)
            self._stack = stack.pop_all()
        self._last_run_open = kind == "live"
        self._correction: DowntimeCorrection | None = None
        self._began_s = 0.0  # this run's first sample, on the source's clock
        closing = closing_events(journal.state, datetime.now(UTC)) if kind == "live" else []
        self._first_seq = journal.last_seq + len(closing) + 1
        _log.info(
            "publishing on %s%s, catch-up on %s, metrics on %s/metrics",
            dispatcher.publisher.endpoint,
            " (encrypted)" if keys else "",
            dispatcher.catchup.endpoint,
            self._metrics_url,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, stop: StopFlag, wait_for: int = 0) -> None:
        """`wait_for` delays the start until that many subscribers are connected."""
        warm_up(self._config, stop)
        if stop.is_set:
            return
        notify("READY=1")
        _log.info("ready%s", f", and waiting for {wait_for} subscriber(s)" if wait_for else "")
        while self.dispatcher.publisher.subscribers < wait_for and not stop.is_set:
            self._wait(0.1)
            self._serve()
        if wait_for:
            until = time.monotonic() + _LAST_TOPICS_S
            while time.monotonic() < until:
                self._wait(0.05)
                self._serve()
        stop.on_signal = self._waiter.wake
        self._serve()
        while not (stop.is_set or self._source.finished):
            self._wait_for_source()
            self._handle(self._source.read())
            self._serve()
            self._waiter.mark_caught_up()
        notify("STOPPING=1")
        self._handle(self._source.close())
        self._close_last_run(datetime.now(UTC))
        self._correct_downtime(is_last_call=True)
        self._background.close()
        self._feeder.finish()
        self._heartbeat.send_status(state="stopped", learning=False)
        self.dispatcher.finish(hurry=lambda: stop.is_set)

    def report(self, report: StatusReport) -> None:
        """Report on the source and the run."""
        report.problems = with_capture_faults(report.problems, self._source.faults)
        report.check("no_audio", self._source.problem)
        report.status["first_seq"] = self._first_seq
        self._metrics.count_to(self._metrics.restarts, self._source.restarts)

    def _wait_for_source(self) -> None:
        """Sleep if nothing is urgent. Otherwise wake for each block."""
        descriptor, timeout_s = self._source.wait_for()
        max_wait_s = 0.0 if self._feeder.is_urgent else getattr(self._source, "max_wait_s", 0.0)
        latest = time.monotonic() + max_wait_s

        def until() -> float:
            return min(latest, self._heartbeat.due_at, self.dispatcher.due_at)

        if until() <= time.monotonic():
            self._wait(timeout_s, descriptor)
            return
        while self._waiter.wait(self.dispatcher.sockets, descriptor, until()):
            if self.dispatcher.serve():
                self._heartbeat.request_status()

    def _wait(self, timeout_s: float, descriptor: int | None = None) -> None:
        if timeout_s > 0:
            sockets = self.dispatcher.sockets
            zmq.select(sockets if descriptor is None else [*sockets, descriptor], [], [], timeout_s)

    def _serve(self) -> None:
        if self._remote.poll():
            self._pipeline.set_sensitivity(self._remote.sensitivity)
            self._heartbeat.request_status()
        self._heartbeat.poll(has_new_subscriber=self.dispatcher.serve())

    def _handle(self, items: list[Item]) -> None:
        self._timeline.epoch = self._source.epoch()
        # Only a live input has an identity: a replay must not depend on what was played before.
        self._background.update(getattr(self._source, "identity", None))
        for item in items:
            self._feeder.handle(item)
            if self._last_run_open and (began := self._timeline.time_of(0)):
                self._close_last_run(began)
        self._correct_downtime()

    def _close_last_run(self, began: datetime) -> None:
        """Cover the last run's stream up to the time at which this one `began`."""
        if not self._last_run_open:
            return
        self._last_run_open = False
        if events := closing_events(self._journal.state, began, self._clips.contains):
            time.sleep(_RECONNECT_S)
            self.dispatcher.serve()
            self._heartbeat.send_status()
            self.dispatcher.publish(events)
            if isinstance(events[-1], Gap):
                self._correction = DowntimeCorrection(events[-1])
                self._began_s = began.timestamp() - self._timeline.epoch
        self._journal.begin(
            Bookmark(
                station=self._builder.station, stream=self._builder.stream, end_s=0, end_time=began
            )
        )

    def _correct_downtime(self, is_last_call: bool = False) -> None:
        if self._correction is None or (mark := self._journal.state.bookmark) is None:
            return
        began = datetime.fromtimestamp(self._timeline.epoch + self._began_s, UTC)
        if gap := self._correction.next_gap(began, self._journal.last_seq + 1, is_last_call):
            # Date the bookmark by the new clock, or the next run could count these hours again.
            end_time = self._timeline.time_of(round(mark.end_s * RATE))
            self._journal.begin(mark.model_copy(update={"end_time": end_time}))
            self.dispatcher.publish([gap])
            self._heartbeat.send_status()  # a subscriber waits for one after another stream's event
