import email
import email.policy
import re
import time

import pytest
from aiosmtpd.controller import Controller

from hydroseg.protocols import port_of
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from support.processes import free_endpoint
from support.shore import Webhook, alert, end_of, settled, status
from support.waiting import until

NO_COOLDOWN = {"cooldown_s": 0, "backlog_s": 1}
PUMP, BOAT = "1." + "A" * 58, "1." + "Af" * 9 + "BAk" * 10 + "A" * 10


def test_a_notification_says_where_when_and_why_and_links_to_the_alert(start_shore, webhook):
    shore = start_shore(notify=[webhook.url], timezone="-03:00")
    start = alert(at=1_777_615_200)  # 06:00 UTC on 1 May 2026
    shore.save(start, end_of(start), now=1_777_615_210)
    settled(shore)
    (post,) = webhook.posts
    assert re.match(r"Boat at reef, Fri 1 May( 2026)?, 03:00\.", post["message"])
    assert "Why: a low rumble." in post["message"]
    assert "A low rumble" in shore.get(post["message"].split(shore.url)[1]).text


def test_a_late_alert_says_how_late_and_a_fresh_one_does_not(start_shore, webhook):
    shore = start_shore(notify=[webhook.url], paging=NO_COOLDOWN)
    shore.save(alert("bay", late_s=7500), alert("reef"))
    fresh, late = webhook.got(2)
    assert (fresh["title"], late["title"]) == ("Boat at reef", "Boat at bay (2 h 5 min late)")
    assert "late" not in fresh["message"]


def test_a_backlog_that_trickles_in_is_one_summary(start_shore, webhook):
    shore = start_shore(notify=[webhook.url], paging={"backlog_s": 2})
    for number in range(50):
        shore.save(alert(late_s=3600 + number))
    settled(shore)
    assert webhook.titles == ["Summary: 50 boat alerts at reef"]


def test_the_outbox_survives_a_broken_channel_and_a_restart(start_shore, webhook):
    webhook.status = 500
    shore = start_shore(notify=[webhook.url], paging=NO_COOLDOWN)
    shore.save(*(alert() for _ in range(4)))
    until(lambda: "HTTP error 500" in shore.get("/messages").text)
    assert list(shore.get("/healthz").json()["problems"]) == ["paging"]
    shore.close()
    tries = webhook.tries
    shore = start_shore(notify=[webhook.url], paging=NO_COOLDOWN)
    until(lambda: webhook.tries > tries and shore.json("/api/channels")[0]["failing"])
    webhook.status = 200
    settled(shore)
    assert webhook.titles == ["Summary: 4 boat alerts at reef"]
    assert shore.get("/healthz").status_code == 200


def test_a_channel_that_hangs_delays_no_other(start_shore, webhook):
    with Webhook() as hanging:
        hanging.gate.clear()
        shore = start_shore(notify=[f"{hanging.url}?rto=300", webhook.url])
        for count, name in enumerate(["reef", "bay"], 1):
            shore.save(alert(name))
            webhook.got(count)
        assert hanging.posts == []


def test_a_test_notification_reaches_ntfy_and_e_mail_and_names_stay_text(start_shore, webhook):
    mails = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    smtp = Controller(Inbox(), "127.0.0.1", port_of(free_endpoint()), ready_timeout=30)
    smtp.start()
    try:
        mailto = f"mailto://127.0.0.1:{smtp.port}?from=shore@example.org&to=ranger@example.org"
        mailto += "&format=html"
        shore = start_shore(notify=[f"ntfy://{webhook.address}/rangers?mode=private", mailto])
        assert shore.post("/api/channels/test").status_code == 202
        settled(shore)
        shore.save(alert("<b>Baía</b>\r\nBcc: x@example.org"))
        settled(shore)
    finally:
        smtp.stop()
    assert (webhook.posts[0]["topic"], webhook.titles[0]) == ("rangers", "Test notification")
    assert mails[0]["subject"] == "Test notification"
    assert "Baía" in mails[1]["subject"]
    assert mails[1]["bcc"] is None
    assert "&lt;b&gt;Baía" in mails[1].get_body(["html"]).get_content()


