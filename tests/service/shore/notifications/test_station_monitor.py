import types
from contextlib import closing

import pytest

from hydroseg.service.shore.notifications.station_monitor import StationMonitor
from hydroseg.service.shore.store import outbox, stations
from support.shore import StoreHarness, status

CHANNEL = types.SimpleNamespace(id="phone", for_people=True, accepts=bool)
OK, SILENT, DEAF = {}, None, {"problems": {"dead_input": "the input is constant"}}
CLIPS = {"problems": {"clipping": "the input clips"}}


class SimulatedStation:
    """A station that sends a heartbeat every five seconds, on a simulated clock."""

    def __init__(self, store):
        self.store, self.now = store, 1.7e9
        self.restart_shore()

    def restart_shore(self):
        self.monitor = StationMonitor(self.store.config, self.store.database, self.store.notifier)

    def run(self, *periods):
        for fields, seconds in periods:
            for _ in range(seconds // 5):
                self.now += 5
                if fields is not None:
                    self.store.save(status(**fields), now=self.now)
                self.monitor.check(self.store.read(stations.get_all), self.now)
        return [
            each.notification.headline.removeprefix("%(station)s ")
            for each in self.store.read(outbox.due, "phone", self.now)
        ]


@pytest.fixture
def simulated(tmp_path):
    with closing(StoreHarness(tmp_path, [CHANNEL])) as store:
        yield SimulatedStation(store)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (SILENT, "has gone silent"),
        (DEAF, "is deaf"),
        (CLIPS, "is degraded"),
        ({"state": "stopped"}, "has been stopped"),
    ],
)
def test_a_lasting_problem_is_notified_once_and_so_is_its_end(simulated, trouble, words):
    assert simulated.run((OK, 30), (trouble, 600)) == [words]
    assert simulated.run((OK, 60)) == [words, "is back"]


def test_short_problems_notify_nobody(simulated):
    assert simulated.run(*[(OK, 120), (SILENT, 45), (OK, 120), (CLIPS, 30)] * 3) == []


def test_a_station_that_flickers_is_notified_once(simulated):
    assert simulated.run(*[(DEAF, 20), (OK, 10)] * 30) == ["is deaf"]


def test_a_link_that_comes_and_goes_for_hours_soon_stops_notifying(simulated):
    headlines = simulated.run(*[(OK, 300), (SILENT, 300)] * 12)
    assert len(headlines) <= 5
    assert headlines[-1] == "has gone silent"
    assert simulated.run((OK, 600))[-1] == "is back"


def test_a_station_that_comes_back_deaf_is_not_said_to_be_well(simulated):
    assert simulated.run((DEAF, 100), (SILENT, 200), (DEAF, 100))[1:] == [
        "has gone silent",
        "is still deaf",
    ]
    assert "is back" not in simulated.run((OK, 100), (SILENT, 200), (CLIPS, 300))[4:]


def test_a_restart_of_the_shore_repeats_nothing_and_blames_no_station(simulated):
    simulated.run((OK, 30))
    simulated.now += 86_400
    simulated.restart_shore()
    assert simulated.run((SILENT, 10), (OK, 60)) == []
    simulated.run((SILENT, 200))
    simulated.restart_shore()
    assert simulated.run((SILENT, 200), (OK, 60)) == ["has gone silent", "is back"]


def test_a_problem_that_outlasts_a_mute_is_notified_at_its_end(simulated):
    simulated.run((OK, 10))
    with simulated.store.database.writing() as db:
        stations.update(db, 1, muted_until=simulated.now + 600)
    assert simulated.run((SILENT, 590)) == []
    assert simulated.run((SILENT, 15)) == ["has gone silent"]


def test_a_replay_that_falls_silent_notifies_nobody(simulated):
    assert simulated.run(({"source": "replay"}, 10), (SILENT, 600)) == []
