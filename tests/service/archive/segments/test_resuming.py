"""A results folder: what is done again, and what others may have left in it."""

import base64
import json
import os
import pickle

import numpy as np
import pytest
import soundfile

from hydroseg.service.archive.segments.format_writers import WRITERS
from hydroseg.service.archive.work import checkpoints
from hydroseg.service.archive.work.chunk_reader import CHUNK_S
from hydroseg.service.archive.work.results_folder import RUN_MARKER, ResultsFolder
from hydroseg.service.errors import Failure
from support.archives import SPAN_FILES, lay_out, named, written_at
from support.signals import steps, write

SPAN_S = SPAN_FILES * CHUNK_S
PATTERN = "k" + "." * 13 + "()" + "." * 35  # four spans


@pytest.fixture
def folder(sounds, tmp_path):
    return lay_out(tmp_path / "in", sounds, PATTERN)


def interrupt_at(segment, second):
    def alter(summary):
        if segment.read_s[-1] >= second:
            segment.alter = lambda summary: summary
            raise KeyboardInterrupt
        return summary

    segment.alter = alter
    return pytest.raises(KeyboardInterrupt)


def test_tomorrows_files_redo_only_the_end(segment, sounds, folder, tmp_path):
    segment(folder, out=tmp_path / "out")
    before = written_at(tmp_path / "out")
    lay_out(folder, sounds, PATTERN + "b" + "." * 15)
    grown = segment(folder, out=tmp_path / "out")
    assert min(segment.read_s) > SPAN_S
    after = written_at(tmp_path / "out")
    assert all(before[name] == after[name] for name in sorted(before)[:20])
    assert grown == segment(folder, out=tmp_path / "fresh")
    segment(folder, out=tmp_path / "out")
    assert segment.read_s == []


def test_a_missing_result_redoes_its_span_alone(segment, folder, tmp_path):
    whole = segment(folder, out=tmp_path / "out")
    (tmp_path / "out" / f"{named(0)}.jsonl").unlink()
    assert segment(folder, out=tmp_path / "out") == whole
    assert max(segment.read_s) < 2 * SPAN_S


def test_a_changed_file_redoes_all_that_follows(segment, sounds, folder, tmp_path):
    segment(folder, out=tmp_path / "out")
    (folder / named(600)).unlink()
    os.link(sounds["k"], folder / named(600))
    assert segment(folder, out=tmp_path / "out") == segment(folder, out=tmp_path / "fresh")


@pytest.mark.parametrize("recovers", [False, True])
def test_what_could_not_be_read_is_tried_again(segment, folder, tmp_path, recovers):
    def damage(summary):
        if segment.read_s[-1] != 900:
            return summary
        ticks = summary.ticks.copy()
        ticks["state"][10:12] = 2
        return summary._replace(ticks=ticks, errors=["can't decode"])

    segment.alter = damage
    segment(folder, out=tmp_path / "out")
    if recovers:
        segment.alter = lambda summary: summary
    again = segment(folder, out=tmp_path / "out")
    assert segment.catalogue.failures == (not recovers)
    assert (max(segment.read_s) > 2 * SPAN_S) == recovers
    assert again == segment(folder, out=tmp_path / "fresh")


@pytest.mark.parametrize("form", ["table", "raven"])
def test_a_run_resumes_inside_one_long_file(segment, tmp_path, form):
    path = write(tmp_path / "in/long.wav", steps((1, -40)), subtype="PCM_16")
    with path.open("r+b") as file:  # three hours of silence that take no room
        file.truncate(44 + 2 * 24_000 * 10_800)
        file.seek(40)
        file.write((2 * 24_000 * 10_800).to_bytes(4, "little"))
    with soundfile.SoundFile(path, "r+") as sound:
        for second in (2000, 5000, 9500):
            sound.seek(second * 24_000)
            sound.write(steps((5, -40), (5, -20)))
    with interrupt_at(segment, 10_500):
        segment(path.parent, form, tmp_path / "out")
    resumed = segment(path.parent, form, tmp_path / "out")
    assert min(segment.read_s) >= SPAN_S
    assert resumed == segment(path.parent, form, tmp_path / "fresh")
    assert resumed["long.wav" + WRITERS[form].suffix].count("segment") == 7


def test_other_settings_that_were_interrupted_leave_no_span_marked_as_done(
    segment, folder, tmp_path
):
    whole = segment(folder, out=tmp_path / "out")
    with interrupt_at(segment, 2 * SPAN_S):
        segment(folder, out=tmp_path / "out", station="other")
    assert segment(folder, out=tmp_path / "out") == whole


