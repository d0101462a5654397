"""A station without audio, and a link that can be cut. Everything stays on loopback."""

import contextlib
import socket
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import numpy as np

from hydroseg.protocols import Alert, Gap, Status, port_of
from hydroseg.service.settings.security import server_keys
from hydroseg.service.settings.station_config import StationConfig
from hydroseg.service.station.message_dispatcher import MessageDispatcher
from hydroseg.service.station.station_metrics import StationMetrics
from hydroseg.service.station.status_report import StatusReport
from hydroseg.service.station.storage.clip_store import ClipStore
from hydroseg.service.station.storage.journal import Journal, new_id
from hydroseg.service.station.uplink.remote_settings import RemoteSettings


def gap(seq, journal=None, **fields):
    """The smallest kind of event."""
    defaults = {"station": "reef", "stream": "s", "source": "live", "cause": "silence"}
    times = {"start_s": seq - 1, "end_s": seq, "start_time": None, "end_time": None}
    return Gap(seq=seq, journal=journal, **defaults | times | fields)


class Station:
    """The service's own journal, clips and sockets. The test decides what is published."""

    def __init__(
        self, folder, endpoint="tcp://127.0.0.1:0", keys=None, name="reef", disk=None, **settings
    ):
        config = StationConfig(publish=endpoint, state_dir=folder, **settings)
        self._stack, self.name, self.stream = ExitStack(), name, new_id()
        self.journal = Journal(folder, config.journal, durable=False, disk=disk)
        self._stack.callback(self.journal.close)
        self.journal.add_run(self.stream)
        self.clips = ClipStore(folder / "clips", 1e9, self.stream, disk=self.journal.disk)
        self._stack.callback(self.clips.close)
        self.metrics, keys = StationMetrics(name, "live"), keys or server_keys(config)
        self.remote = RemoteSettings(config, self.journal.disk, lambda: None)
        self.dispatcher = MessageDispatcher(
            self._stack,
            config,
            keys,
            self.journal,
            self.metrics,
            lambda _: None,
            self.clips,
            changes=self.remote,
        )
        self.endpoint, self.first_seq = (
            self.dispatcher.publisher.endpoint,
            self.journal.last_seq + 1,
        )
        self.catchup_port = port_of(self.dispatcher.catchup.endpoint)
        self._heartbeat_at, self._began = 0.0, time.monotonic()
        self.beat_s, self.status = 0.1, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def publish(self, count):
        seqs = range(self.journal.last_seq + 1, self.journal.last_seq + 1 + count)
        self.dispatcher.publish(
            [gap(seq, self.journal.id, stream=self.stream, station=self.name) for seq in seqs]
        )

    def alert(self, state="start", **fields):
        seq = self.journal.last_seq + 1
        names = {"station": self.name, "stream": self.stream, "journal": self.journal.id}
        times = {"start_s": seq, "raised_s": seq, "start_time": datetime.now(UTC)}
        rest = {"alert_id": f"{self.stream}-{seq - (state == 'end')}", "source": "live"}
        alert = Alert(seq=seq, state=state, **names | times | rest | fields)
        self.dispatcher.publish([alert])
        return alert

    def passage(self, sound=False):
        """Both messages of an alert, perhaps with two seconds of sound. Returns the first."""
        clip = self.clips.next_name(None) if sound else None
        if sound:
            noise = np.random.default_rng(self.journal.last_seq).normal(0, 0.01, 48_000)
            self.clips.save_preview(clip, noise.astype(np.float32))
            self.clips.save(clip, noise.astype(np.float32), "")
        start = self.alert(clip=clip)
        self.alert("end", clip=clip)
        return start

    def turn(self):
        if self.remote.poll() or self.dispatcher.serve() or time.monotonic() > self._heartbeat_at:
            self._heartbeat_at = time.monotonic() + self.beat_s
            self.dispatcher.report(report := StatusReport())
            self.remote.report(report)
            fields = {
                "station": self.name,
                "stream": self.stream,
                "source": "live",
                "first_seq": self.first_seq,
                "uptime_s": round(time.monotonic() - self._began + 0.5, 2),
                "time": datetime.now(UTC),
                "heartbeat_s": self.beat_s,
            }
            self.dispatcher.send(Status(**report.status | fields | self.status))


def receive_until(stations, subscriber, done, timeout_s=20.0):
    """Poll both sides until `done(messages so far)`. Returns the events among them."""
    messages, deadline = [], time.monotonic() + timeout_s
    while not done(messages):
        assert time.monotonic() < deadline, f"timed out after {len(messages)}: {messages[-2:]}"
        for station in stations:
            station.turn()
        if (message := subscriber.receive(0.005)) is not None:
            messages.append(message)
    return [message for message in messages if message.kind != "status"]


def up_to(seq):
    """Done when a status says that all events up to `seq` have been delivered."""
    return lambda seen: bool(seen) and seen[-1].kind == "status" and seen[-1].seq == seq


class TcpRelay:
    """Forwards a TCP port. After `cut` its connections drop all data, like a dead radio link."""

    def __init__(self, endpoint):
        self._target = ("127.0.0.1", port_of(endpoint))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets, self._dead, self.is_up = [], set(), True
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in [self._listener, *self._sockets]:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def cut(self):
        self.is_up = False
        self._dead.update(self._sockets)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                if not self.is_up:
                    client.close()
                    continue
                server = socket.create_connection(self._target)
                self._sockets += [client, server]
                for pair in ((client, server), (server, client)):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65_536):
                if source not in self._dead:
                    sink.sendall(data)
