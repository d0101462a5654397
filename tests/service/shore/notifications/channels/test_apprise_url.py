"""Which URLs are accepted, and who gets what waited after they are edited."""

import time

import pytest
from pydantic import SecretStr

from hydroseg.service.errors import UsageError
from hydroseg.service.shore.notifications.channels.apprise_channel import AppriseChannel
from hydroseg.service.shore.store import outbox
from support.shore import Webhook, alert, last_error, settled
from support.waiting import until

MAIL = "mailto://127.0.0.1:1?from=shore@example.org&to="
NTFY = "ntfy://127.0.0.1:1/{}?mode=private"
SMS = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/"  # these tests send nothing to it


def channel(url):
    return AppriseChannel(SecretStr(url), 1, b"key", None)


@pytest.mark.parametrize("between", [",", " ", ", ", ";", "\n", "?a=b,", "|", ""])
def test_two_urls_in_one_are_refused(between):
    with pytest.raises(UsageError, match="more than one URL") as refusal:
        channel(f"json://127.0.0.1:1/a{between}json://127.0.0.1:2/s3cret")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    "option",
    ["click=homeassistant://navigate", "actions=view,Open,https://127.0.0.1/", "tags=a%20http://b"],
)
def test_a_link_in_an_option_is_accepted_but_hides_no_second_url(option):
    url = f"{NTFY.format('ana')}&{option}"
    assert channel(url).name == "ntfy 1"
    with pytest.raises(UsageError, match="more than one URL"):
        channel(f"{url},json://127.0.0.1:2/s3cret")


def test_a_second_url_after_one_flag_is_not_shown(hydroseg):
    log = hydroseg("shore", "--notify", "json://127.0.0.1:1", "json://127.0.0.1/s3cret", code=2).log
    assert "its own --notify" in log and "s3cret" not in log


@pytest.mark.parametrize("url", [f"{MAIL}nobody", NTFY.format(""), NTFY.format("a.b"), f"{SMS}12"])
def test_a_url_with_no_usable_recipient_is_refused(url):
    with pytest.raises(UsageError, match="no usable recipient"):
        channel(url)


def test_a_group_is_a_recipient():
    recipients = ("@rangers", "15551111111,@north", "15551111111,@south")
    ids = [channel(f"bulksms://ana:secret@15550000000?to={to}").id for to in recipients]
    assert len({each.split(".")[0] for each in ids}) == 3


@pytest.mark.parametrize(
    ("before", "after", "is_same"),
    [
        (f"{MAIL}ana@example.org", f"{MAIL}ana@example.org".replace(":1?", ":2?"), True),
        (f"{MAIL}ana@example.org", f"{MAIL}ben@example.org", False),
        (f"{SMS}15551111111", f"{SMS}15551111111".replace("bb", "cc"), True),
        (f"{SMS}15551111111", f"{SMS}15552222222", False),
        (NTFY.format("ana"), NTFY.format("ana") + "&token=new", True),
        (NTFY.format("ana"), NTFY.format("ben") + "&click=https://127.0.0.1/", False),
        ("json://ana:old@127.0.0.1:1/a", "json://ana:new@127.0.0.1:1/a?rto=9", True),
        ("json://127.0.0.1:1/a", "json://127.0.0.1:2/a", False),
        ("json://127.0.0.1:1/a?:to=ana", "json://127.0.0.1:1/a?:to=ben", False),
    ],
)
def test_a_queue_follows_only_its_recipient(store, before, after, is_same):
    old, new = channel(before).id, channel(after).id
    item = outbox.Notification(kind="boat", happened_at=0, known_at=0)
    with store.database.writing() as db:
        outbox.register(db, [old])
        outbox.enqueue(db, old, item, 0, None, 0)
        assert outbox.register(db, [new]) == (not is_same)
        assert len(outbox.due(db, new, 1)) == is_same


def test_what_waits_outlasts_starts_without_its_url_and_goes_to_nobody_else(start_shore, webhook):
    webhook.status = 500
    shore = start_shore(notify=[webhook.url])
    shore.save(alert())
    last_error(shore)
    shore.close()
    start_shore().close()
    with Webhook() as other:
        shore = start_shore(notify=[other.url])
        shore.save(alert("bay"))
        settled(shore)
        shore.close()
        assert other.titles == ["Boat at bay"]
    webhook.status = 200
    settled(start_shore(notify=[f"{webhook.url}?rto=20"]))
    assert webhook.titles == ["Boat at reef"]


def test_what_waits_for_a_removed_url_is_deleted_after_a_week(start_shore, caplog):
    shore, item = start_shore(), outbox.Notification(kind="boat", happened_at=0, known_at=0)
    with shore.database.writing() as db:
        for days in (6, 8):
            outbox.enqueue(db, "removed", item, time.time() - days * 86_400, None, 0)
    shore.close()
    start_shore()
    until(lambda: "1 old notification(s)" in caplog.text)


def test_an_alert_whose_notification_has_expired_is_not_shown_as_sent(start_shore, webhook):
    webhook.status = 500
    shore = start_shore(notify=[webhook.url])
    shore.save(alert(alert_id="lost"))
    with shore.database.writing() as db:
        outbox.expire(db, [], time.time() + 8 * 86_400)
    assert "Given up on at least one channel" in shore.get("/alerts/lost").text
