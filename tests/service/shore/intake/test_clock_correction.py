import types
from contextlib import closing

import pytest

from hydroseg.protocols import Arrival, Gap
from hydroseg.service.shore.store import alerts, outbox, segments_and_gaps, stations
from support.shore import StoreHarness, alert, segment, status, utc

BEGAN = 1_777_615_200.0  # the stream's first sample, in truth
HOUR, YEARS = 3600.0, 8e8
ERRORS = [-YEARS, -3 * HOUR, -1200, 1200, 3 * HOUR, YEARS]


@pytest.fixture
def store(tmp_path):
    with closing(
        StoreHarness(tmp_path, [types.SimpleNamespace(id="phone", for_people=True, accepts=bool)])
    ) as store:
        yield store


def receive(store, message, at_s):
    """Save the message unchanged, so that the test sets `late_s`."""
    store.saver.save([Arrival("reef", message, "place", "{}")], BEGAN + at_s)


def beat(at_s, error_s=0.0, **fields):
    usual = {"time": utc(BEGAN + at_s + error_s), "position_s": at_s, "uptime_s": at_s + 2}
    return status(**usual | fields)


def boat(start_s, error_s=0.0, **fields):
    return alert(at=BEGAN + start_s + error_s, start_s=start_s, raised_s=start_s + 10, **fields)


def notified(store):
    """The alert's start in the stream, and the delay that its notification reports."""
    (passage,) = store.read(alerts.newest, alerts.AlertFilter(), 9)
    (waiting,) = store.read(outbox.due, "phone", 9e9)
    assert waiting.notification.happened_at == passage.start_at
    return round(passage.start_at - BEGAN), round(waiting.made_at - waiting.notification.known_at)


def test_an_impossible_time_from_an_unknown_run_is_corrected_like_the_present_run(store):
    receive(store, beat(1000, YEARS), 1000)
    receive(store, segment(BEGAN + 100 + YEARS, 50, stream="earlier"), 1001)
    ((start_at, *_),) = store.read(segments_and_gaps.extents, 1, 0, 9e9)
    assert round(start_at - BEGAN) == 100


def test_a_heartbeat_from_when_the_shores_clock_was_ahead_does_not_date_an_alert(store):
    receive(store, beat(1000), 1000 + YEARS)
    receive(store, boat(1010, late_s=60), 1080)
    assert notified(store) == (1010, 60)


@pytest.mark.parametrize("error_s", ERRORS)
def test_a_wrong_clock_is_corrected_and_shown(store, error_s):
    receive(store, beat(1000, error_s), 1000)
    receive(store, boat(995, error_s), 1005)
    receive(store, segment(BEGAN + error_s, 900), 1006)
    assert notified(store) == (995, 0)
    assert store.read(segments_and_gaps.extents, 1, 0, 9e9) == [(BEGAN, BEGAN + 900, -50)]
    assert store.read(stations.get, 1).clock_error_s == error_s


@pytest.mark.parametrize("error_s", ERRORS)
def test_an_alert_ahead_of_the_first_heartbeat_is_dated_by_its_age(store, error_s):
    receive(store, boat(100, error_s, late_s=890), 1000)
    assert notified(store) == (100, 890)


@pytest.mark.parametrize("error_s", ERRORS)
def test_an_alert_from_before_the_clock_was_corrected_is_as_late_as_it_truly_is(store, error_s):
    receive(store, beat(1000), 1000)
    receive(store, boat(100, error_s, late_s=890 - error_s if error_s < 0 else None), 1000)
    assert notified(store) == (100, 890)


@pytest.mark.parametrize("error_s", ERRORS)
@pytest.mark.parametrize(
    ("position_s", "our_error_s"), [(0, 0), (5, YEARS)], ids=["no audio yet", "our clock ahead"]
)
def test_an_alert_is_dated_by_its_age_if_no_heartbeat_can_date_it(
    store, error_s, position_s, our_error_s
):
    receive(store, beat(5, position_s=position_s), 5 + our_error_s)
    receive(store, boat(100, error_s, late_s=890), 1000)
    assert notified(store) == (100, 890)


def test_an_alert_of_the_last_run_is_dated_by_that_runs_clock(store):
    receive(store, beat(50, -3 * HOUR), 50)
    receive(store, beat(5000, stream="next", position_s=5, uptime_s=7), 5000)
    receive(store, boat(100, -3 * HOUR, late_s=4890 + 3 * HOUR), 5000)
    assert notified(store) == (100, 4890)


def test_what_was_queued_is_late_and_its_clock_is_not_blamed(store):
    receive(store, beat(95), 95)
    for sent_s in (100, 105, 110):
        receive(store, beat(sent_s), 7310)
    receive(store, boat(100), 7310)
    assert notified(store) == (100, 7200)
    assert store.read(stations.get, 1).clock_error_s == 0


def test_when_our_own_clock_is_corrected_the_stations_is_soon_trusted_again(store):
    receive(store, beat(90), 90 - 3 * HOUR)
    for at_s in (95, 100):
        receive(store, beat(at_s), at_s)
    receive(store, boat(95), 105)
    assert notified(store) == (95, 0)


@pytest.mark.parametrize(
    "fields",
    [
        {"position_s": 200, "problems": {"no_audio": "the sound card is gone"}},
        {"position_s": 9000 * 1.015},
        {"uptime_s": 5, "position_s": 500},
    ],
    ids=["stalled", "a fast sound card", "fed faster than real time"],
)
def test_a_right_time_stands_whatever_the_stream_has_done(store, fields):
    receive(store, beat(9000, **fields), 9000)
    receive(store, boat(100, late_s=8890), 9000)
    assert notified(store) == (100, 8890)


def test_an_alert_that_waited_for_the_disk_is_late_by_that_wait(store):
    store.saver.save([Arrival("reef", boat(100), "place", "{}")], BEGAN + 7310, [BEGAN + 110])
    assert notified(store) == (100, 7200)


def test_hours_lost_in_a_power_cut_are_a_gap_and_no_listening_time(store):
    back_s, error_s = 900 + 8 * HOUR, -8 * HOUR
    receive(store, beat(900), 900)
    receive(store, segment(BEGAN, 900), 900)
    run = {"stream": "next", "position_s": 900, "uptime_s": 902}
    receive(store, beat(back_s + 900, error_s, **run), back_s + 900)
    receive(store, segment(BEGAN + 900, 900, stream="next"), back_s + 900)
    rest = segment(BEGAN + 900, 8 * HOUR, start_s=900, end_s=back_s).model_dump(exclude={"kind"})
    receive(store, Gap(**rest, cause="downtime"), back_s + 950)
    extents = store.read(segments_and_gaps.extents, 1, 0, 9e9)
    assert [(start - BEGAN, end - BEGAN, level) for start, end, level in extents] == [
        (0, 900, -50),
        (900, back_s, None),
        (back_s, back_s + 900, -50),
    ]
    assert {slot * 900 - BEGAN: s for slot, s in store.listened(1).items()} == {0: 900, back_s: 900}
