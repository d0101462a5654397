"""The recorder with real files and its own thread, fed by hand."""

import errno
import os
import shutil
import subprocess
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from prometheus_client import CollectorRegistry

from hydroseg.service.audio.resampler import RATE
from hydroseg.service.audio.timeline import Timeline
from hydroseg.service.settings.station_config import StationConfig
from hydroseg.service.station.continuous_recording import continuous_recorder
from hydroseg.service.station.status_report import StatusReport
from support.signals import steps
from support.waiting import until

SIX = 1_777_615_200  # 2026-05-01T06:00:00Z
TEN_S_OF_WAV = 10 * RATE * 3


class Station:
    def __init__(self, state_dir, time, station="north reef", **settings):
        config = StationConfig(station=station, state_dir=state_dir, recorder=settings)
        self.folder, self.position = config.recorder.folder_in(state_dir), 0
        timeline, self._registry = Timeline(), CollectorRegistry()
        timeline.stamp(0, time)
        self.recorder = continuous_recorder.ContinuousRecorder(
            config, "0123456789abcdef", timeline, self._registry
        )

    def add_audio(self, samples):
        self.recorder.add_audio(self.position, samples)
        self.position += len(samples)

    def record(self, seconds):
        """Add noise, and wait until it has been handled."""
        for _ in range(seconds // 5):
            self.add_audio(steps((5, -30)))
            until(lambda: self.metric("waiting_seconds") == 0)

    def metric(self, name):
        return self._registry.get_sample_value(f"hydroseg_recording_{name}")

    @property
    def problem(self):
        self.recorder.report(report := StatusReport())
        return report.problems.get("recording", "")

    @property
    def times(self):
        return sorted(path.name[20:26] for path in self.folder.glob("north-reef_*"))


@pytest.fixture
def start(tmp_path):
    started = []

    def station(time=SIX, **settings):
        started.append(Station(tmp_path, time, **settings))
        return started[-1]

    yield station
    for each in started:
        each.recorder.close()


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("kind", ["flac", "wav"])
def test_the_files_hold_every_sample_exactly(start, kind, bits):
    full = 2 ** (bits - 1)
    sound = (np.random.default_rng(0).integers(-full, full, 12 * RATE + 1) / full).astype("f4")
    station = start(SIX - 3.25, format=kind, bits=bits, file_s=8)
    station.add_audio(sound)
    station.add_audio(np.array([np.nan, np.inf, -3], np.float32))
    station.recorder.close()
    paths = sorted(station.folder.iterdir())
    times = ["055956.750", "060000.000", "060008.000"]
    assert [path.name for path in paths] == [f"north-reef_20260501T{t}Z.{kind}" for t in times]
    saved = np.concatenate([soundfile.read(path, dtype="float32")[0] for path in paths])
    assert np.array_equal(saved, np.r_[sound, 0, 1 - 1 / full, -1])
    with soundfile.SoundFile(paths[1]) as file:
        assert file.comment == (
            "hydroseg recording format 1; number=2; stream=0123456789abcdef; start_sample=78000; "
            'start_time=2026-05-01T06:00:00.000000+00:00; station="north reef"'
        )


@pytest.mark.parametrize("kind", ["flac", "wav"])
def test_what_was_last_synced_opens_completely_in_any_program(start, tmp_path, monkeypatch, kind):
    cut, sync = tmp_path / f"cut.{kind}", os.fsync

    def sync_and_copy(descriptor):
        sync(descriptor)
        if os.path.isfile(f"/proc/self/fd/{descriptor}"):  # noqa: PTH113
            shutil.copy(f"/proc/self/fd/{descriptor}", cut)

    monkeypatch.setattr(os, "fsync", sync_and_copy)
    station = start(format=kind)
    for seconds in (5, 10, 15):
        station.record(5)
        samples, _ = soundfile.read(cut)
        assert seconds - 0.2 < len(samples) / RATE <= seconds
        assert np.allclose(samples, np.tile(steps((5, -30)), 3)[: len(samples)], 0, 1e-6)
    if shutil.which("ffmpeg"):
        decoded = subprocess.check_output(["ffmpeg", "-v", "error", "-i", cut, "-f", "u8", "-"])
        assert len(decoded) == len(samples)


@pytest.mark.slow
def test_audio_is_saved_in_time_when_no_more_follows(start):
    station = start()
    station.add_audio(steps((1, -30)))
    until(lambda: station.metric("saved_seconds_total") == 1)
    assert continuous_recorder.SAVE_EVERY_S <= 5


def test_the_quota_deletes_our_oldest_and_nothing_else(start):
    other = start(station="north/reef", format="wav", time=SIX - 60)  # its files' names are alike
    other.record(5)
    other.recorder.close()
    folder = other.folder
    (folder / "north-reef_20260501T010000.000Z.wav").write_bytes(bytes(3_000_000))
    (folder / "north-reef_20260501T020000.000Z.wav").touch()
    (folder / "north-reef_20260501T030000.000Z.wav").mkdir()
    (folder / "north-reef_20260501T040000.000Z.wav").symlink_to(folder / "nowhere")
    (folder / os.fsdecode(b"notes\xff.txt")).write_text("mine")
    strangers = set(folder.iterdir())
    (folder / ".north-reef_20260501T050000.000Z.wav.0123456789ab.part").touch()

    station = start(format="wav", file_s=10, quota_mb=2.5)
    for _ in range(12):
        station.record(5)
        ours = set(folder.iterdir()) - strangers
        assert sum(path.stat().st_size for path in ours) == station.metric("used_bytes") <= 2.5e6
    assert strangers <= set(folder.iterdir())
    assert sorted(path.name[20:26] for path in ours) == ["060030", "060040", "060050"]
    assert (station.metric("deleted_files_total"), station.problem) == (3, "")


def test_the_oldest_stays_the_oldest_when_the_clock_is_set_back(start):
    for time in (SIX, SIX - 3600):
        station = start(time, format="wav", file_s=10, quota_mb=2.5)
        station.record(20)
        station.recorder.close()
    assert station.times == ["050000", "050010", "060010"]


def test_a_time_that_comes_twice_overwrites_nothing(start):
    for _ in range(2):
        station = start()
        station.record(5)
        station.recorder.close()
    assert [soundfile.info(path).duration for path in station.folder.iterdir()] == [5, 5]


def test_a_quota_smaller_than_one_file_is_kept_too(start):
    station = start(format="wav", quota_mb=1)
    station.record(30)
    assert 0 < sum(path.stat().st_size for path in station.folder.iterdir()) <= 1e6
    assert station.metric("lost_seconds_total") == 0


def test_a_recorder_that_has_stopped_goes_on_when_files_are_taken_away(start):
    station = start(format="wav", file_s=10, quota_mb=2, when_full="stop")
    station.record(40)
    assert station.times == ["060000", "060010"]
    assert "recorder.quota_mb" in station.problem
    assert station.metric("lost_seconds_total") == 20
    min(station.folder.iterdir()).unlink()
    until(lambda: station.record(5) or not station.problem)
    assert len(station.times) == 2


@pytest.mark.parametrize(("when_full", "last"), [("stop", "060010"), ("delete_oldest", "060050")])
def test_room_is_left_for_the_journal_and_the_clips(start, tmp_path, monkeypatch, when_full, last):
    def usage(_):
        used = sum(path.stat().st_size for path in tmp_path.glob("recordings/*"))
        return SimpleNamespace(free=2100e6 + 2.5 * TEN_S_OF_WAV - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    station = start(format="wav", file_s=10, when_full=when_full)
    for _ in range(12):
        station.record(5)
        assert usage(tmp_path).free >= 2100e6
    assert station.times[-1] == last
    assert ("for the journal" in station.problem) == (when_full == "stop")


def test_nothing_is_deleted_if_that_would_not_free_enough(start, monkeypatch):
    station = start(file_s=5)
    station.record(15)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000e6))
    station.record(5)
    assert (len(station.times), "disk is full" in station.problem) == (3, True)


