from support.minimal_shore import MinimalShore, poll_until
from support.network import Station


def test_a_thrifty_station_sends_each_change_of_trend_at_once_and_once(tmp_path):
    with (
        MinimalShore(tmp_path / "shore") as shore,
        Station(tmp_path, shore=shore.endpoint, uplink={"thrifty": True}) as station,
    ):
        station.beat_s, trends = 0.01, [None, "louder", "steady", "fading", None]
        for count, trend in enumerate(trends, 1):
            station.status = {"trend": trend}
            poll_until(lambda n=count: len(shore.messages("status")) >= n, station, shore)
    assert [status.trend for status in shore.messages("status")] == trends
