import errno
import os
import socket
from contextlib import ExitStack, closing, suppress

import pytest
import zmq

from hydroseg.protocols.transport.shared_port import SharedPort
from hydroseg.protocols.transport.sockets import KEEPALIVE_S
from support.waiting import until

GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"NULL".ljust(52, b"\0")


@pytest.fixture
def port():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as inner:
        inner.bind("tcp://127.0.0.1:0")
        endpoint = inner.last_endpoint.decode()
        with closing(SharedPort("tcp://127.0.0.1:0", endpoint, endpoint)) as shared:
            yield shared
            inner.close()


def dial(port):
    return socket.create_connection(("127.0.0.1", int(port.endpoint.rpartition(":")[2])), 30)


def is_relayed(client):
    client.sendall(GREETING)
    with client.makefile("rb") as replies:
        return b"NULL" in replies.read(len(GREETING))


def descriptors():
    return set(map(int, os.listdir("/proc/self/fd")))  # noqa: PTH208


def test_many_slow_stations_that_dial_at_once_all_get_through_and_leave_nothing(port):
    before = len(descriptors())
    with ExitStack() as stack:
        clients = [stack.enter_context(dial(port)) for _ in range(90)]
        clients[-1].recv(1, socket.MSG_PEEK)
        assert all(map(is_relayed, clients))
    until(lambda: len(descriptors()) <= before)


def test_a_station_that_vanishes_is_noticed_as_soon_as_zeromq_would(port):
    with dial(port) as client:
        assert is_relayed(client)
        waits = []
        for descriptor in descriptors():
            try:
                with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as each:
                    if each.getpeername() == client.getsockname():
                        waits.append(each.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE))
            except OSError:
                continue
        assert set(waits) == {KEEPALIVE_S}


def test_a_lack_of_descriptors_is_logged_once_and_passes(port, monkeypatch, caplog):
    tries = []

    def refuse(_listener):
        tries.append(1)
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(socket.socket, "accept", refuse)
    with dial(port) as client:
        until(lambda: len(tries) >= 3)
        monkeypatch.undo()
        assert is_relayed(client)
    assert caplog.text.count("Too many open files") == 1


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_thread_that_fails_is_noticed(port, monkeypatch):
    port.check()
    monkeypatch.setattr(socket.socket, "accept", lambda _: 1 / 0)
    with suppress(ConnectionError):
        dial(port).close()
    with pytest.raises(RuntimeError, match="stopped taking"):
        until(port.check)