def test_a_folder_that_goes_is_reported_and_is_not_created_again(start, tmp_path):
    station = start(folder=tmp_path / "disk")
    station.record(5)
    station.folder.rename(tmp_path / "away")
    station.record(10)
    assert "mount its disk" in station.problem
    assert not station.folder.exists()
    (tmp_path / "away").rename(station.folder)
    station.record(5)
    assert (station.problem, station.times) == ("", ["060000", "060015"])
    assert station.metric("lost_seconds_total") == 10


def test_a_disk_that_is_missing_at_the_start_is_reported_before_any_audio(start, tmp_path):
    station = start(folder=tmp_path / "disk/recordings")
    until(lambda: "mount its disk" in station.problem)


@pytest.mark.parametrize("kind", ["flac", "wav"])
def test_a_write_that_fails_half_way_spoils_nothing_that_was_saved(start, monkeypatch, kind):
    def fill_up(descriptor, chunk, offset, write=os.pwrite):
        write(descriptor, chunk[:1000], offset)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    station = start(format=kind)
    station.record(5)
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", fill_up)
        station.record(10)
        assert "No space left" in station.problem
    station.record(5)
    assert (station.problem, station.times) == ("", ["060000", "060015"])
    lengths = [len(soundfile.read(path)[0]) / RATE for path in station.folder.iterdir()]
    assert lengths == pytest.approx([5, 5], abs=0.2)


def test_a_disk_that_hangs_blocks_nothing_and_is_reported(start, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: answers.wait(60))
    monkeypatch.setattr(continuous_recorder, "SLOW_S", 0.2)
    station, sound = start(format="wav"), steps((5, -30))
    for _ in range(40):
        station.add_audio(sound)
    until(lambda: "too slow" in station.problem)
    assert (station.metric("waiting_seconds"), station.metric("lost_seconds_total")) == (120, 80)
    answers.set()
    until(lambda: station.metric("waiting_seconds") == 0)
    station.record(5)
    until(lambda: not station.problem)
    assert station.times == ["060000", "060320"]
