"""The connection to an MQTT broker, with the broker's verdict on each message."""

import logging
import socket
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from hydroseg.common.backoff import Backoff

from ....errors import UsageError, cause
from ....settings.shore_config import MqttSettings
from ..worker_thread import WorkerThread
from .channel import NotSent, Refused, Unconfirmed

_log = logging.getLogger(__name__)
_CONFIRM_S, _CONNECT_S, _CLOSE_S, _POLL_S = 30.0, 10.0, 1.0, 0.25
_KEEPALIVE_S = 30
_RETRY_DENIED_S = 60.0
_OLD_BROKER = "Unsupported protocol version"
_NO_ANSWER = "the broker does not answer"


class MqttConnection:
    """Each connection has a new paho client, since an old one would repeat its old messages."""

    def __init__(self, url: str, settings: MqttSettings, client_id: str) -> None:
        self._broker, self._client_id = urlsplit(url), client_id
        self._availability = f"{settings.topic}/shore/availability"
        self._discovery_status = f"{settings.discovery_prefix}/status"
        self._tls: ssl.SSLContext | None = None
        if self._broker.scheme == "mqtts":
            try:
                self._tls = ssl.create_default_context(cafile=settings.ca_file)
            except OSError as error:
                raise UsageError(f"mqtt.ca_file {settings.ca_file}: {cause(error)}") from None
        self._client: Client | None = None
        self._lock = threading.Lock()  # never taken in a callback, where paho holds its own locks
        self._unconfirmed: dict[int, tuple[str | None, float, Future[None]]] = {}
        self._replies: list[tuple[int, ReasonCode]] = []
        self._denied: set[str] = set()  # retained topics
        self._error: str | None = None
        self._backoff, self._announced_at = Backoff(longest_s=30), 0.0
        self._must_announce = self._closing = False
        self.connected = threading.Event()
        self.needs_state = threading.Event()
        """Set when all retained topics should be published again."""
        self.thread = WorkerThread("the MQTT connection", self._step)

    @property
    def problem(self) -> str | None:
        denied = "the broker's access list denies some of the shore's topics"
        return self._error or (denied if self._denied else None)

    def send(self, topic: str, payload: str) -> None:
        """Returns when the broker has accepted it. Raises NotSent."""
        self.connected.wait(0 if self._error else _CONNECT_S)
        self.publish(topic, payload, retain=False).result()

    def publish(self, topic: str, payload: str, retain: bool = True) -> Future[None]:
        outcome: Future[None] = Future()
        with self._lock:
            if self._client is None:
                outcome.set_exception(NotSent(self._error or _NO_ANSWER))
            else:
                number = self._client.publish(topic, payload, qos=1, retain=retain).mid
                self._unconfirmed[number] = topic if retain else None, time.monotonic(), outcome
        return outcome

    def close(self) -> None:
        self._closing, deadline = True, time.monotonic() + _CLOSE_S
        with suppress(NotSent, TimeoutError):
            self.publish(self._availability, "offline").result(_CLOSE_S)
        self.thread.stopping.set()
        self.thread.join(deadline)
        self._drop("the shore is stopping")

    def _step(self) -> None:
        if (client := self._client) is None:
            self._connect()
            return
        try:
            is_up = client.loop(_POLL_S) == MQTTErrorCode.MQTT_ERR_SUCCESS
        except Exception:  # paho raises on some packets that it can't parse
            is_up = False
        now = time.monotonic()
        oldest = self._settle_replies() or now
        if not is_up or client.socket() is None or now - oldest > _CONFIRM_S:
            self._drop("the connection was lost")
            self.thread.stopping.wait(self._backoff.next_s())
        elif self._must_announce or (self._denied and now - self._announced_at > _RETRY_DENIED_S):
            self._announce()

    def _settle_replies(self) -> float | None:
        """Returns when the oldest message that has no reply was published."""
        with self._lock:
            for number, reason in self._replies:
                if (waiting := self._unconfirmed.pop(number, None)) is None:
                    continue
                topic, _, outcome = waiting
                self._backoff.reset()
                if reason.is_failure:
                    outcome.set_exception(Refused(f"the broker denied it: {str(reason).lower()}"))
                else:
                    outcome.set_result(None)
                if topic is not None:
                    (self._denied.add if reason.is_failure else self._denied.discard)(topic)
            self._replies.clear()
            return min((at for _, at, _ in self._unconfirmed.values()), default=None)

    def _connect(self) -> None:
        try:
            # Only version 5 reports a denied message. An older broker refuses it, or hangs up.
            client = self._open(MQTTProtocolVersion.MQTTv5)
            if client is None and (client := self._open(MQTTProtocolVersion.MQTTv311)):
                _log.warning("the broker lacks MQTT 5, so a message that it denies counts as sent")
            if client is None:
                raise NotSent(_NO_ANSWER)
        except (NotSent, OSError, UnicodeError) as error:
            self._error = _describe(error)
            self.thread.stopping.wait(self._backoff.next_s())
            return
        with self._lock:
            self._client, self._error, self._denied = client, None, set()
        self._announce()
        client.subscribe([(self._discovery_status, 0), (self._availability, 0)])
        self.connected.set()

    def _open(self, version: MQTTProtocolVersion) -> Client | None:
        """None if the broker does not speak that version."""
        broker, answers = self._broker, list[ReasonCode]()
        # With a constant id, the broker ends our half-open connection before it accepts this one.
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, protocol=version)
        if broker.username:
            client.username_pw_set(unquote(broker.username), unquote(broker.password or ""))
        if self._tls is not None:
            client.tls_set_context(self._tls)
        client.will_set(self._availability, "offline", qos=1, retain=True)
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.on_publish = lambda _c, _d, number, reason, _m: self._replies.append(
            (number, reason)
        )
        client.on_message = self._on_message
        client.on_socket_register_write = lambda *_: None  # so that only our thread writes
        port = broker.port or (8883 if self._tls else 1883)
        client.connect(str(broker.hostname), port, _KEEPALIVE_S)
        deadline = time.monotonic() + _CONNECT_S
        with suppress(Exception):  # paho raises on some replies of older brokers
            while not answers and time.monotonic() < deadline and not client.loop(_POLL_S):
                pass
        if answers and not answers[0].is_failure:
            return client
        _hang_up(client)
        if answers and str(answers[0]) != _OLD_BROKER:
            raise NotSent(f"the broker refused us: {str(answers[0]).lower()}")
        if time.monotonic() >= deadline:  # a slow link says nothing about the version
            raise NotSent(_NO_ANSWER)
        return None

    def _announce(self) -> None:
        self._must_announce, self._announced_at = False, time.monotonic()
        if not self._closing:
            self.publish(self._availability, "online")
            self.needs_state.set()

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if message.topic == self._availability:  # the will of an earlier connection may come late
            self._must_announce |= message.payload == b"offline" and not message.retain
        elif message.payload == b"online":  # Home Assistant has restarted, and needs discovery
            self.needs_state.set()

    def _drop(self, why: str) -> None:
        self.connected.clear()
        with self._lock:
            client, self._client, self._error = self._client, None, why
            for _, _, outcome in self._unconfirmed.values():
                outcome.set_exception(Unconfirmed(f"{why} before the broker confirmed it"))
            self._unconfirmed.clear()
        if client is not None:
            _hang_up(client)


def _hang_up(client: Client) -> None:
    """With no DISCONNECT packet, so that the broker publishes the will."""
    if (connection := client.socket()) is not None:
        connection.close()


def _describe(error: Exception) -> str:
    """In fixed words, since the error's own text may quote the URL."""
    if isinstance(error, NotSent):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        why = error.verify_message.partition(",")[0].lower()
        return f"the broker's certificate is not trusted ({why}): check it, and mqtt.ca_file"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return "the connection was broken off: check that the port suits mqtt:// or mqtts://"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the broker's name was not found"
    return "the broker can't be reached"
