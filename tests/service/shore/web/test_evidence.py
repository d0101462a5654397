import base64
import csv
import hashlib
import io
import json
import re
import subprocess
import time
import zipfile

import pytest
import soundfile

from hydroseg.dsp import RATE, demo_scene
from hydroseg.protocols import Piece
from hydroseg.service.settings.shore_config import RetentionSettings
from hydroseg.service.shore.store import alert_sounds
from hydroseg.service.shore.store.control import clip_protection
from hydroseg.service.shore.store.maintenance import retention
from hydroseg.service.shore.store.maintenance.store_maintenance import StoreMaintenance
from hydroseg.service.shore.store.vessels import alert_ais
from hydroseg.service.shore.store.vessels.ais_tracks import VesselPosition
from hydroseg.service.shore.translation import LANGUAGES
from hydroseg.service.station.storage.clip_store import ClipStore
from support.network import Station
from support.processes import free_endpoint
from support.shore import alert, end_of, segment, status, utc
from support.signals import steps
from support.waiting import until

MAY_2 = 1_777_702_447  # 06:14:07 UTC
CLIP = f"hydroseg-00000001-20260502T061357Z-{'0' * 16}.flac"


def download(shore, alert_id="a", language="en"):
    reply = shore.get(f"/alerts/{alert_id}/evidence.zip", headers={"accept-language": language})
    assert reply.status_code == 200, reply.text
    archive = zipfile.ZipFile(io.BytesIO(reply.content))
    files = {name: archive.read(name) for name in archive.namelist()}
    texts = {name[:-5]: json.loads(data) for name, data in files.items() if name.endswith(".json")}
    return files, texts | {"report": files["report.html"].decode()}


def flac():
    with soundfile.SoundFile(file := io.BytesIO(), "w", RATE, 1, format="FLAC") as sink:
        sink.comment = f"start_time={utc(MAY_2 - 10).isoformat()}"
        sink.write(steps((1, -40), (2, -20)))
    return file.getvalue()


def save_clip(shore, passage=1, station_sha256=None):
    with shore.database.writing() as db:
        alert_sounds.save(db, passage, "clip", flac(), station_sha256)


def save_passage(shore, **fields):
    """Its messages in order, with a segment on each side that is not part of it."""

    def piece(start_s):
        return segment(MAY_2 + start_s - 100, 40, start_s=start_s, end_s=start_s + 40)

    before = [piece(50)]
    start = alert(at=MAY_2, **{"alert_id": "a", "clip": CLIP, "source": "live"} | fields)
    inside = [start, piece(90), end_of(start), piece(130)]
    shore.save(*before, *inside, piece(170), now=MAY_2 + 200)
    return inside


def save_vessels(shore, count):
    position = VesselPosition(MAY_2, -24.3, -46.2, 5.0, 90.0)
    fields = {"name": "W" * 20, "position": position, "position_age_s": 0, "listed": True}
    vessels = count and [
        alert_ais.NearbyVessel(mmsi=710_000_000 + n, distance_m=n, **fields) for n in range(count)
    ]
    picture = alert_ais.AisPicture(earshot_m=5000, vessels=[] if count == 0 else vessels)
    with shore.database.writing() as db:
        tracked = alert_ais.TrackedPicture(picture, {710_000_000: [position]})
        alert_ais.save(db, 1, tracked, True, True)


def prune(shore):
    settings = RetentionSettings(segments_days=1, alerts_days=1, sounds_mb=1e-6)
    while retention.prune(shore.database, settings, time.time() + 2 * 86_400):
        pass


def test_a_boat_keeps_all_its_evidence_past_retention_until_the_verdict_is_taken_back(
    start_shore, tmp_path
):
    shore = start_shore(timezone="America/Sao_Paulo")
    shore.save(status(latitude=-24.3, longitude=-46.2, position_s=95, time=utc(MAY_2)), now=MAY_2)
    sent = save_passage(shore)
    shore.save(status(latitude=1, longitude=1, position_s=400), alert(alert_id="other"))
    for verdict in ("unsure", "boat"):
        shore.judge("a", verdict, note="<b>nets</b>")
    save_clip(shore, 1, hashlib.sha256(flac()).hexdigest())
    save_vessels(shore, 1)
    prune(shore)
    assert [each["alert_id"] for each in shore.json("/api/alerts")] == ["a"]

    files, texts = download(shore)
    (folder := tmp_path / "unpacked").mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    checked = subprocess.check_output(["sha256sum", "-c", "--strict", "SHA256SUMS"], cwd=folder)
    assert checked.count(b"OK") == len(files) - 1 == 8
    assert files[CLIP] == flac() and files["spectrogram.png"].startswith(b"\x89PNG")
    lines = files["messages.jsonl"].splitlines()
    assert [type(m).model_validate_json(line) for m, line in zip(sent, lines, strict=True)] == sent
    assert (texts["station"]["latitude"], texts["station"]["clock_ahead_s"]) == (-24.3, 0)
    assert texts["ais"]["vessels"][0]["track"][0]["time"] == "2026-05-02T06:14:07.000Z"
    assert [each["value"] for each in texts["history"]] == ["unsure", "<b>nets</b>", "boat"]
    assert (texts["manifest"]["format_version"], texts["manifest"]["missing"]) == (1, [])
    for words in ("Sat 2 May 2026, 03:14:07 UTC-03:00", "The sums agree", "not prove fishing"):
        assert words in texts["report"]
    assert "<b>nets" not in texts["report"]

    shore.judge("a", None)
    prune(shore)
    assert shore.get("/alerts/a/evidence.zip").status_code == 404


