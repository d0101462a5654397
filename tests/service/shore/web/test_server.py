import asyncio
import socket
import threading
from urllib.parse import urlsplit

import pytest

from hydroseg.service.errors import Failure
from hydroseg.service.settings.shore_config import ShoreConfig
from hydroseg.service.shore.shore_service import ShoreService
from hydroseg.service.shore.web import web_server
from hydroseg.service.shore.web.web_server import WebServer
from hydroseg.service.system.shutdown import StopFlag
from support.shore import FREE_PORTS
from support.waiting import until


def test_a_request_that_the_stop_cuts_short_is_not_logged_as_a_fault(caplog):
    asked = threading.Event()

    async def never_answers(scope, receive, send):
        asked.set()
        await asyncio.Event().wait()

    server = WebServer("127.0.0.1:0")
    server.start(never_answers)
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert asked.wait(30)
        server.close()
    assert caplog.text == ""


def test_a_server_whose_event_loop_hangs_is_not_running(monkeypatch):
    async def app(scope, receive, send):
        released.wait(30)

    released, server = threading.Event(), WebServer("127.0.0.1:0")
    server.start(app)
    assert server.is_running
    monkeypatch.setattr(web_server, "_HUNG_S", 0.3)
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: shore\r\n\r\n")
        until(lambda: not server.is_running)
        released.set()
        until(lambda: server.is_running)
    server.close()


def test_a_shore_whose_web_server_has_ended_exits_so_that_it_is_restarted(tmp_path):
    stop = StopFlag()
    give_up = threading.Timer(20, setattr, (stop, "is_set", True))
    with ShoreService(ShoreConfig(**FREE_PORTS, state_dir=tmp_path)) as shore:
        shore._web._running[0].should_exit = True
        give_up.start()
        try:
            with pytest.raises(Failure, match="the web server has stopped"):
                shore.run(stop)
        finally:
            give_up.cancel()
