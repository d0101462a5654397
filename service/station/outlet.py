"""The way out for messages: the journal first, then the sockets."""

import errno
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TypeVar

from hydroseg.protocols import (
    Alert,
    CatchUpServer,
    Event,
    Message,
    Publisher,
    Server,
    ServerKeys,
    catchup_endpoint,
    port_of,
)

from ..errors import Failure, cause
from ..settings.config import Config
from ..store.journal import Journal
from .metrics import Metrics

_log = logging.getLogger(__name__)
_Bound = TypeVar("_Bound")


def bound(setting: str, address: str, bind: Callable[[str], _Bound]) -> _Bound:
    """Bind, or say which setting to change."""
    try:
        return bind(address)
    except OSError as error:
        advice = f"choose another address with the `{setting}` setting"
        if setting != "catchup":
            advice += f" or --{setting}"
        if error.errno == errno.EADDRINUSE:
            advice = f"stop the program that is using the port (another hydroseg?), or {advice}"
        raise Failure(f"can't bind {address}: {cause(error)}. To mend it, {advice}") from None


class Outlet:
    """Owns the live socket and the catch-up socket, which close with `stack`."""

    def __init__(
        self,
        stack: ExitStack,
        config: Config,
        keys: ServerKeys | None,
        journal: Journal,
        metrics: Metrics,
        echo: Callable[[Message], None],
    ) -> None:
        self.journal = journal
        self._metrics, self._echo = metrics, echo
        self._server = server = Server(keys)
        stack.callback(server.close)
        self.publisher = bound("publish", config.publish, lambda at: Publisher(server, at))
        stack.callback(self.publisher.close)

        def serve(endpoint: str) -> CatchUpServer:
            return bound("catchup", endpoint, lambda at: CatchUpServer(server, at, journal))

        try:
            self.catchup = serve(config.catchup or catchup_endpoint(self.publisher.endpoint))
        except Failure as error:
            if config.catchup or port_of(self.publisher.endpoint) is None:
                raise
            self.catchup = serve(catchup_endpoint(self.publisher.endpoint, 0))
            if not config.publish.endswith((":0", ":*")):
                _log.warning("%s. Using a free port, which subscribers are told", error)
        stack.callback(self.catchup.close)

    def publish(self, events: Sequence[Event]) -> None:
        if not events:
            return
        self.journal.append(events)
        for event in events:
            self._metrics.events.labels(event.kind).inc()
            if isinstance(event, Alert):
                self._metrics.alerts.inc(event.state == "start")
                self._metrics.alert_open.set(event.state == "start")
            self.send(event)

    def send(self, message: Message) -> None:
        """Send without journalling."""
        self.publisher.send(message)
        self._echo(message)

    def serve(self) -> bool:
        """Answer requests. Returns whether someone has just subscribed."""
        self.catchup.serve()
        return self.publisher.serve()

    def measure(self) -> None:
        """Bring the sockets' metrics up to date."""
        metrics = self._metrics
        metrics.subscribers.set(self.publisher.subscribers)
        metrics.count_to(metrics.refused.labels("request"), self.catchup.refused)
        metrics.count_to(metrics.refused.labels("message"), self.publisher.refused)
        metrics.count_to(metrics.refused.labels("key"), self._server.denied)
