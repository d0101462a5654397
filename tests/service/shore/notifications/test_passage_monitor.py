import time
from contextlib import closing
from datetime import UTC
from types import SimpleNamespace

import pytest

from hydroseg.service.shore.local_time import LocalTime
from hydroseg.service.shore.notifications.passage_monitor import PassageMonitor
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.store import alerts, outbox, stations
from support.shore import StoreHarness, alert, end_of, settled, status
from support.waiting import until

NOW = time.time()
PHONE = SimpleNamespace(id="phone", for_people=True, accepts=lambda notification: True)


@pytest.fixture
def store(tmp_path):
    with closing(StoreHarness(tmp_path, [PHONE], paging={"notify_left": True})) as store:
        yield store


def check(store, after_s):
    """With a new monitor, as after a restart. Returns all that follows the boats."""
    monitor = PassageMonitor(store.config, store.database, store.notifier)
    monitor.check(store.read(stations.get_all), NOW + after_s)
    queued = store.read(outbox.due, "phone", NOW + 1e6)
    return [each.notification for each in queued if each.notification.kind in ("stayed", "left")]


def beat(store, after_s, is_open=True):
    store.save(status(position_s=100 + after_s, alert_open=is_open), now=NOW + after_s)


def begin(store):
    store.save(start := alert(at=NOW), now=NOW + 10)
    return start


def test_a_stay_and_a_departure_are_each_notified_once(store):
    start = begin(store)
    for after_s, count in ((595, 0), (600, 1), (700, 1)):
        beat(store, after_s)
        assert len(check(store, after_s)) == count
    store.save(end_of(start, 720).model_copy(update={"behaviour": "stayed"}), now=NOW + 720)
    both = check(store, 720)
    assert check(store, 721) == both
    stayed, left = (TextFormatter(LocalTime(UTC), "")([each], each.known_at) for each in both)
    assert stayed.title == "The boat is still at reef" and "10 min so far" in stayed.body
    assert left.title == "The boat has left reef"
    assert "Heard for 12 min. It stayed in the area." in left.body


@pytest.mark.parametrize(
    "change",
    [
        lambda db: alerts.update(db, 1, verdict="no_boat"),
        lambda db: alerts.update(db, 1, paging="muted"),
        lambda db: alerts.update(db, 1, paging="listed_vessel"),
        lambda db: stations.update(db, 1, muted_until=NOW + 3600),
    ],
)
def test_nothing_follows_an_alert_that_people_do_not_want_to_hear_of(store, change):
    start = begin(store)
    with store.database.writing() as db:
        change(db)
    beat(store, 650)
    assert check(store, 650) == []
    store.save(end_of(start, 660), now=NOW + 660)
    assert check(store, 660) == []


def test_a_silent_station_says_nothing_of_a_stay_and_a_late_end_is_no_news(store):
    start = begin(store)
    beat(store, 610)
    assert check(store, 900) == []
    beat(store, 1000, is_open=False)
    assert check(store, 1000) == []
    store.save(end_of(start, 800), now=NOW + 1001)
    assert check(store, 1001) == []


def test_a_passage_that_was_cut_short_is_not_a_boat_that_left(store):
    store.save(end_of(begin(store), 60).model_copy(update={"ended_by": "gap"}), now=NOW + 60)
    beat(store, 60, is_open=False)
    assert check(store, 60) == []


@pytest.mark.parametrize("is_queued", [True, False])
def test_a_departure_never_follows_the_next_boat(store, is_queued):
    store.save(end_of(begin(store), 200), now=NOW + 200)
    beat(store, 200, is_open=False)
    if is_queued:
        assert len(check(store, 200)) == 1
    store.save(alert(at=NOW + 201, start_s=301, raised_s=305), now=NOW + 205)
    assert check(store, 205) == []


def test_of_a_backlog_only_the_boat_that_is_still_there_is_notified_after_the_summary(store):
    starts = [
        alert(at=NOW + at, start_s=100 + at, raised_s=110 + at) for at in range(0, 9000, 1000)
    ]
    store.save(*starts, *map(end_of, starts[:4]), now=NOW + 9000)
    beat(store, 9000)
    assert check(store, 9000) == []
    beat(store, 9020)
    assert [each.path for each in check(store, 9020)] == [f"/alerts/{starts[-1].alert_id}"]


def test_a_stay_has_the_time_of_the_heartbeat_that_showed_it(store):
    begin(store)
    beat(store, 600)
    assert check(store, 610)[0].happened_at == pytest.approx(NOW + 600, abs=0.01)


def test_by_default_no_departure_is_notified_and_zero_turns_stays_off(tmp_path):
    with closing(StoreHarness(tmp_path, [PHONE], paging={"stayed_after_s": 0})) as store:
        start = begin(store)
        beat(store, 2000)
        assert check(store, 2000) == []
        store.save(end_of(start, 2010), now=NOW + 2010)
        assert check(store, 2010) == []


def test_a_stay_goes_after_a_new_boat_and_is_no_boat_to_a_webhook_or_mqtt(
    start_shore, webhook, broker
):
    broker.start()
    shore = start_shore(notify=[webhook.url], mqtt={"url": broker.url})
    webhook.gate.clear()
    shore.save(alert(), status(position_s=800, alert_open=True))
    with shore.database.reading() as db:
        until(lambda: len(outbox.due(db, shore_channel(db), time.time())) == 2)
    shore.save(alert("bay"))
    webhook.gate.set()
    assert [(post["title"], post["type"]) for post in webhook.got(3)] == [
        ("Boat at reef", "warning"),
        ("Boat at bay", "warning"),
        ("The boat is still at reef", "info"),
    ]
    settled(shore)
    until(lambda: broker.on("hydroseg/bay/event"))
    assert len(broker.on("hydroseg/reef/event")) == 1


def shore_channel(db):
    return db.execute("SELECT id FROM channels WHERE id != 'mqtt'").fetchall()[0][0]
