"""Files at recorders' rates, against the same files through soxr, as fa42c02 converted them."""

import os
from functools import cache

import numpy as np
import pytest
import soxr

from hydroseg.dsp import RATE, Band, Downsampler
from hydroseg.service.archive.work import chunk_reader
from hydroseg.service.recordings.formats.audio_file import AudioFile, probe
from hydroseg.service.recordings.recording import Entry, Recording
from support.archives import Segmenter, named, results
from support.signals import boat, changes_in, passages, run, sea, steps, write

pytestmark = pytest.mark.slow


@cache
def scene(with_boat):
    return sea(200, *[(90, boat(70))] * with_boat)


def segmented(folder, monkeypatch):
    monkeypatch.setattr(Segmenter, "_summaries", {})
    return Segmenter(monkeypatch).events(folder)


def ticks(path, channel=1):
    files = Recording([Entry(probe(path), None)]).files
    chunks = chunk_reader.split_into_chunks(files, channel, Band(), None, "")
    return np.concatenate([chunk_reader.summarise(chunk).ticks for chunk in chunks])


def boats(events):
    ends = [event for event in events if event.get("state") == "end"]
    return [event[edge] for event in ends for edge in ("start_s", "end_s")]


@pytest.mark.parametrize(
    ("rate", "suffix", "subtype"),
    [(48_000, "wav", "PCM_16"), (96_000, "flac", "PCM_24"), (256_000, "wav", "PCM_24")],
)
def test_boats_and_boundaries_are_within_10_ms_of_soxrs(
    tmp_path, monkeypatch, rate, suffix, subtype
):
    path = (tmp_path / named(0)).with_suffix(f".{suffix}")
    write(path, soxr.resample(scene(True), RATE, rate), rate, subtype)
    events = segmented(tmp_path, monkeypatch)
    monkeypatch.setattr(Downsampler, "supports", lambda _: False)
    expected = segmented(tmp_path, monkeypatch)
    assert len(boats(expected)) == 2 and changes_in(expected)
    assert boats(events) == pytest.approx(boats(expected), abs=0.0101)
    assert changes_in(events) == pytest.approx(changes_in(expected), abs=0.0101)


@pytest.mark.parametrize(
    ("rate", "carrier_hz"),
    [(48_000, 24_000), (96_000, 48_000), (144_000, 24_000), (88_200, 24_000)],
)
def test_a_loud_boat_above_12_khz_raises_no_alert_and_no_boundary(
    tmp_path, monkeypatch, rate, carrier_hz
):
    """It is 70 dB over the sea, and shifted to where it would alias to its own frequencies."""
    quiet = soxr.resample(scene(False), RATE, rate) / 100
    engine = soxr.resample(scene(True) - scene(False), RATE, rate, "VHQ")
    cycle = np.cos(2 * np.pi * carrier_hz * np.arange(rate) / rate).astype(np.float32)
    shifted = engine * np.tile(cycle, 200) * (0.9 / np.abs(engine).max())
    assert 20 * np.log10(shifted[120 * rate : 130 * rate].std() / quiet.std()) > 70
    if rate % RATE == 0:  # with no filter, it is a boat
        assert passages(run((quiet + shifted)[:: rate // RATE]))
    write(tmp_path / named(0), quiet + shifted, rate, "FLOAT")
    events = segmented(tmp_path, monkeypatch)
    assert not boats(events) and not changes_in(events)


@pytest.mark.parametrize("rate", [2000, 44_100, 48_000, 96_000, 192_000, 256_000, 384_000])
def test_nan_silence_and_clipping_are_found_as_with_soxr_in_blocks_of_any_size(
    tmp_path, monkeypatch, rate
):
    sound = steps((2, -40), (1, None), (2, -40), (1, 10), (1.5, -40), rate=rate, offset=0.2)
    sound = np.clip(sound, -1, 1)
    sound[[0, rate, 4 * rate, 7 * rate]] = np.nan, np.inf, 1e30, -2e12
    sound[5 * rate : 6 * rate] = np.sign(np.sin(np.arange(rate) * 600 / rate + 0.1))
    path = write(tmp_path / "a.wav", np.c_[np.zeros_like(sound), sound], rate, "FLOAT")
    found = ticks(path, 2)
    assert (found["state"] == 2).any(axis=1).nonzero()[0].tolist() == [0, 1, 4, 7]
    assert (found["state"][2] == 1).all() and found["clipped"][5] > RATE / 3
    monkeypatch.setattr(AudioFile, "block_frames", rate // 7 + 1)
    assert np.array_equal(ticks(path, 2), found)
    monkeypatch.setattr(Downsampler, "supports", lambda _: False)
    expected = ticks(path, 2)
    assert np.array_equal(found["state"], expected["state"])
    assert found["clipped"] == pytest.approx(expected["clipped"], rel=0.01)
    assert found["bands"] == pytest.approx(expected["bands"], rel=0.005, abs=1e-12)


def test_the_edges_of_chunks_leave_no_trace(tmp_path, monkeypatch):
    path = write(tmp_path / "a.flac", steps((9.5, -40), rate=96_000, offset=0.2), 96_000, "PCM_24")
    whole = ticks(path)
    monkeypatch.setattr(chunk_reader, "CHUNK_S", 2)
    assert ticks(path)["power"][:9] == pytest.approx(whole["power"][:9], rel=1e-4)


def test_the_job_count_does_not_matter_at_high_rates(hydroseg, tmp_path):
    """The FLAC files hold two chunks, so a worker starts in the middle of a file."""
    folder = tmp_path / "in"
    sound = soxr.resample(scene(True), RATE, 96_000)
    write((folder / named(0)).with_suffix(".flac"), sound, 96_000, "PCM_24")
    os.link(next(folder.iterdir()), (folder / named(200)).with_suffix(".flac"))
    write(folder / named(9000), steps((10, -40), (10, -30), rate=256_000), 256_000, "PCM_24")
    for jobs in 1, 2:
        options = "--format", "json", "--jobs", jobs, "--output", f"out{jobs}"
        assert hydroseg.start("segment", folder, *options).wait() == 0
    alone = results(tmp_path / "out1")
    assert len(alone) > 1 and '"state":"end"' in "".join(alone.values())
    assert results(tmp_path / "out2") == alone
