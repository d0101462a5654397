"""Outages that are too short to be notified as trouble, or that a cut link hid."""

import re
import types
from contextlib import closing
from datetime import UTC

import pytest

from hydroseg.service.shore.local_time import LocalTime
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.store import outbox, stations
from hydroseg.service.shore.web import actions
from support.shore import StoreHarness, segment, status, utc

BEGAN, WAIT_S = 1_777_615_200.0, 6 * 3600  # 06:00:00
CHANNELS = [
    types.SimpleNamespace(id=name, for_people=name == "phone", accepts=bool)
    for name in ("phone", "bus")
]


@pytest.fixture
def store(tmp_path):
    with closing(StoreHarness(tmp_path, CHANNELS)) as store:
        yield store


def listen(store, start_s, end_s, at_s=None, **fields):
    extent = {"start_s": start_s, "end_s": end_s, "seq": start_s + 1}
    event = segment(BEGAN + start_s, end_s - start_s, **extent | fields)
    store.save(event, now=BEGAN + (at_s or end_s))


def beat(store, at_s, position_s, listened_s, **fields):
    counts = {"position_s": position_s, "listened_s": listened_s, "uptime_s": position_s}
    store.save(status(time=utc(BEGAN + at_s), **counts, **fields), now=BEGAN + at_s)


def message(store, at_s=2 * WAIT_S, channel="phone"):
    batch = [row.notification for row in store.read(outbox.due, channel, BEGAN + at_s)]
    return TextFormatter(LocalTime(UTC), "")(batch, BEGAN + at_s).body if batch else ""


def spans(store):
    return re.findall(r"06:(\d\d:\d\d) to 06:(\d\d:\d\d)", message(store))


def test_a_station_that_keeps_listening_has_no_outage(store):
    for start_s, end_s in ((0, 100), (100, 200), (202, 300), (100, 200)):
        listen(store, start_s, end_s)
        beat(store, 300 + end_s, 300 + end_s, 300 + end_s)
    assert message(store) == ""


@pytest.mark.parametrize(("runs", "told"), [(["present"], False), (["known", "present"], True)])
def test_a_new_shore_leaves_out_the_old_restarts_in_a_journal(store, runs, told):
    now_s = 30 * 86_400
    for run in runs:
        beat(store, now_s, 50, 50, stream=run)
    listen(store, 0, 100, now_s, stream="old")
    listen(store, 200, 300, now_s, stream="older than a day")
    assert bool(message(store, now_s + WAIT_S)) == told
    listen(store, now_s - 50, now_s, stream="present")
    assert "may have missed boats" in message(store, now_s + WAIT_S)


def test_an_orderly_restart_of_a_few_seconds_is_no_outage(store):
    listen(store, 0, 100, ended_by="end")
    beat(store, 100, 100, 100, state="stopped")
    beat(store, 104, 1, 1, stream="next")
    listen(store, 103, 200, stream="next")
    assert message(store) == ""


def test_outages_wait_for_one_summary_that_only_people_get(store):
    listen(store, 0, 100)
    listen(store, 130, 200)
    listen(store, 215, 900, stream="after a restart")
    assert message(store, WAIT_S + 199) == message(store, channel="bus") == ""
    assert store.read(outbox.channel_record, "phone").waiting == 0
    assert message(store, WAIT_S + 200).splitlines()[:2] == [
        "reef may have missed boats, Fri 1 May, 06:01.",
        "It was not listening, or its record has not arrived, for 45 s within: "
        "Fri 1 May, 06:01:40 to 06:02:10; Fri 1 May, 06:03:20 to 06:03:35.",
    ]


def test_a_damaged_segment_does_not_stop_the_next_from_being_saved(store):
    listen(store, 0, 100)
    with store.database.writing() as db:
        db.execute("UPDATE tiles SET body = replace(body, 'end_s', 'end_x')")
    listen(store, 100, 200)
    assert store.read(lambda db: db.execute("SELECT count(*) FROM tiles").fetchone()[0]) == 2
    assert store.database.suspect


def test_the_time_of_a_lost_journal_is_an_outage(store):
    listen(store, 0, 100)
    listen(store, 3000, 3100, stream="next", journal="new", seq=1)
    assert spans(store) == [("01:40", "50:00")]


def test_a_restart_is_an_outage_though_the_clock_and_the_journal_went_back(store):
    listen(store, 3000, 3100)
    listen(store, 900, 1000, stream="next")
    assert spans(store) == [("05:00", "15:00")]


def test_a_long_outage_does_not_hide_a_short_one_inside_it(store):
    listen(store, 0, 100)
    listen(store, 130, 200)
    listen(store, 0, 50, stream="with a wrong clock", seq=999)
    listen(store, 3000, 3100, stream="next")
    assert {("00:50", "50:00"), ("01:40", "02:10")} <= set(spans(store))


def test_a_backlog_that_arrives_after_newer_segments_leaves_only_the_true_outage(store):
    for start_s, end_s in ((0, 100), (500, 600), (100, 300), (320, 500), (600, 700)):
        listen(store, start_s, end_s, at_s=700)
    assert spans(store) == [("05:00", "05:20")]


def test_many_outages_are_joined_into_a_few_that_cover_them_all(store):
    for number in range(40):
        listen(store, 2 * number**2 + 10 * number, 2 * number**2 + 10 * number + 5)
    assert len(found := spans(store)) <= 10 and (found[0][0], found[-1][1]) == ("00:05", "57:12")


def test_the_heartbeats_of_a_thrifty_station_show_its_outages(store):
    for at_s, listened_s in ((60, 60), (120, 120), (180, 150)):
        beat(store, at_s, at_s, listened_s, thrifty=True)
    beat(store, 240, 240, 210, thrifty=True)
    beat(store, 1000, 10, 10, thrifty=True, stream="next")
    assert spans(store) == [("02:00", "03:00"), ("04:00", "16:30")]


def test_a_thrifty_station_that_stays_deaf_is_not_in_every_summary(store):
    beat(store, 60, 60, 60, thrifty=True)
    for at_s in (120, 180, 240):
        beat(store, at_s, at_s, 70, thrifty=True, problems={"no_audio": "there is no audio"})
    assert spans(store) == [("01:00", "02:00")]


def test_runs_that_are_too_short_to_send_a_segment_are_outages(store):
    for number in range(1, 4):
        beat(store, 15 * number, 0, 0, stream=str(number))
    assert spans(store) == [("00:15", "00:45")]


@pytest.mark.parametrize("reason", ["muted", "replay", "switched off"])
def test_no_outage_is_notified_if_it_is_not_wanted(tmp_path, reason):
    paging = {"outage_summary_s": 0} if reason == "switched off" else {}
    source = "replay" if reason == "replay" else "live"
    with closing(StoreHarness(tmp_path, CHANNELS, paging=paging, notify_replays=True)) as store:
        listen(store, 0, 100, source=source)
        with store.database.writing() as db:
            stations.update(db, 1, muted_until=BEGAN + 900 * (reason == "muted"))
        listen(store, 200, 300, source=source)
        assert message(store) == ""


def test_retiring_a_station_drops_its_waiting_outages(store):
    listen(store, 0, 100)
    listen(store, 200, 300)
    assert message(store)
    actions.retire(store, store.read(stations.get, 1))
    assert message(store) == ""
