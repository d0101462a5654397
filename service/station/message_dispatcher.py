"""Send messages: first to the journal, then to the sockets."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import zmq

from hydroseg.protocols import (
    CATCHUP_VERSION,
    Alert,
    CatchUpServer,
    ChangeHandler,
    Event,
    Message,
    Publisher,
    Server,
    ServerKeys,
    Socket,
    SoundStore,
    catchup_endpoint,
    port_of,
)

from ..errors import Failure
from ..settings.station_config import StationConfig
from .port_binder import PortBinder, bind_or_explain
from .station_metrics import StationMetrics
from .status_report import StatusReport
from .storage.clip_store import ClipStore
from .storage.journal import Journal
from .uplink.shore_uplinks import ShoreUplinks

_log = logging.getLogger(__name__)


class MessageDispatcher:
    """Owns the live socket, the catch-up socket and the uplinks, which close with `stack`.

    With `ports`, a socket that can't be bound is tried again later. `sounds` are served in place
    of `clips`, and `changes` takes the shores' changes of settings.
    """

    def __init__(
        self,
        stack: ExitStack,
        config: StationConfig,
        keys: ServerKeys | None,
        journal: Journal,
        metrics: StationMetrics,
        echo: Callable[[Message], None],
        clips: ClipStore | None = None,
        ports: PortBinder | None = None,
        sounds: SoundStore | None = None,
        changes: ChangeHandler | None = None,
    ) -> None:
        self.journal = journal
        self._clips, self._position = clips, config.position
        self._sounds = sounds = sounds or clips
        self._metrics, self._echo = metrics, echo
        self._server = server = Server(keys)
        stack.callback(server.close)
        # Until their ports are bound, the sockets have addresses that nobody can reach.
        self.publisher = Publisher(server, "inproc://publish")
        self.catchup = CatchUpServer(server, "inproc://catchup", journal, sounds)
        stack.callback(lambda: self.publisher.close())
        stack.callback(lambda: self.catchup.close())
        binder = ports or PortBinder()

        def bind_publisher() -> None:
            bound = bind_or_explain("publish", config.publish, lambda at: Publisher(server, at))
            self.publisher.close()
            self.publisher = bound
            binder.bind(lambda: self._bind_catchup(config), is_required=ports is None)

        binder.bind(bind_publisher, is_required=ports is None)
        self._shores = (
            ShoreUplinks(config, journal, sounds, metrics, changes) if config.shore else None
        )
        if self._shores is not None:
            stack.callback(self._shores.close)

    @property
    def sockets(self) -> list[Socket]:
        """Call `serve` when one of them can be read, and about once a second from `due_at` on."""
        uplinks = [] if self._shores is None else self._shores.sockets
        return [self.publisher.socket, self.catchup.socket, *uplinks]

    @property
    def due_at(self) -> float:
        """On the monotonic clock."""
        return math.inf if self._shores is None else self._shores.due_at

    def publish(self, events: Sequence[Event]) -> None:
        if not events:
            return
        self.journal.append(events)
        for event in events:
            self._metrics.events.labels(event.kind).inc()
            if isinstance(event, Alert):
                self._metrics.alerts.inc(event.state == "start")
                self._metrics.alert_open.set(event.state == "start")
            self._broadcast(event)
        self._poll_shores()

    def send(self, message: Message) -> None:
        """Send without journalling."""
        self._broadcast(message)
        self._poll_shores()

    def serve(self) -> bool:
        """Answer requests. Returns whether someone has just subscribed."""
        self.catchup.serve()
        self._poll_shores()
        return self.publisher.serve()

    def finish(self, hurry: Callable[[], bool]) -> None:
        """After the last status, give the shores time to receive the remaining events."""

        def wait(timeout_s: float) -> None:
            zmq.select(self.sockets, [], [], timeout_s)
            self.serve()

        if self._shores is not None:
            self._shores.finish(hurry, wait)

    def report(self, report: StatusReport) -> None:
        """Report on the journal, the clips and the sockets."""
        journal = self.journal
        journal.maintain()
        report.check("journal", journal.problem)
        report.check("journal_replaced", journal.replaced)
        report.check("clips", self._clips.problem if self._clips else None)
        report.status |= {
            "seq": journal.last_seq,
            "journal": journal.id,
            "unsaved_after": journal.unsaved_after,
            "runs": journal.runs or None,
            "catchup_port": port_of(self.catchup.endpoint),
            "catchup_version": CATCHUP_VERSION,
            "latitude": self._position.latitude,
            "longitude": self._position.longitude,
        }
        if self._shores is not None:
            report.status["data_month_mb"] = round(self._shores.count_month_bytes() / 1e6, 3)
        self.measure()

    def measure(self) -> None:
        """Bring the sockets' metrics up to date."""
        metrics = self._metrics
        metrics.subscribers.set(self.publisher.subscribers)
        metrics.count_to(metrics.refused.labels("request"), self.catchup.refused)
        metrics.count_to(metrics.refused.labels("message"), self.publisher.refused)
        metrics.count_to(metrics.refused.labels("key"), self._server.denied)
        if self._shores is not None:
            self._shores.update_metrics()

    def _bind_catchup(self, config: StationConfig) -> None:
        def serve(endpoint: str) -> CatchUpServer:
            return bind_or_explain(
                "catchup",
                endpoint,
                lambda at: CatchUpServer(self._server, at, self.journal, self._sounds),
            )

        try:
            bound = serve(config.catchup or catchup_endpoint(self.publisher.endpoint))
        except Failure as error:
            if config.catchup or port_of(self.publisher.endpoint) is None:
                raise
            bound = serve(catchup_endpoint(self.publisher.endpoint, 0))
            if not config.publish.endswith((":0", ":*")):
                _log.warning("%s. Using a free port, which status messages give", error)
        self.catchup.close()
        self.catchup = bound

    def _broadcast(self, message: Message) -> None:
        self.publisher.send(message)
        if self._shores is not None:
            self._shores.send(message)
        self._echo(message)

    def _poll_shores(self) -> None:
        if self._shores is not None:
            self._shores.poll()
