"""Gateways that redirect, refuse or hang, and faults in the shore itself."""

import resource
import time
from contextlib import ExitStack

import pytest
from aiosmtpd.controller import Controller

from hydroseg.protocols import port_of
from hydroseg.service.shore.local_time import LocalTime
from hydroseg.service.shore.notifications import channel_sender
from hydroseg.service.shore.notifications.channels.channel import NotSent, Refused
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.shore_metrics import ShoreMetrics
from hydroseg.service.shore.store import outbox
from support.network import Station
from support.processes import free_endpoint
from support.shore import Webhook, alert, last_error, process_shore, settled, silent_mail_urls
from support.waiting import until

LOGIN = b'<html><form><input type="password" name="p"></form></html>'


@pytest.mark.parametrize(
    ("status", "page", "error"),
    [(302, LOGIN, "redirect 302"), (303, b"", "redirect 303"), (200, LOGIN, "login page")],
)
def test_a_redirect_or_a_login_page_is_not_a_delivery(start_shore, webhook, status, page, error):
    webhook.status, webhook.page = status, page
    webhook.headers = {"location": "/login", "content-type": "text/html"}
    shore = start_shore(notify=[webhook.url])
    shore.save(alert())
    assert error in last_error(shore)
    assert shore.json("/api/channels")[0]["waiting"] == 1
    webhook.status, webhook.page = 200, b"<html>Thank you</html>"
    settled(shore)
    assert webhook.titles[-1] == "Boat at reef"


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_that_keeps_the_post_is_followed(start_shore, webhook, status):
    with Webhook(status) as moved:
        moved.headers = {"location": f"http://{webhook.address}/hook"}
        shore = start_shore(notify=[moved.url])
        shore.save(alert())
        until(lambda: webhook.posts or shore.json("/api/channels")[0]["last_error"])
        assert webhook.titles == ["Boat at reef"]
        settled(shore)
        webhook.page, webhook.headers = b"<html><script>", {"content-type": "text/html"}
        shore.save(alert("bay"))
        assert "login page" in last_error(shore)


def test_a_gateway_that_answers_late_is_sent_the_notification_once(start_shore, webhook):
    webhook.status = lambda _: time.sleep(5) or 200  # Apprise itself waits 4 s
    shore = start_shore(notify=[webhook.url])
    shore.save(alert())
    settled(shore)
    assert webhook.tries == 1


@pytest.mark.parametrize(
    ("page", "is_login"),
    [
        (b'<meta http-equiv="refresh" content="5; url=/">Message queued', False),
        (b"<title>Log ingest</title>OK", False),
        (b'<meta http-equiv="refresh" content="0; url=/login">', True),
        (b'<meta http-equiv="refresh" content="0; url=http://127.0.0.1/portal">', True),
        (b'<form id="loginForm">', True),
        (b"<title>Sign in</title>", True),
    ],
)
def test_an_ordinary_page_is_not_taken_for_a_login_page(start_shore, webhook, page, is_login):
    webhook.page, webhook.headers = page, {"content-type": "text/html"}
    shore = start_shore(notify=[webhook.url])
    shore.save(alert())
    until(lambda: (state := shore.json("/api/channels")[0])["last_error"] or not state["waiting"])
    assert bool(shore.json("/api/channels")[0]["last_error"]) == is_login


@pytest.mark.parametrize("answer", [lambda _: None, lambda _: time.sleep(0.6), 504])
def test_an_unconfirmed_notification_is_repeated_a_few_times_and_is_not_lost(
    start_shore, webhook, monkeypatch, answer
):
    monkeypatch.setattr(channel_sender, "_REPEAT_AFTER_S", (0.0,))
    webhook.status = answer
    shore = start_shore(notify=[f"{webhook.url}?rto=0.5"])
    shore.save(alert())
    assert "may or may not have arrived" in last_error(shore)

    def is_ever_due():
        with shore.database.reading() as db:
            return outbox.due(db, db.execute("SELECT id FROM channels").fetchone()[0], 9e9)

    until(lambda: not is_ever_due())
    assert webhook.tries == 2
    webhook.status = 200
    shore.save(alert("bay"))
    settled(shore)
    assert webhook.titles == ["Boat at bay", "Boat at reef"]