def poisoned(body):
    rows = bytearray(base64.b64decode(body["trace"][0]))
    rows[16:20] = np.float32("nan").tobytes()
    return {"trace": [base64.b64encode(rows).decode(), body["trace"][1]]}


def test_a_crafted_checkpoint_is_only_done_again(segment, sounds, tmp_path, monkeypatch):
    folder, out = lay_out(tmp_path / "in", sounds, "." * 20), tmp_path / "out"
    whole = segment(folder, out=out)
    (path,) = out.glob(".hydroseg/*.0.span")
    body = json.loads(path.read_bytes().partition(b"\n")[2])
    monkeypatch.setattr(checkpoints, "_heading", lambda *_: b"a forger can work this out\n")
    changes = [
        {"join_point": 2**53},
        {"opened": body["join_point"] + 1},
        {"opened": 0},
        {"seq": -1},
        {"cause": "=1+1"},
        {"next_boat": 0},
        {"trace": ["AAAA", ""]},
        poisoned(body),
    ]
    crafted = [json.dumps(body | change).encode() for change in changes]
    for content in [json.dumps(body).encode(), *crafted, b"[" * 100_000, pickle.dumps(body)]:
        path.write_bytes(checkpoints._heading() + content)
        with interrupt_at(segment, 0):
            segment(folder, out=out)
        assert (segment.read_s == [0]) == (content != json.dumps(body).encode())
    assert segment(folder, out=out) == whole


def test_a_pickled_checkpoint_is_never_opened(segment, tmp_path):
    write(tmp_path / "in/a.wav", steps((2, -40)))
    whole = segment(tmp_path / "in", out=tmp_path / "out")
    (ours,) = (tmp_path / "out/.hydroseg").glob("*.span")
    os.mkfifo(ours.with_name(ours.name.replace(".0.span", ".checkpoint")))  # opening it would hang
    ours.unlink()
    before = written_at(tmp_path / "out")
    assert segment(tmp_path / "in", out=tmp_path / "out") == whole
    assert written_at(tmp_path / "out") == before
    assert list((tmp_path / "out/.hydroseg").glob(f"{ours.name[:24]}*")) == [ours]


def test_nothing_is_written_through_a_planted_link(segment, tmp_path):
    write(tmp_path / "in/deep/a.wav", steps((2, -40)))
    write(tmp_path / "in/b.wav", steps((2, -40)))
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    out.mkdir(), elsewhere.mkdir()
    (elsewhere / "precious").write_text("mine")
    for name in (".hydroseg", "deep"):
        (out / name).symlink_to(elsewhere)
        with pytest.raises(Failure, match=f"{name} is a link"):
            segment(tmp_path / "in", out=out)
        (out / name).unlink()
    (out / "deep").mkdir()
    planted = [out / "deep/a.wav.jsonl", out / "b.wav.jsonl", *(out / ".hydroseg").iterdir()]
    for path in planted:
        path.unlink(missing_ok=True)
        path.symlink_to(os.devnull if path.name == "b.wav.jsonl" else elsewhere / "precious")
    segment(tmp_path / "in", out=out)
    assert {path.name: path.read_text() for path in elsewhere.iterdir()} == {"precious": "mine"}
    assert all('"segment"' in path.read_text() for path in planted[:2])


def test_temporary_files_that_a_killed_run_left_are_cleared_and_others_stay(segment, tmp_path):
    write(tmp_path / "in/a.wav", steps((2, -40)))
    (tmp_path / "out").mkdir()
    for name in (".a.wav.jsonl.0123456789ab.part", ".b.wav.jsonl.0123456789ab.part"):
        (tmp_path / "out" / name).touch()
    segment(tmp_path / "in", out=tmp_path / "out")
    assert [path.name[:6] for path in (tmp_path / "out").glob(".*.part")] == [".b.wav"]


def test_a_worker_that_sees_another_folder_hands_its_results_back(tmp_path):
    results_folder, items = ResultsFolder(tmp_path, "/", ".csv"), [("a.wav.csv", b"rows")]
    results_folder.store([(RUN_MARKER, b"another run's")])
    assert results_folder.store_if_shared(items) == items and not results_folder.has_file(
        "a.wav.csv"
    )
    results_folder.store([(RUN_MARKER, results_folder.marker)])
    assert results_folder.store_if_shared(items) == [] and results_folder.has_file("a.wav.csv")
