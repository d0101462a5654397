import signal
import sys
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from hydroseg.protocols import Alert
from hydroseg.service.station import restart_recovery
from hydroseg.service.station.restart_recovery import DowntimeCorrection, closing_events
from hydroseg.service.station.storage.journal import Bookmark, JournalState
from support.processes import SHORT_SEGMENTS, standin
from support.signals import assert_tiles

NOON = datetime(2026, 5, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(("tiled_s", "has_clip"), [(100, False), (105, True), (160, True)])
def test_an_interrupted_alert_ends_where_the_downtime_begins_and_names_only_a_real_clip(
    tiled_s, has_clip
):
    names = {"station": "reef", "stream": "s"}
    times = {"start_s": 100, "start_time": NOON, "raised_s": 112}
    start = Alert(**names, **times, seq=1, source="live", alert_id="a", state="start", clip="c")
    mark = Bookmark(**names, end_s=tiled_s, end_time=NOON + timedelta(seconds=tiled_s - 100))
    state = JournalState(last_seq=2, bookmark=mark, open_alert=start)
    end, downtime = closing_events(state, NOON + timedelta(hours=1), lambda _: has_clip)
    assert (end.end_s, end.end_time) == (downtime.start_s, downtime.start_time)
    assert end.raised_s == max(112, tiled_s)
    assert end.clip == ("c" if has_clip else None)


_CLOCK_IN_A_FILE = """
import pathlib, sys, time
from hydroseg.service.cli import main
real = time.time
time.time = lambda: real() + 8 * 3600 * pathlib.Path("clock is set").exists()
sys.exit(main())
"""


def test_the_hours_of_a_power_cut_become_a_gap_once_the_clock_is_set(hydroseg, tmp_path):
    options = {"config": SHORT_SEGMENTS, "env": standin()}
    first = hydroseg.daemon(**options)
    old = first.until(first.events)[0]["stream"]
    first.stop(signal.SIGKILL)
    second = hydroseg.daemon(command=(sys.executable, "-c", _CLOCK_IN_A_FILE), **options)
    listener = hydroseg.start("listen", second.endpoint, "--json", "--from-start")
    second.until(lambda: listener.messages("gap", cause="downtime"))
    (tmp_path / "clock is set").touch()
    second.until(lambda: len(listener.messages("gap", cause="downtime")) == 2)
    assert second.stop() == 0
    listener.until(lambda: listener.messages("status", state="stopped"))
    short, rest = listener.messages("gap", cause="downtime")
    assert (rest["stream"], rest["start_time"]) == (old, short["end_time"])
    assert rest["end_s"] - rest["start_s"] == pytest.approx(8 * 3600, abs=1)
    assert_tiles([event for event in listener.events() if event["stream"] == old])
    assert [e["seq"] for e in listener.events()] == list(range(1, len(listener.events()) + 1))


def test_a_clock_that_is_wrong_for_a_moment_or_by_years_adds_no_downtime():
    mark = Bookmark(station="reef", stream="s", end_s=5, end_time=NOON)
    correction = DowntimeCorrection(*closing_events(JournalState(bookmark=mark), NOON))
    assert correction.next_gap(NOON + timedelta(hours=8), 2) is None
    for step in (timedelta(0), timedelta(days=2000), timedelta(hours=-8)):
        assert correction.next_gap(NOON + step, 2, is_last_call=True) is None


@pytest.mark.parametrize(("days", "is_downtime"), [(6, True), (8, False)])
def test_a_clock_step_long_after_the_start_adds_no_downtime(monkeypatch, days, is_downtime):
    clock = SimpleNamespace(monotonic=lambda: 1.0)
    monkeypatch.setattr(restart_recovery, "time", clock)
    mark = Bookmark(station="reef", stream="s", end_s=5, end_time=NOON)
    correction = DowntimeCorrection(*closing_events(JournalState(bookmark=mark), NOON))
    clock.monotonic = lambda: days * 86_400.0
    gap = correction.next_gap(NOON + timedelta(minutes=2), 2, is_last_call=True)
    assert (gap is not None) == is_downtime