def test_a_summary_that_is_refused_as_too_long_is_sent_short(start_shore, webhook):
    webhook.status = lambda post: 413 if len(post["message"]) > 160 else 200
    shore = start_shore(notify=[webhook.url])
    shore.save(*(alert(f"station {number}") for number in range(30)))
    assert webhook.got(1)[0]["message"].startswith("Summary: 30 boat alerts at 30 stations.")


def test_a_refused_notification_blocks_no_other_and_is_reported(start_shore, webhook, caplog):
    webhook.status = 400
    shore = start_shore(notify=[webhook.url], paging={"backlog_s": 0})
    shore.save(alert("banned", late_s=100, alert_id="lost"), alert("bay", late_s=100))
    last_error(shore)
    webhook.status = lambda post: 400 if "banned" in post["message"] else 200
    shore.save(alert("reef"))
    settled(shore)
    assert [title.split(" (")[0] for title in webhook.titles] == ["Boat at reef", "Boat at bay"]
    assert "1 notification given up" in shore.get("/messages").text
    assert "given up, since it answered with HTTP error 400" in caplog.text
    assert "Given up on at least one channel" in shore.get("/alerts/lost").text


@pytest.mark.parametrize(
    ("reply", "error"), [("554 no", "refused the message"), (None, "may or may not have arrived")]
)
def test_mail_that_is_refused_or_unconfirmed_blocks_no_other(start_shore, reply, error):
    mails = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            if b"banned" not in envelope.content:
                mails.append(envelope.content)
                return "250 OK"
            return reply or server.transport.abort() or "250 OK"

    smtp = Controller(Inbox(), "127.0.0.1", port_of(free_endpoint()), ready_timeout=30)
    smtp.start()
    try:
        shore = start_shore(
            notify=[f"mailto://127.0.0.1:{smtp.port}?from=a@example.org&to=b@example.org"],
            paging={"backlog_s": 0},
        )
        shore.save(alert("banned"))
        assert error in last_error(shore)
        shore.save(alert("reef", late_s=100))  # a late alert would join the other in a summary
        assert b"Boat at reef" in until(lambda: mails)[0]
    finally:
        smtp.stop()


class ScriptedChannel:
    """Raises the given failures in turn. None is a delivery."""

    id, name, for_people = "scripted", "scripted", False

    def __init__(self, *outcomes):
        self.outcomes = list(outcomes)

    def send(self, batch):
        if failure := self.outcomes.pop(0):
            raise failure


def sender_with_rows(store, channel, *holds):
    item = outbox.Notification(kind="boat", happened_at=0, known_at=0)
    with store.database.writing() as db:
        for hold in holds:
            outbox.enqueue(db, channel.id, item, time.time(), hold, 0)
    return channel_sender.ChannelSender(channel, store.database, ShoreMetrics())


def test_refused_notifications_wait_for_the_back_off_after_a_restart_too(store, monkeypatch):
    monkeypatch.setattr(channel_sender.Backoff, "next_s", lambda _: 3600.0)
    channel = ScriptedChannel(*[Refused("no")] * 5)
    sender = sender_with_rows(store, channel, "retry", "retry")
    for _ in range(5):
        sender._send_next()
    assert len(channel.outcomes) == 4


def test_nothing_is_given_up_when_the_channel_has_failed_since_it_delivered(store, monkeypatch):
    monkeypatch.setattr(channel_sender.Backoff, "next_s", lambda _: 0.0)
    channel = ScriptedChannel(None, NotSent("down"), Refused("starting up"), None)
    sender = sender_with_rows(store, channel, "retry", None)
    assert [sender._send_next() for _ in range(4)] == [True, False, False, True]


@pytest.mark.parametrize("limit", [70, 160, 300, 1500])
@pytest.mark.parametrize("count", [1, 40])
def test_a_text_fits_its_limit_and_begins_with_what_matters(limit, count):
    usual = {"kind": "boat", "happened_at": 1e9, "known_at": 1e9, "text": "x" * 300}
    batch = [outbox.Notification(station=f"{'n' * 200}{n}", **usual) for n in range(count)]
    formatter = TextFormatter(LocalTime(), "https://shore.example.org")
    body = formatter(batch, 1e9 + 7200, limit).body
    assert len(body) <= limit
    assert body.startswith("Boat at nnn" if count == 1 else "Summary: 40 boat alerts")
    if limit >= 160:
        assert "late." in body[:160]
        assert body.splitlines()[-1].startswith("https://shore.example.org/")


