"""An alert's vessels, on a clock that the test sets."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from hydroseg.service.settings.ais_settings import AisSettings
from hydroseg.service.shore.ais import track_buffer
from hydroseg.service.shore.ais.ais_service import AisService
from hydroseg.service.shore.intake.message_saver import MessageSaver
from hydroseg.service.shore.notifications.texts.ais_wording import ais_line
from hydroseg.service.shore.store import alerts, outbox
from hydroseg.service.shore.store.vessels import ais_tracks, alert_ais, listed_vessels
from hydroseg.service.shore.web.api import describe_alert
from support.ais import BASE_STATION, HERE, OTHER, PATROL, named, position
from support.shore import StoreHarness, alert, end_of, status

T = float(round(time.time() - 20_000))


class Harbour(StoreHarness):
    """Times are seconds after T."""

    def __init__(self, folder, **settings):
        phone = SimpleNamespace(id="phone", for_people=True, accepts=bool)
        super().__init__(folder, [phone], **settings)
        self.ais = None
        self.restart()
        self.save(status(**HERE), now=T)

    def restart(self):
        """As after a power cut."""
        if self.ais:
            self.ais._socket.close()
        self.ais = AisService(AisSettings(url="udp://127.0.0.1:0"), self.database, self.notifier)
        self.saver = MessageSaver(self.database, self.notifier, ais=self.ais)

    def hear(self, at, *data):
        self.ais.receive(b"".join(data), T + at)

    def update(self, at):
        self.ais._update_at = 0
        self.ais.update(T + at)

    def keep_alive(self, since, until):
        for at in range(since, until + 1, 100):
            self.hear(at, BASE_STATION)

    def boat(self, at, arrives=None, lasted_s=None, **fields):
        self.last = alert(at=T + at, **fields)
        messages = [self.last, end_of(self.last, lasted_s)] if lasted_s else [self.last]
        self.save(*messages, now=T + (arrives or at + 10))
        return self.vessels

    def list_patrol(self):
        with self.database.writing() as db:
            listed_vessels.add(db, PATROL, "Patrol", "ana", T)

    @property
    def passage(self):
        return self.read(alerts.get, self.last.alert_id)

    @property
    def vessels(self):
        found = describe_alert(self.passage)["ais"]
        return found and [(each["mmsi"], each["distance_m"]) for each in found]

    @property
    def lines(self):
        rows = self.read(lambda db: db.execute("SELECT body FROM outbox ORDER BY id").fetchall())
        queued = [outbox.Notification.model_validate_json(row[0]) for row in rows]
        return [ais_line(each.ais) for each in queued if each.kind == "boat"]

    def close(self):
        self.ais._socket.close()
        super().close()


@pytest.fixture
def harbour(tmp_path):
    with closing(Harbour(tmp_path)) as harbour:
        yield harbour


def test_vessels_within_earshot_are_listed_nearest_first(harbour):
    harbour.hear(40, position(OTHER, -4900), position(PATROL, 1200), position(710000003, 5100))
    harbour.hear(41, named(PATROL, "MARIA"))
    assert harbour.boat(100) == [(PATROL, 1200), (OTHER, 4900)]
    first = describe_alert(harbour.passage)["ais"][0]
    assert (first["name"], first["speed_kn"], first["position_age_s"]) == ("MARIA", 8.5, 60)
    assert harbour.lines == ["AIS: MARIA at 1.2 km, and 1 more vessel."]


def test_none_transmitting_is_told_apart_from_not_available(harbour):
    harbour.hear(5, b"$GPGSA,A,3*00\r\n!AIVDM,1,1,,A,broken,0*00\r\n")
    assert harbour.boat(10, lasted_s=20, arrives=30) is None
    harbour.hear(100, BASE_STATION)
    assert harbour.boat(110, lasted_s=20, arrives=130) == []
    assert harbour.boat(900) is None
    none, absent = "AIS: no vessel was transmitting nearby.", "AIS was not available."
    assert harbour.lines == [absent, none, absent]


def test_a_receiver_that_turns_out_to_have_been_silent_gives_null(harbour):
    harbour.hear(0, BASE_STATION)
    assert harbour.boat(100, lasted_s=20, arrives=120) == []
    harbour.update(310)
    assert harbour.vessels is None


def test_a_long_hole_in_the_coverage_is_not_taken_for_an_empty_sea(harbour):
    harbour.keep_alive(0, 200)
    harbour.keep_alive(1000, 1200)
    assert harbour.boat(100, lasted_s=1000, arrives=1200) is None


def test_a_late_alert_is_judged_at_its_own_time_also_after_a_power_cut(harbour):
    harbour.hear(0, position(PATROL, 100))
    harbour.hear(50, position(PATROL, 800))
    harbour.keep_alive(100, 300)
    harbour.update(300)
    harbour.restart()
    harbour.hear(3000, position(OTHER, 50))
    assert harbour.boat(60, arrives=3010) == [(PATROL, 800)]
    assert harbour.boat(320, arrives=3010) is None
    assert harbour.boat(-1000, arrives=3010) is None


def test_vessels_heard_after_a_passage_that_the_shore_missed_are_not_its_vessels(harbour):
    harbour.hear(140, position(OTHER, 300))
    assert harbour.boat(100, lasted_s=20, arrives=150) is None
    assert harbour.boat(10, arrives=150) is None


def test_a_receiver_that_has_just_started_waits_for_a_whole_round_of_reports(harbour):
    harbour.hear(90, BASE_STATION)
    harbour.boat(100, lasted_s=20, arrives=120)
    harbour.hear(200, position(OTHER, 300))
    harbour.hear(290, position(PATROL, 300))
    harbour.update(291)
    assert harbour.vessels == [(OTHER, 300)]


def test_a_vessel_that_left_before_or_came_after_or_is_long_unheard_is_left_out(harbour):
    harbour.hear(0, position(710000003, 10))
    harbour.keep_alive(0, 700)
    harbour.hear(450, position(PATROL, 4000), position(PATROL, 6000))
    harbour.hear(600, position(OTHER, 100))
    assert harbour.boat(500, lasted_s=60, arrives=700) == []


def test_reports_during_the_passage_are_added_and_outlive_the_tracks(harbour):
    harbour.keep_alive(0, 100)
    assert harbour.boat(100) == []
    harbour.keep_alive(200, 500)
    harbour.save(status(alert_open=True, **HERE), now=T + 500)
    harbour.hear(510, position(OTHER, 900, type=18))
    harbour.hear(520, position(OTHER, 300, type=18))
    harbour.update(521)
    assert harbour.vessels == [(OTHER, 300)]
    harbour.save(end_of(harbour.last, 450), now=T + 560)
    harbour.update(1000)
    assert harbour.read(alert_ais.unfinished) == []
    with harbour.database.writing() as db:
        ais_tracks.prune(db, T + 1e6, T + 1e6)
    assert harbour.read(ais_tracks.between, 0, T + 1e6) == {}
    picture, tracks = harbour.read(alert_ais.with_tracks, harbour.passage.id)
    assert (picture.vessels[0].distance_m, len(tracks[OTHER])) == (300, 2)


def test_an_end_that_comes_much_later_adds_the_rest_of_the_passage(harbour):
    harbour.keep_alive(0, 800)
    harbour.hear(800, position(OTHER, 300))
    harbour.boat(100, arrives=800)
    harbour.update(2000)
    assert (harbour.vessels, harbour.read(alert_ais.unfinished)) == ([], [])
    harbour.save(end_of(harbour.last, 750), now=T + 3000)
    assert harbour.vessels == [(OTHER, 300)]


def test_a_station_needs_a_position_which_may_come_after_its_alert(harbour):
    harbour.hear(90, position(OTHER, 300))
    assert harbour.boat(100, station="new") is None
    harbour.save(status("new", **HERE), now=T + 111)
    harbour.update(112)
    assert harbour.vessels == [(OTHER, 300)]


def test_a_replay_has_vessels_only_if_it_is_of_a_time_that_was_heard(harbour):
    harbour.save(status(source="replay", **HERE), now=T)
    harbour.hear(90, position(OTHER, 300))
    assert harbour.boat(100, source="replay") == [(OTHER, 300)]
    assert harbour.boat(-1e7, arrives=110, source="replay") is None
    assert harbour.boat(100, source="replay", start_time=None) is None


def test_a_replay_that_is_notified_and_has_no_date_has_the_vessels_of_its_arrival(tmp_path):
    with closing(Harbour(tmp_path, notify_replays=True)) as harbour:
        harbour.save(status(source="replay", **HERE), now=T)
        harbour.hear(90, position(OTHER, 300))
        assert harbour.boat(-1e7, arrives=110, source="replay") is None
        assert harbour.boat(100, source="replay", start_time=None) == [(OTHER, 300)]


@pytest.mark.parametrize("side", [1, -1])
def test_distances_hold_across_the_antimeridian(harbour, side):
    harbour.save(status(latitude=-60, longitude=side * 179.99), now=T)
    harbour.hear(90, position(OTHER, lat=-60, lon=side * -179.93))
    assert harbour.boat(100) == [(OTHER, pytest.approx(4448, abs=2))]


def test_a_listed_vessel_alone_is_kept_but_not_notified_until_another_reports(harbour):
    harbour.list_patrol()
    harbour.hear(90, position(PATROL, 300), position(OTHER, 9000))
    assert harbour.boat(100) == [(PATROL, 300)]
    harbour.update(120)
    assert (harbour.passage.paging, harbour.lines) == ("listed_vessel", [])
    harbour.hear(150, position(OTHER, 200))
    harbour.update(151)
    harbour.update(152)
    assert harbour.passage.paging == "paged"
    assert harbour.lines == [f"AIS: MMSI {OTHER} at 200 m, and 1 more vessel."]


@pytest.mark.parametrize(
    "reports",
    [
        [(290, position(PATROL, 300) + position(OTHER, 4000))],
        [(100, position(PATROL, 300))],
        [(290, position(PATROL, 4990)), (305, position(PATROL, 5100))],
        [(290, BASE_STATION)],
        [(at, position(PATROL, 300, speed=0.1)) for at in (110, 290)],
    ],
    ids=["another vessel", "stale", "gone", "absent", "moored"],
)
def test_a_listed_vessel_suppresses_nothing_in_doubt(harbour, reports):
    harbour.list_patrol()
    for at, data in reports:
        harbour.hear(at, data)
    harbour.boat(300)
    assert harbour.passage.paging == "paged"


def test_a_sound_that_outlasts_the_listed_vessel_is_notified(harbour):
    harbour.list_patrol()
    harbour.hear(90, position(PATROL, 4000))
    harbour.boat(100)
    harbour.hear(200, position(PATROL, 5500))
    harbour.update(201)
    assert harbour.lines == ["AIS: Patrol at 4 km."]


def test_a_full_store_drops_the_oldest_positions_and_their_coverage(harbour):
    for at in range(0, 1000, 100):
        harbour.hear(at, position(OTHER, at))
    harbour.update(1000)
    with harbour.database.writing() as db:
        ais_tracks.prune(db, 0, T + 1000, most_rows=3)
    assert len(harbour.read(ais_tracks.between, 0, T + 1000)[OTHER]) == 3
    assert harbour.boat(100, lasted_s=60, arrives=1000) is None


def test_reports_that_overflow_the_memory_end_the_coverage(harbour, monkeypatch):
    monkeypatch.setattr(track_buffer, "MOST_ITEMS", 5)
    for number in range(20):
        harbour.hear(number, position(OTHER + number, 9000))
    assert harbour.boat(10, lasted_s=10, arrives=20) is None
    assert len(harbour.read(ais_tracks.between, 0, T + 100)) == 5


def test_damaged_ais_rows_never_cost_an_alert(harbour):
    harbour.hear(90, position(OTHER, 300), position(PATROL, 400))
    harbour.update(91)
    with harbour.database.writing() as db:
        db.execute("UPDATE ais_positions SET latitude = 'x' WHERE mmsi = ?", (OTHER,))
    assert harbour.boat(100) == [(PATROL, 400)]
    with harbour.database.writing() as db:
        db.execute("UPDATE alert_ais SET picture = '{'")
        db.execute("UPDATE ais_positions SET speed_kn = 'x'")
    assert harbour.vessels is None
    assert harbour.boat(101) is None
    assert len(harbour.lines) == 2
    assert harbour.database.suspect
