import itertools
import time

import pytest

from hydroseg.service.shore.intake import roster
from hydroseg.service.shore.store import alerts, stations
from support.shore import alert, arrivals, end_of, segment, status, utc


def passages(ashore):
    return ashore.read(alerts.newest, alerts.Filter(), 100)


@pytest.mark.parametrize("order", ["se", "es", "sese", "e", "eess"])
def test_a_passage_is_one_row_in_whatever_order_and_however_often_it_comes(ashore, order):
    start = alert()
    messages = {"s": start, "e": end_of(start, 45)}
    for letter in order:
        ashore.keep(messages[letter])
    (passage,) = passages(ashore)
    assert (passage.message.state, passage.end_at - passage.start_at) == ("end", 45)
    assert not ashore.read(stations.get, 1).boat


def test_the_newest_word_on_a_boat_stands_in_any_order(ashore):
    for number, order in enumerate(itertools.permutations(range(4))):
        name = f"station {number}"
        first = alert(name)
        told = [first, end_of(first), status(name), alert(name)]
        ashore.keep(*(told[place] for place in order))
    assert [station.boat for station in ashore.read(stations.every)] == [True] * 24


def test_one_station_can_not_touch_the_alert_of_another(ashore):
    theirs = alert("reef", alert_id="shared")
    ashore.keep(theirs, end_of(theirs).model_copy(update={"station": "bay"}))
    assert ashore.read(alerts.get, "shared").end_at is None
    assert sorted(passage.station_name for passage in passages(ashore)) == ["bay", "reef"]


def test_two_dialled_stations_of_one_name_do_not_hide_each_others_silence(ashore):
    now = time.time()
    ashore.keep(status(), endpoint="tcp://127.0.0.1:1", now=now - 100)
    ashore.keep(status(), endpoint="tcp://127.0.0.1:2", now=now)
    found = {each.name: each.state(now, 20) for each in ashore.read(stations.every)}
    assert found == {"reef": "silent", "reef (2)": "listening"}


def test_a_station_is_silent_until_it_first_answers_and_keeps_its_past_at_a_new_address(ashore):
    for port in (1, 2):
        endpoint = f"tcp://127.0.0.1:{port}"
        with ashore.database.writing() as db:
            roster.expect(db, [endpoint])
        waiting = next(each for each in ashore.read(stations.every) if each.name == endpoint)
        assert waiting.state(time.time(), 20) == "silent"
        ashore.keep(alert(), endpoint=endpoint)
        assert [each.name for each in ashore.read(stations.every)] == ["reef"]
    assert len({passage.station for passage in passages(ashore)}) == 1


def test_a_station_with_a_key_keeps_its_past_under_a_new_name(ashore):
    for name in ("old", "new"):
        (arrival,) = arrivals(status(name, journal="same"))
        ashore.keeper.keep([arrival._replace(station="its key")], time.time())
    assert [(each.id, each.name) for each in ashore.read(stations.every)] == [(1, "new")]


def test_a_thrifty_station_is_not_silent_between_its_heartbeats(ashore):
    ashore.keep(status(heartbeat_s=60), now=1000)
    station = ashore.read(stations.get, 1)
    assert [station.state(1000 + wait, 20) for wait in (125, 200)] == ["listening", "silent"]


def test_a_station_whose_date_has_reset_is_listed_at_the_true_time(ashore):
    year_2000 = 946_684_800
    ashore.keep(status(time=utc(year_2000 + 500)), alert(at=year_2000 + 200))
    assert passages(ashore)[0].start_at == pytest.approx(time.time() - 300, abs=30)


def test_absurd_messages_are_kept_and_spoil_no_page(start_shore):
    shore = start_shore()
    shore.keep(
        status(time="9999-12-31T23:59:59Z", listened_s=1e6, position_s=-1e300, level_dbfs=1e300),
        alert(alert_id="../..", start_time="0001-01-01T00:00:00Z", start_s=-1e308, raised_s=1e308),
        end_of(alert(alert_id="", clip="../../etc/passwd", start_time=None), 1e300),
        segment(time.time(), 60, rms_dbfs=1e300, end_s=1e300),
        segment(time.time(), 60, rms_dbfs=-1e300, end_s=-5),
    )
    pages = [each["page"] for each in shore.alerts(2)]
    for path in ("/", "/alerts", "/stations/1", "/patrol", "/export/alerts.csv", *pages):
        assert shore.get(path).status_code == 200, path