def test_alerts_in_a_cooldown_come_together_at_its_end(start_shore, webhook):
    shore = start_shore(notify=[webhook.url], paging={"cooldown_s": 2})
    began = time.monotonic()
    shore.save(alert(), alert(), alert(), alert("bay"))
    assert webhook.got(3)[2]["at"] > began + 1.9
    assert webhook.titles == ["Boat at reef", "Boat at bay", "Summary: 2 boat alerts at reef"]


def test_a_mute_holds_for_one_station_and_ends_by_itself(start_shore, webhook):
    shore = start_shore(notify=[webhook.url])
    shore.save(status("reef"))
    assert shore.post("/api/stations/1/mute", json={"hours": 1}).json()["muted_until"]
    shore.save(alert("reef"), alert("bay"))
    shore.save(alert("reef"), now=time.time() + 3601)
    settled(shore)
    assert webhook.titles == ["Boat at bay", "Boat at reef"]
    assert [each["paging"] for each in shore.alerts(3)] == ["paged", "paged", "muted"]


@pytest.mark.parametrize("asked", [False, True])
def test_a_replay_notifies_only_when_asked_to(start_shore, webhook, asked):
    shore = start_shore(notify=[webhook.url], notify_replays=asked)
    shore.save(alert(source="replay", at=1e9))
    settled(shore)
    assert webhook.titles == ["Boat at reef (replay)"] * asked


@pytest.mark.parametrize("skip", [False, True])
def test_an_alert_like_rejected_ones_is_marked_and_always_listed(start_shore, webhook, skip):
    shore = start_shore(notify=[webhook.url], paging=NO_COOLDOWN | {"skip_like_rejected": skip})
    shore.save(*(alert(alert_id=name, fingerprint=PUMP) for name in ("first", "waiting")))
    settled(shore)
    shore.judge("first", "no_boat")
    until(lambda: shore.json("/api/alerts/waiting")["like_rejected"])
    shore.save(alert(fingerprint=PUMP), alert(fingerprint=BOAT), alert("bay", fingerprint=PUMP))
    settled(shore)
    doubtful = [] if skip else ["Doubtful boat at reef"]
    assert webhook.titles[2:] == [*doubtful, "Boat at reef", "Boat at bay"]
    assert shore.get("/alerts").text.count("Sounds like alerts that were judged no boat") == 2
    shore.judge("first", "boat")
    until(lambda: shore.json("/api/alerts?like_rejected=true") == [])


def test_an_alerts_page_says_whether_its_notification_was_sent(start_shore, webhook):
    shore = start_shore(notify=[webhook.url])
    shore.save(alert(alert_id="first"), alert(alert_id="held"))
    until(lambda: "<dd>Sent</dd>" in shore.get("/alerts/first").text)
    assert "Still waiting to be sent" in shore.get("/alerts/held").text
    shore.post("/api/stations/1/mute", json={"hours": 1})
    assert "Nobody was notified: the station was muted" in shore.get("/alerts/held").text


def test_a_fault_in_sending_is_shown_and_the_sender_keeps_running(
    start_shore, webhook, monkeypatch
):
    shore = start_shore(notify=[webhook.url])
    with monkeypatch.context() as patch:
        patch.setattr(TextFormatter, "__call__", lambda *_: {}["s3cret"])
        shore.save(alert())
        until(lambda: shore.json("/api/channels")[0]["last_error"] == "it failed with KeyError")
    assert webhook.got(1)[0]["title"] == "Boat at reef"


def test_a_url_with_several_recipients_is_warned_of_and_not_shown(start_shore, caplog):
    start_shore(notify=["mailto://127.0.0.1:1?from=a@example.org&to=b@example.org,c@example.org"])
    assert "several recipients" in caplog.text
    assert "example.org" not in caplog.text


def test_stations_that_fall_silent_together_make_one_notification(start_shore, webhook):
    shore = start_shore(notify=[webhook.url], paging={"trouble_after_s": 0})
    shore.save(*map(status, ("reef", "bay", "cape")), now=time.time() - 100)
    (post,) = webhook.got(1)
    assert post["title"] == "Summary: trouble at 3 stations"
    assert "cape has gone silent" in post["message"]
