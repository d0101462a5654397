"""A whole shore with a receiver on loopback."""

import socket
import subprocess
import sys

import pytest

from hydroseg.service.errors import Failure, UsageError
from hydroseg.service.settings.shore_config import load_shore_config
from support.ais import HERE, OTHER, PATROL, named, position
from support.shore import alert, process_shore, status
from support.waiting import until


def send(url, data):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(data, ("127.0.0.1", int(url.rpartition(":")[2])))


def has_counted(shore, result, count):
    return f'ais_sentences_total{{result="{result}"}} {count}.0' in shore.get("/metrics").text


def problems(shore):
    return list(shore.get("/healthz").json()["problems"])


@pytest.mark.slow
def test_a_vessel_heard_over_udp_reaches_the_api_the_page_and_the_phone(start_shore, webhook):
    shore = start_shore(ais={"url": "udp://127.0.0.1:0"}, notify=[webhook.url])
    data = b"!AIVDM,bad\n" + position(PATROL, 800) + named(PATROL, "<B>MARIA")
    send(shore.shore.ais.url, data[:40])
    send(shore.shore.ais.url, data[40:])
    until(lambda: has_counted(shore, "valid", 3) and has_counted(shore, "bad", 1))
    shore.save(status(**HERE), alert())
    assert "AIS: <B>MARIA at 800 m." in webhook.got(1)[0]["message"]
    assert "&lt;B&gt;MARIA" in shore.get(shore.alerts(1)[0]["page"]).text
    send(shore.shore.ais.url, position(OTHER, 100, type=18))
    until(lambda: [each["mmsi"] for each in shore.alerts(1)[0]["ais"]] == [OTHER, PATROL])


@pytest.mark.slow
def test_a_tcp_receiver_is_dialled_again_and_its_absence_is_a_problem(start_shore):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(30)
        shore = start_shore(ais={"url": f"tcp://127.0.0.1:{server.getsockname()[1]}"})
        until(lambda: problems(shore) == ["ais"])
        shore.save(status(**HERE), alert())
        assert "AIS was not available." in shore.get(shore.alerts(1)[0]["page"]).text
        server.listen()
        for count in (1, 2):
            with server.accept()[0] as connection:
                connection.sendall(position(PATROL, 9000))
                until(lambda count=count: has_counted(shore, "valid", count))
                assert problems(shore) == []
        until(lambda: shore.alerts(1)[0]["ais"] == [])
        assert (
            "No vessel was transmitting within 5 km." in shore.get(shore.alerts(1)[0]["page"]).text
        )


@pytest.mark.slow
def test_the_flag_listens_and_a_silent_receiver_is_a_problem_until_it_is_heard(hydroseg):
    env = {"HYDROSEG_SHORE_AIS__SILENT_AFTER_S": "1"}
    running = process_shore(hydroseg, "--ais", "udp://127.0.0.1:0", env=env)
    url = running.logged(r"receiving AIS on (\S+)")[1]
    until(lambda: problems(running.client) == ["ais"])
    assert 'problem{name="ais"} 1.0' in running.client.get("/metrics").text
    until(lambda: send(url, position(PATROL)) or problems(running.client) == [])


def test_a_port_that_is_in_use_is_a_clear_error(start_shore):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(Failure, match="can't listen for AIS on udp://127"):
            start_shore(ais={"url": f"udp://127.0.0.1:{taken.getsockname()[1]}"})


@pytest.mark.parametrize("url", ["127.0.0.1:1", "udp://127.0.0.1", "tcp://127.0.0.1:0", "x://a:1"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(UsageError, match=r"ais\.url .*write udp://HOST:PORT"):
        load_shore_config(ais={"url": url})


@pytest.mark.slow
def test_a_shore_without_ais_does_not_import_pyais():
    code = "import sys, hydroseg.service.shore.shore_service; sys.exit('pyais' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