def test_a_boat_that_is_kept_past_retention_is_in_no_count_of_the_patrol_page(start_shore):
    shore = start_shore()
    shore.save(end_of(alert(alert_id="a")).model_copy(update={"behaviour": "stayed"}))
    shore.judge("a", "boat")

    def counts():
        days = list(csv.DictReader(io.StringIO(shore.get("/export/days.csv").text)))
        return [sum(int(day[column]) for day in days) for column in ("confirmed", "stayed")]

    assert counts() == [1, 1]
    prune(shore)
    assert counts() == [0, 0]


def test_the_report_tells_each_state_of_the_clip_and_of_ais_apart(start_shore):
    save_passage(shore := start_shore())

    def says(words):
        texts = download(shore)[1]
        assert words in texts["report"]
        return texts["manifest"]["clip"]["sums"], texts["ais"]["state"]

    assert says("Fetch it on the alert") == ("no_clip", "not_available")
    shore.judge("a", "boat")
    save_vessels(shore, None)
    assert says("has not arrived yet") == says("AIS was not available")
    save_clip(shore)
    save_vessels(shore, 0)
    assert says("gave no sum") == says("No vessel was") == ("no_station_sum", "none_transmitting")
    with shore.database.writing() as db:
        db.execute("UPDATE sounds SET data = x'01'")
    assert says("do NOT agree")[0] == says("be read as audio")[0] == "differ"


def test_the_report_names_the_notes_author_and_an_unknown_author_is_null(start_shore):
    save_passage(shore := start_shore())
    shore.save(status(time=utc(MAY_2 - 0.01)), now=MAY_2)
    shore.judge("a", "boat", note="Nets.")
    with shore.database.writing() as db:
        db.execute("UPDATE alert_history SET author = 'Ana' WHERE action = 'note'")
    texts = download(shore)[1]
    assert [each["author"] for each in texts["history"]] == [None, "Ana"]
    assert texts["manifest"]["made_by"] is None
    assert "Note by Ana." in texts["report"] and "by 0.0 s" in texts["report"]


def test_an_alert_of_the_last_release_gets_no_status_of_today(start_shore):
    save_passage(shore := start_shore())
    with shore.database.writing() as db:
        for table in ("alert_messages", "alert_statuses", "tiles"):
            db.execute(f"DELETE FROM {table}")
    shore.save(status(latitude=1, longitude=1))
    files, texts = download(shore)
    assert texts["manifest"]["missing"] == ["clip", "start", "segments", "status"]
    assert json.loads(files["messages.jsonl"])["state"] == "end"
    assert texts["station"]["latitude"] is None and "older release" in texts["report"]


def test_a_shared_clip_is_protected_while_any_of_its_alerts_is_a_boat(start_shore):
    shore = start_shore()
    shore.save(alert(alert_id="a", clip=CLIP), alert(alert_id="b", clip=CLIP))
    for name, verdict, protection in (
        ("a", "boat", "needed"),
        ("b", "boat", "needed"),
        ("a", "no_boat", "needed"),
        ("b", "unsure", "none"),
    ):
        shore.judge(name, verdict)
        with shore.database.reading() as db:
            assert clip_protection.waiting(db) == [("reef", CLIP, protection)]


@pytest.mark.parametrize(("is_whole", "protection"), [(True, "fetched"), (False, "needed")])
def test_a_clip_that_arrived_damaged_is_still_needed_at_the_station(
    start_shore, is_whole, protection
):
    save_passage(shore := start_shore())
    shore.judge("a", "boat")
    save_clip(shore, 1, hashlib.sha256(flac() if is_whole else b"").hexdigest())
    with shore.database.reading() as db:
        assert clip_protection.waiting(db) == [("reef", CLIP, protection)]


