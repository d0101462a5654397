import json
import signal
import socket
import threading
from contextlib import suppress

import jinja2
import pytest

from hydroseg.protocols import port_of
from hydroseg.service.shore.notifications.channels import mqtt_connection
from support.network import TcpRelay
from support.processes import free_endpoint
from support.shore import alert, last_error, process_shore, settled, status
from support.tools import tool
from support.waiting import until


def test_home_assistant_finds_a_station_and_never_takes_silence_for_no_boat(start_shore, broker):
    broker.start()
    shore = start_shore(mqtt={"url": broker.url}, silent_after_s=4)
    shore.save(status("Baía #1/+", alert_open=True))
    topic = r"homeassistant/binary_sensor/[A-Za-z0-9_-]+/boat/config"
    sensor = json.loads(until(lambda: broker.on(topic))[0])
    assert sensor["device"]["name"] == "Baía #1/+"

    def reads(template):
        states = until(lambda: broker.on(sensor["state_topic"]))
        return jinja2.Template(template).render(value_json=json.loads(states[-1]))

    assert reads(sensor["value_template"]) == "ON"
    until(lambda: reads(sensor["availability"][1]["value_template"]) == "offline")
    broker.client.publish("homeassistant/status", "online")
    until(lambda: len(broker.on(topic)) == 2)
    shore.post("/stations/1/retire")
    until(lambda: broker.on(topic)[-1] == "")


def test_alerts_wait_for_the_broker_and_each_comes_once(start_shore, broker):
    shore = start_shore(mqtt={"url": broker.url})
    shore.save(*(alert(alert_id=name) for name in "abc"))
    until(lambda: "be reached" in shore.get("/messages").text)
    shore.close()
    broker.start()
    shore = start_shore(mqtt={"url": broker.url})
    shore.save(alert(alert_id="d"))
    until(lambda: len(broker.on("hydroseg/reef/event")) >= 4)
    events = [json.loads(each) for each in broker.on("hydroseg/reef/event")]
    assert [(each["event_type"], each["alert_id"]) for each in events] == [
        ("boat", n) for n in "abcd"
    ]


def test_a_shore_that_is_killed_shows_as_offline(hydroseg, broker):
    broker.start()
    shore = process_shore(hydroseg, env={"HYDROSEG_SHORE_MQTT__URL": broker.url})
    until(lambda: broker.on("hydroseg/shore/availability") == ["online"])
    shore.process.kill()
    until(lambda: broker.on("hydroseg/shore/availability") == ["online", "offline"])


def test_an_event_that_the_access_list_denies_waits_until_it_is_allowed(
    start_shore, broker, tmp_path
):
    (rules := tmp_path / "rules").write_text("topic read #\ntopic readwrite ping\n")
    broker.configure(f"acl_file {rules}")
    broker.start()
    shore = start_shore(mqtt={"url": broker.url})
    until(lambda: "access list denies" in shore.get("/").text.replace("&#39;", "'"))
    shore.save(alert())
    assert last_error(shore) == "the broker denied it: not authorized"
    rules.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    until(lambda: broker.on("hydroseg/reef/event"))


def test_after_a_half_open_link_the_shore_is_online_and_nothing_is_lost(
    start_shore, broker, monkeypatch
):
    monkeypatch.setattr(mqtt_connection, "_CONFIRM_S", 2.0)
    broker.start()
    with TcpRelay(f"tcp://127.0.0.1:{broker.port}") as link:
        shore = start_shore(mqtt={"url": link.endpoint.replace("tcp", "mqtt")})
        until(lambda: broker.on("hydroseg/shore/availability"))
        link.cut()
        link.is_up = True
        shore.save(alert())
        until(lambda: broker.on("hydroseg/reef/event"))
        assert broker.on("hydroseg/shore/availability")[-1] == "online"
        broker.client.publish("hydroseg/shore/availability", "offline", retain=True)  # a late will
        broker.client.publish("mark")
        until(lambda: broker.on("mark"))
        until(lambda: broker.on("hydroseg/shore/availability")[-1] == "online")


def test_a_station_that_is_retired_while_the_broker_is_away_is_cleared(start_shore, broker):
    broker.start()
    shore = start_shore(mqtt={"url": broker.url})
    shore.save(status())
    until(lambda: broker.on("hydroseg/reef/state"))
    shore.close()
    shore = start_shore()
    shore.post("/stations/1/retire")
    shore.close()
    start_shore(mqtt={"url": broker.url})
    for topic in ("hydroseg/reef/state", "homeassistant/.*/boat/config"):
        until(lambda topic=topic: broker.on(topic)[-1] == "")


def test_a_certificate_error_is_named_and_a_ca_file_mends_it(start_shore, broker, tmp_path):
    key, certificate, port = tmp_path / "key", tmp_path / "crt", port_of(free_endpoint())
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=broker"
    files = ("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate)
    tool("openssl", *request.split(), *files)
    broker.configure(f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}")
    broker.start()
    shore = start_shore(mqtt={"url": f"mqtts://127.0.0.1:{port}"})
    until(lambda: "certificate is not trusted" in shore.get("/messages").text)
    shore.save(alert())
    shore.close()
    start_shore(mqtt={"url": f"mqtts://127.0.0.1:{port}", "ca_file": certificate})
    until(lambda: broker.on("hydroseg/reef/event"))


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""])
def test_a_broker_without_version_5_is_used_too(start_shore, broker, caplog, refusal):
    def copy(source, sink):
        with suppress(OSError), source:
            while data := source.recv(65_536):
                sink.sendall(data)

    def serve(listener):
        with listener.accept()[0] as first:
            assert b"MQTT\x05" in first.recv(65_536)
            first.sendall(refusal)
        second, server = listener.accept()[0], socket.create_connection(("127.0.0.1", broker.port))
        threading.Thread(target=copy, args=(server, second), daemon=True).start()
        copy(second, server)

    broker.start()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        shore = start_shore(mqtt={"url": f"mqtt://127.0.0.1:{listener.getsockname()[1]}"})
        shore.save(alert())
        settled(shore)
    until(lambda: broker.on("hydroseg/reef/event"))
    assert "lacks MQTT 5" in caplog.text
