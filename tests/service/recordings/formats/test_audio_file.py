import os
import struct

import numpy as np
import pytest
import soundfile
import soxr

from hydroseg.dsp import RATE
from hydroseg.service.recordings.formats.audio_file import UnreadableFile, probe
from hydroseg.service.recordings.recording import Entry, Recording
from support.reference import reference
from support.signals import changes, gaps, run, steps, write

NOISE = steps((20, -30))


def read(path, channel=1, on_error=pytest.fail):
    (whole,) = Recording([Entry(probe(path), None)]).runs
    return np.concatenate(list(whole.read(channel, 0, whole.stop_frame, on_error)))


@pytest.mark.parametrize(
    ("form", "subtype", "endian", "rate", "gain"),
    [
        ("WAV", "PCM_U8", "FILE", 8000, 2),
        ("WAV", "PCM_16", "BIG", 44_100, 0.05),
        ("WAVEX", "PCM_24", "FILE", 96_000, 1e-3),
        ("WAV", "PCM_32", "FILE", 11_025, 1e-4),
        ("WAV", "FLOAT", "FILE", 24_000, 1e-6),
        ("WAV", "DOUBLE", "FILE", 2000, 1),
        ("RF64", "PCM_16", "FILE", 192_000, 1),
        ("W64", "PCM_24", "FILE", 48_000, 1),
        ("AIFF", "PCM_16", "FILE", 32_000, 1),
        ("CAF", "PCM_24", "FILE", 48_000, 1),
        ("FLAC", "PCM_24", "FILE", 48_000, 1),
        ("OGG", "VORBIS", "FILE", 44_100, 1),
        ("MP3", "MPEG_LAYER_III", "FILE", 22_050, 1),
    ],
)
def test_the_same_steps_are_found_in_any_form(tmp_path, form, subtype, endian, rate, gain):
    samples = soxr.resample(steps((12, -32), (11, -22), (12, -32)), RATE, rate) * gain
    path = write(
        tmp_path / "a.snd",
        np.c_[samples[::-1] * 0, samples],
        rate,
        subtype,
        format=form,
        endian=endian,
    )
    events = run(read(path, channel=2))
    assert (changes(events), gaps(events)) == (pytest.approx([12, 23], abs=0.1), [])
    assert probe(path).warning is None


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "FLAC", "OGG", "MP3"])
def test_a_file_cut_short_gives_what_it_holds(tmp_path, form):
    path = write(tmp_path / f"a.{form}", NOISE)
    whole = soundfile.read(path, dtype="float32")[0]
    os.truncate(path, path.stat().st_size // 2)
    samples = read(path)
    assert len(samples) == pytest.approx(len(whole) / 2, rel=0.06)
    assert np.allclose(samples, whole[: len(samples)], atol=1e-6)
    assert probe(path).warning == "is cut short"


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "FLAC", "MP3"])
def test_a_file_that_was_never_closed_gives_what_it_holds(tmp_path, form):
    with soundfile.SoundFile(tmp_path / f"open.{form}", "w", RATE, 1) as recorder:
        recorder.write(NOISE)
        (path := tmp_path / f"a.{form}").write_bytes((tmp_path / f"open.{form}").read_bytes())
    samples = read(path)
    assert len(samples) == pytest.approx(len(NOISE), rel=0.01)
    if form != "MP3":  # which has no header to finish
        assert np.allclose(samples, NOISE[: len(samples)], atol=1e-4)
        assert probe(path).warning


@pytest.mark.parametrize("claimed", [0, 4800, 0xFFFFFFFF])
@pytest.mark.parametrize("endian", ["LITTLE", "BIG"])
def test_a_wav_whose_sizes_are_stale_is_read_to_its_end(tmp_path, claimed, endian):
    content = bytearray(
        write(path := tmp_path / "a.wav", NOISE, subtype="PCM_24", endian=endian).read_bytes()
    )
    content[4:8], content[40:44] = (size.to_bytes(4, endian.lower()) for size in (36, claimed))
    path.write_bytes(content)
    assert np.allclose(read(path), NOISE, atol=1e-6)
    assert "never finished" in probe(path).warning


def test_a_chunk_after_the_audio_is_not_audio(tmp_path):
    with write(path := tmp_path / "a.wav", NOISE).open("ab") as file:
        file.write(b"guan" + struct.pack("<I", 5000) + b"x" * 5000)
    assert (len(read(path)), probe(path).warning) == (len(NOISE), None)


def test_damage_inside_a_file_becomes_a_gap_and_is_reported(tmp_path):
    with write(path := tmp_path / "a.flac", NOISE).open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(bytes(3000))
    errors = []
    samples = read(path, on_error=errors.append)
    ((start, end, _),) = gaps(run(samples))
    assert 7 < start < 10.1 < end < 13
    assert np.allclose(samples[-RATE:], NOISE[-RATE:], atol=1e-4)
    assert len(errors) == 1 and "a.flac" in errors[0]


@pytest.mark.parametrize(
    ("offset", "patch", "words"),
    [
        (24, struct.pack("<I", 1), "sample rate"),
        (24, struct.pack("<I", 2_000_000_000), "sample rate"),
        (24, struct.pack("<I", 0), "header"),
        (22, struct.pack("<H", 1000), "channels"),
        (22, struct.pack("<H", 60_000), "channels"),
        (0, b"text", "not recognised"),
    ],
)
def test_an_absurd_header_is_refused(tmp_path, offset, patch, words):
    with write(path := tmp_path / "a.wav", NOISE).open("r+b") as file:
        file.seek(offset)
        file.write(patch)
    with pytest.raises(UnreadableFile, match=f"a.wav: .*{words}"):
        probe(path)


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.wav")
    (tmp_path / "empty.wav").touch()
    for name, words in (("pipe", "regular"), ("empty", "empty"), ("none", "No such file")):
        with pytest.raises(UnreadableFile, match=words):
            probe(tmp_path / f"{name}.wav")


def test_scipys_wav_files_are_read_or_refused_by_name():
    refused = set()
    for path in reference("audio/wav-format").iterdir():
        try:
            file = probe(path)
        except UnreadableFile as error:
            assert path.name in str(error)
            refused.add(path.stem.split("-")[-1])
            continue
        samples = np.concatenate(list(file.blocks(file.channels, 0, file.frames, pytest.fail)))
        assert (
            samples.tolist()
            == soundfile.read(path, dtype="float32", always_2d=True)[0][:, -1].tolist()
        )
        assert len(read(path)) == round(file.duration_s * RATE)
    assert refused == {"36bit", "45bit", "53bit", "64bit", "data", "chunk"}


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32"])
def test_plain_samples_are_exactly_what_libsndfile_reads(tmp_path, form, subtype):
    samples = np.random.default_rng(0).uniform(-1, 1, (25_000, 3))
    file = probe(path := write(tmp_path / "a.wav", samples, 1000, subtype, format=form))
    assert file.pcm is not None
    for channel in (1, 2, 3):
        ours = np.concatenate(list(file.blocks(channel, 7, 24_999, pytest.fail)))
        assert np.array_equal(ours, soundfile.read(path, dtype="float32")[0][7:-1, channel - 1])


def test_a_file_that_shrinks_after_it_was_measured_gives_a_gap(tmp_path):
    file, errors = probe(path := write(tmp_path / "a.wav", NOISE)), []
    os.truncate(path, 44 + 2 * 5 * RATE)
    samples = np.concatenate(list(file.blocks(1, 0, file.frames, errors.append)))
    assert (len(samples), np.isfinite(samples).sum(), len(errors)) == (len(NOISE), 5 * RATE, 1)
