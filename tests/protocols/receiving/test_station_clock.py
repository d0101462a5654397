import time
from datetime import UTC, datetime

import pytest

from hydroseg.protocols.receiving.station_clock import StationClock, real_time_position_s
from hydroseg.protocols.uplink.journal_tracker import JournalTracker
from hydroseg.protocols.uplink.packets import EventBatch, Hello
from hydroseg.protocols.uplink.received_events import ReceivedEvents
from support.shore import alert, status

HOUR, YEARS = 3600, 2e8
STEPS = [-YEARS, -HOUR, -120, 0, 120, HOUR, YEARS]


def reading(error_s=0):
    return datetime.fromtimestamp(time.time() + error_s, UTC)


def raised(ago_s, error_s=0, **fields):
    """At 110 s of its stream."""
    return alert(at=time.time() - ago_s - 10 + error_s, **fields)


def late_s(message, error_s, position_s):
    clock = StationClock()
    clock.update("run-of-reef", reading(error_s), position_s)
    return clock.mark_late(message).late_s


@pytest.mark.parametrize("then_s", STEPS)
@pytest.mark.parametrize("now_s", STEPS)
def test_no_step_of_the_clock_changes_how_late_an_alert_is(then_s, now_s):
    assert late_s(raised(900, then_s), now_s, 1010) == pytest.approx(900, abs=5)
    assert late_s(raised(0, then_s), now_s, 110) is None


def test_a_clock_that_has_not_stepped_counts_and_not_a_fast_sound_card():
    assert late_s(raised(80_000), 0, 110 + 1.015 * 80_000) == pytest.approx(80_000, abs=5)


@pytest.mark.parametrize(
    ("then_s", "now_s", "expected_s"),
    [(-YEARS, -YEARS, 900), (HOUR, HOUR, 900), (0, -HOUR, 900), (HOUR, 0, 600)],
)
def test_an_alert_of_an_earlier_run_is_older_than_the_present_run(then_s, now_s, expected_s):
    message = raised(900, then_s, stream="earlier")
    assert late_s(message, now_s, 600) == pytest.approx(expected_s, abs=5)


def test_the_position_of_a_stalled_or_fast_stream_is_not_used():
    assert real_time_position_s(status(position_s=500, uptime_s=502)) == 500
    assert real_time_position_s(status(position_s=500, uptime_s=5)) is None
    stalled = status(position_s=500, uptime_s=900, problems={"no_audio": "the card is gone"})
    assert real_time_position_s(stalled) is None


def test_an_alert_that_is_sent_before_the_first_status_is_dated_by_the_hello():
    message, tracker = raised(900, HOUR), JournalTracker(ReceivedEvents())
    names = message.model_dump(include={"station", "journal", "stream"})
    tracker.handle_hello(Hello(**names, began_after=0, time=reading(), position_s=1010), print)
    batch = EventBatch(kind="alerts", after=0, through=message.seq)
    body = message.model_dump_json().encode()
    (delivered,) = tracker.parse_events(batch, body, message.journal, pytest.fail)
    assert delivered.late_s == pytest.approx(900, abs=5)