def test_too_much_evidence_is_a_problem_of_the_shore(start_shore):
    save_passage(shore := start_shore())
    save_clip(shore)
    shore.judge("a", "boat")
    StoreMaintenance(shore.database, RetentionSettings(evidence_mb=0.01)).step()
    assert "evidence" in shore.get("/healthz").json()["problems"]


@pytest.mark.parametrize("can_protect", [True, False])
@pytest.mark.parametrize("station_dials", [True, False])
def test_a_verdict_reaches_the_station_whichever_end_dials(
    start_shore, tmp_path, monkeypatch, station_dials, can_protect
):
    if not can_protect:
        monkeypatch.setattr(
            ClipStore, "protect", lambda _, clip, __: Piece(name=clip, state="here")
        )
    endpoint, folder = free_endpoint(), tmp_path / "reef"
    with Station(folder, shore=[endpoint] if station_dials else []) as station:
        settings = {"accept": endpoint} if station_dials else {"stations": [station.endpoint]}

        def wait(condition):
            return until(lambda: station.turn() or condition())

        def marks():
            return {path.suffix for path in folder.glob("clip-records-1/*")} - {".sha256"}

        def is_confirmed():
            with shore.database.reading() as db:
                return not clip_protection.waiting(db)

        shore, start = start_shore(**settings), station.passage(sound=True)
        wait(lambda: shore.json("/api/alerts"))
        shore.judge(start.alert_id, "boat")
        wait(lambda: shore.json("/api/alerts")[0]["whole_clip"])
        files, texts = download(shore, start.alert_id)
        assert files[start.clip] == (folder / "clips" / start.clip).read_bytes()
        assert files["messages.jsonl"].splitlines()[0].decode() == start.model_dump_json()
        assert texts["manifest"]["clip"]["sums"] == "agree"
        if can_protect:
            wait(lambda: marks() == {".fetched"} and is_confirmed())
            shore.judge(start.alert_id, "no_boat")
            shore.close()
            shore = start_shore(**settings)
            wait(lambda: not marks() and is_confirmed())


@pytest.mark.slow
def test_a_real_station_protects_its_clip_and_gives_its_sum(start_shore, hydroseg, tmp_path):
    soundfile.write(tmp_path / "boat.wav", demo_scene()[90 * RATE :], RATE)
    soundfile.write(tmp_path / "later.wav", steps((600, -60)), RATE)
    shore = start_shore()
    options = ("--speed", "40", "--shore", shore.shore.accepting, "--state-dir", "reef")
    station = hydroseg.start("replay", "boat.wav", "later.wav", *options)
    alert_id = station.until(lambda: shore.json("/api/alerts"), 120)[-1]["alert_id"]
    shore.judge(alert_id, "boat")
    station.until(lambda: list(tmp_path.glob("reef/clip-records-1/*.fetched")))
    texts = download(shore, alert_id)[1]
    assert texts["manifest"]["clip"]["sums"] == "agree"
    assert texts["station"]["version"] == texts["manifest"]["shore_version"]


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_fullest_report_is_one_page(start_shore, browser, tmp_path, language):
    shore, name = start_shore(timezone="America/Sao_Paulo"), "Wide name " * 20
    problems = {f"problem_{n}": "why" for n in range(20)}
    fields = {"latitude": -24.3, "longitude": -46.2, "time": utc(MAY_2), "problems": problems}
    fields |= {"version": "1.0" * 40, "clock_synchronised": False}
    shore.save(status(name, stream="another", **fields), now=MAY_2)
    start = alert(name, MAY_2, alert_id="a", clip=CLIP, score=0.9, excess_db=9, lines_hz=[100] * 9)
    shore.save(end_of(start).model_copy(update={"behaviour": "manoeuvred", "ended_by": "gap"}))
    for verdict in ("boat", "unsure") * 5:
        shore.judge("a", verdict, note="A long NOTE.\n" * 150)
    with shore.database.writing() as db:
        db.execute("UPDATE alert_history SET author = ?", (name[:40],))
    save_clip(shore, 1, "0" * 64)
    save_vessels(shore, 30)
    (path := tmp_path / "report.html").write_text(download(shore, "a", language)[1]["report"])
    browser.open(path.as_uri())
    assert browser.js("[document.documentElement.lang, $('img').naturalWidth]") == [language, 480]
    assert browser.violations() == []
    assert language != "en" or "It was NOT synchronised" in browser.text
    for width, height in ((8.27, 11.69), (8.5, 11)):  # A4 and Letter
        paper = {"paperWidth": width, "paperHeight": height}
        pdf = base64.b64decode(browser.driver.execute_cdp_cmd("Page.printToPDF", paper)["data"])
        path.with_suffix(".pdf").write_bytes(pdf)
        assert len(re.findall(rb"/Type /Page\b", pdf)) == 1