def test_ntfys_own_error_codes_are_understood(start_shore, webhook):
    webhook.status, webhook.page = 403, b'{"code": 40301, "http": 403, "error": "forbidden"}'
    shore = start_shore(notify=[f"ntfy://{webhook.address}/rangers?mode=private"])
    shore.save(alert())
    assert "403: check the login or the token" in last_error(shore)


def test_many_silent_mail_servers_hold_up_neither_a_webhook_nor_the_exit(hydroseg, webhook):
    with ExitStack() as stack:
        urls = [f"{url}&cto=600" for url in silent_mail_urls(stack, 40)]
        shore = process_shore(hydroseg, *(f"--notify={url}" for url in [*urls, webhook.url]))
        for count in (1, 2):
            shore.client.post("/api/channels/test")
            webhook.got(count)
        assert shore.stop() == 0


def test_a_late_boat_and_the_next_are_notified_while_the_disk_is_full(hydroseg, webhook, tmp_path):
    (tmp_path / "shore.toml").write_text("[paging]\ncooldown_s = 3")
    shore = process_shore(hydroseg, "--notify", webhook.url, "-c", "shore.toml")
    with Station(tmp_path / "reef", shore=[shore.accepting]) as station:
        shore.until(lambda: station.turn() or shore.client.json("/api/stations"))
        resource.prlimit(shore.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        shore.until(lambda: station.turn() or webhook.posts)
        late = alert(at=time.time() - 55)
        station.alert(**late.model_dump(include={"start_time", "start_s", "raised_s"}))
        shore.until(lambda: station.turn() or len(webhook.posts) == 2)
        station.alert()
        shore.until(lambda: station.turn() or len(webhook.posts) == 3)
    assert webhook.titles[1].startswith("Boat at reef (") and "late" in webhook.titles[1]
    assert webhook.titles[2] == "Boat at reef"


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("fault", [KeyError, SystemExit])
def test_a_sender_that_fails_or_ends_makes_the_shore_unhealthy(
    start_shore, webhook, monkeypatch, fault
):
    def fail(*_):
        raise fault

    shore = start_shore(notify=[webhook.url])
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "due", fail)
        until(lambda: "stuck" in shore.get("/healthz").json()["problems"])
    if fault is KeyError:
        shore.save(alert())
        until(lambda: webhook.posts and shore.get("/healthz").ok)


def test_one_bad_byte_anywhere_in_a_row_costs_at_most_one_field(store):
    item = outbox.Notification(
        kind="boat", station="reef", happened_at=1.5e9, known_at=1.5e9, path="/alerts/a", text="hum"
    )
    body = item.model_dump_json().encode()
    with store.database.writing() as db:
        for at in range(len(body)):
            for byte in (b"e", b"\xff", b"\0", b"9"):
                outbox.enqueue(db, "phone", item, 1.5e9, None, 0)
                query = "UPDATE outbox SET body = CAST(? AS TEXT) WHERE id = last_insert_rowid()"
                db.execute(query, [body[:at] + byte + body[at + 1 :]])
    rows = store.read(outbox.due, "phone", 2e9)
    assert len(rows) == 4 * len(body) and not store.read(outbox.has_alert, "other")
    for row in rows:
        text = TextFormatter(LocalTime(), "")([row.notification], 2e9).body
        assert text.startswith("Boat at")
        assert sum(part in text for part in ("reef", "hum", "/alerts/a")) >= 2


def test_a_damaged_notification_is_sent_and_reported(start_shore, webhook):
    webhook.status = 500
    shore = start_shore(notify=[webhook.url])
    shore.save(alert())
    with shore.database.writing() as db:
        db.execute("UPDATE outbox SET body = replace(body, 'false', 'falze')")
    shore.close()
    webhook.status = 200
    shore = start_shore(notify=[webhook.url])
    settled(shore)
    assert webhook.titles == ["Boat at reef"] and "damaged" in webhook.posts[0]["message"]
    assert "damaged in the store" in last_error(shore)
