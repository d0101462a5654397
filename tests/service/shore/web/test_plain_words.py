import random
import time
from datetime import date, timedelta

import pytest

from hydroseg.service.shore.store.patrol_statistics import BoatCounts, PatrolStatistics
from hydroseg.service.shore.web.pages.patrol_advice import patrol_advice
from support.ais import HERE, OTHER, named, position
from support.shore import alert, end_of, segment, status


def test_the_trend_is_shown_and_kept_up_to_date_only_while_a_boat_is_there(start_shore):
    shore = start_shore()
    shore.save(start := alert(), status(alert_open=True, trend="louder"))
    pulse = shore.get("/pulse").text
    assert all("It is getting louder." in shore.get(path).text for path in ("/", "/alerts"))
    shore.save(status(alert_open=True, trend="fading"))
    assert shore.get("/pulse").text != pulse
    assert shore.json("/api/stations")[0]["trend"] == "fading"
    shore.save(end_of(start))
    assert shore.json("/api/stations")[0]["trend"] is None
    assert "fading" not in shore.get("/").text


def test_the_list_of_alerts_names_the_nearest_ais_vessel(start_shore):
    shore = start_shore(ais={"url": "udp://127.0.0.1:0"})
    shore.shore.ais.receive(position(OTHER, 1200) + named(OTHER, "<MARIA>"), time.time() - 20)
    shore.save(status(**HERE), alert())
    assert "AIS: &lt;MARIA&gt; at 1.2 km." in shore.get("/alerts").text


def test_an_open_alert_that_is_judged_no_boat_is_not_called_a_boat(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a"), status(alert_open=True))
    shore.judge("a", "no_boat")
    assert "No boat is heard now" in shore.get("/").text
    for path in ("/", "/stations/1", "/alerts", "/map"):
        assert "is passing" not in (text := shore.get(path).text) and "Passing now" not in text
    shore.save(alert())
    assert "A boat is passing reef" in shore.get("/").text


def test_a_boat_is_compared_with_the_earlier_ones_of_its_own_station(start_shore):
    shore, now = start_shore(), time.time()
    shore.save(*(end_of(alert(at=now - 999 - n, excess_db=n)) for n in range(8)))
    for name in ("reef", "bay"):
        shore.save(end_of(alert(name, alert_id=name, excess_db=9, score=0.8)))
    text = shore.get("/alerts/reef").text
    assert text.index("Very likely a boat.") < text.index("Louder than most") < text.index("rumble")
    assert "than most" not in shore.get("/alerts/bay").text
    shore.save(alert(alert_id="wild", excess_db=1e308, score=-1e308, raised_s=1e308))
    assert shore.get("/alerts/wild?lang=pt").ok


def test_boats_that_stayed_are_counted_apart_and_boats_a_day_is_of_all_stations(start_shore):
    shore, now = start_shore(), time.time()
    for name in ("reef", "bay"):
        shore.save(segment(now - 3 * 86_400, 1, name))
        for behaviour in ("passed", "stayed", "manoeuvred", None):
            fields = {"behaviour": behaviour, "reason": '"behaviour":"stayed"'}
            shore.save(end_of(alert(name, now - 99, alert_id=f"{name}-{behaviour}", **fields)))
    shore.judge("bay-stayed", "no_boat")
    text = shore.get("/patrol").text
    assert "Stayed in the area: 3" in text and "<dt>Boats a day</dt><dd>3.5</dd>" in text
    assert "Stayed in the area: 2" in shore.get("/patrol?station=1").text
    assert "engine power changed" in shore.get("/alerts/reef-manoeuvred").text
    assert shore.get("/export/alerts.csv").text.count(",manoeuvred,") == 2


def counted(boats_at, days=28, listened_s=lambda hour: 3600):
    counts = PatrolStatistics({}, [[BoatCounts() for _ in range(24)] for _ in range(7)])
    for day in (date(2026, 5, 4) + timedelta(number) for number in range(days)):
        for hour in range(24):
            tally = BoatCounts(listened_s(hour), boats_at(day.weekday(), hour))
            counts.days.setdefault(day, BoatCounts()).add(tally)
            counts.week[day.weekday()][hour].add(tally)
    return counts


@pytest.mark.parametrize(
    ("hours", "days", "expected"),
    [
        ((4, 5, 6, 23, 0, 1), 28, "Patrol from 04:00 to 07:00 and from 23:00 to 02:00."),
        (range(4, 10), 28, "Patrol from 04:00 to 10:00."),
        (range(24), 28, "No time of day stands out, so vary the time of your patrols."),
        (range(4, 10), 5, "There is too little data to say when to patrol."),
        ((), 28, "There is too little data to say when to patrol."),
    ],
)
def test_the_advice_names_the_busy_hours(hours, days, expected):
    assert patrol_advice(counted(lambda _, hour: hour in hours, days))[0] == expected


def test_the_advice_allows_for_listening_time_and_names_busy_weekdays():
    def boats_at(weekday, hour):
        return (hour < 6) * (4 if weekday == 6 else 1)

    first, weekdays, caution = patrol_advice(counted(boats_at, 28, lambda hour: 3600 * (hour < 6)))
    assert first.startswith("No time of day") and "Sunday" in weekdays and "not listened" in caution


def test_boats_that_come_at_random_seldom_give_a_time_to_patrol():
    rng = random.Random(0)
    advice = [patrol_advice(counted(lambda *_: rng.random() < 0.08))[0] for _ in range(100)]
    assert sum(text.startswith("Patrol") for text in advice) <= 5
