"""Clips hold the original samples, across files and holes."""

import csv
import shutil

import numpy as np
import pytest
import soundfile

from hydroseg.dsp import RATE
from hydroseg.service.archive.work.excerpts import ClipFolder, check_outside_inputs, excerpts
from hydroseg.service.errors import UsageError
from support.archives import lay_out, named, open_catalogue
from support.signals import write


@pytest.mark.parametrize(
    ("rate", "subtype", "suffix"),
    [(2000, "PCM_16", ".wav"), (44_100, "PCM_24", ".wav"), (96_000, "PCM_24", ".flac")],
)
def test_a_clip_crosses_files_unchanged_and_a_hole_divides_it(tmp_path, rate, subtype, suffix):
    noise, paths = np.random.default_rng(0).uniform(-1, 1, (3, 2 * rate, 2)), []
    for second, samples in zip((0, 2, 10), noise, strict=True):
        path = (tmp_path / "in" / named(second)).with_suffix(suffix)
        paths.append(write(path, samples, rate, subtype))
    whole = np.concatenate([soundfile.read(path)[0][:, 1] for path in paths])
    (recording,) = open_catalogue(tmp_path / "in").recordings
    clips = ClipFolder(tmp_path / "clips", 2, pytest.fail)
    for excerpt in excerpts(recording.files, RATE, 11 * RATE):
        clips.write(excerpt.file_name("boat"), excerpt)
    written = sorted(tmp_path.glob("clips/*.wav"))
    assert [path.name[5:21] for path in written] == ["20260101T000001Z", "20260101T000010Z"]
    for path, (start_s, end_s) in zip(written, [(1, 4), (4, 5)], strict=True):
        samples, clip_rate = soundfile.read(path)
        assert clip_rate == rate and np.array_equal(samples, whole[start_s * rate : end_s * rate])


def test_a_clip_of_floats_in_counts_holds_counts(tmp_path):
    counts = np.random.default_rng(0).normal(0, 3000, 2 * RATE).astype(np.float32)
    soundfile.write(tmp_path / named(0), counts, RATE, "FLOAT")
    (excerpt,) = excerpts(open_catalogue(tmp_path).recordings[0].files, 0, RATE)
    ClipFolder(tmp_path / "clips", 1, pytest.fail).write("a.wav", excerpt)
    assert np.array_equal(soundfile.read(tmp_path / "clips/a.wav")[0], counts[:RATE])


def test_clips_may_not_lie_among_the_recordings(tmp_path):
    with pytest.raises(UsageError, match="would be read as recordings"):
        check_outside_inputs(tmp_path / "clips", [tmp_path])


def test_a_resumed_segment_cuts_the_clips_that_it_lacks(hydroseg, sounds, tmp_path):
    command = ("segment", lay_out(tmp_path / "in", sounds, "()"), "-o", "out/", "--clips", "clips")
    hydroseg(*command, "-f", "csv")
    (clip,) = tmp_path.glob("clips/*.wav")
    rows = csv.DictReader((tmp_path / f"out/{named(0)}.csv").read_text().splitlines())
    assert [(row["kind"], row["clip"]) for row in rows if row["clip"]] == [("alert", clip.name)]
    shutil.rmtree(tmp_path / "clips")
    hydroseg(*command, "-f", "csv")
    assert soundfile.info(clip).duration > 70
