import random
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from hydroseg.dsp import FlacLayout, decode_flac, unpack_24_bits
from hydroseg.service.recordings.formats.audio_file import AudioFile, UnreadableFile, probe
from hydroseg.service.recordings.formats.compiled_reader import read_blocks
from support.flac_streams import RandomFlac, as_bytes, with_crc
from support.signals import write

RATE = 11_025


def varied(channels, bits=24):
    """Parts that make an encoder use each kind of subframe and of stereo."""
    rng, count = np.random.default_rng(0), 9000
    white = rng.uniform(-1, 1, (count, channels))
    tones = np.sin(np.outer(np.arange(count), rng.uniform(0, 3, 12))).sum(axis=1)[:, None] / 13
    first = np.arange(channels) == 0
    parts = [
        white,
        white * 0 - 0.25,
        np.cumsum(white, axis=0) / 400,
        np.round(white * 20) / 64,  # its low bits are zeros
        white * np.where(np.arange(count) % 1500, 2.0 ** (3 - bits), 0.9)[:, None],  # long codes
        *(tones + white[:, :1] * share / 50 for share in (first, ~first, first - 0.5)),
        tones + white / 1e4,
    ]
    return np.concatenate(parts)[:-7]


def outcome(blocks, file, channel, start, stop):
    """The blocks, and the errors without libsndfile's reason, which differs after a seek."""
    errors = []
    content = [block.tobytes() for block in blocks(file, channel, start, stop, errors.append)]
    return content, [error.partition(" s: ")[0] for error in errors]


def assert_decoded_without_libsndfile(path, monkeypatch):
    file, expected = probe(path), soundfile.read(path, dtype="float32", always_2d=True)[0]
    monkeypatch.setattr(AudioFile, "open", lambda *_: pytest.fail("libsndfile was asked"))
    for channel in range(file.channels):
        for start, stop in (0, file.frames), (4096, 4097), (50_001, 77_777), (80_990, file.frames):
            blocks = list(read_blocks(file, channel + 1, start, stop, pytest.fail))
            assert np.array_equal(np.concatenate(blocks), expected[start:stop, channel])


@pytest.mark.parametrize("level", [0, 0.6, 1])
@pytest.mark.parametrize(("channels", "bits"), [(1, 24), (2, 24), (2, 16), (1, 8), (8, 16)])
def test_libflacs_files_are_decoded_exactly(tmp_path, monkeypatch, channels, bits, level):
    subtype = "PCM_S8" if bits == 8 else f"PCM_{bits}"
    path = write(
        tmp_path / "a.flac", varied(channels, bits), RATE, subtype, compression_level=level
    )
    assert_decoded_without_libsndfile(path, monkeypatch)


@pytest.mark.parametrize(
    "options",
    [
        "-ch_mode left_side -frame_size 100",
        "-ch_mode right_side -frame_size 65535",
        "-ch_mode mid_side -lpc_type fixed -frame_size 192",
        "-min_prediction_order 32 -max_prediction_order 32 -ar 12340",
        "-lpc_type none -min_partition_order 8 -max_partition_order 8 -ar 250000",
    ],
)
def test_ffmpegs_files_are_decoded_exactly(tmp_path, monkeypatch, options):
    source, path = write(tmp_path / "a.wav", varied(2), RATE, "PCM_24"), tmp_path / "a.flac"
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, *options.split(), path], check=True)
    assert_decoded_without_libsndfile(path, monkeypatch)


def frame(number, subframe):
    """Four samples of 16 bits in a stream of varying block size."""
    bits = with_crc(f"{0xFFF96008:032b}{number:08b}{3:08b}", 0x107) + subframe
    return as_bytes(with_crc(bits + "0" * (-len(bits) % 8), 0x18005))


def test_residuals_in_plain_bits_and_frames_that_are_numbered_by_sample_are_decoded():
    """Neither encoder above writes them."""
    start = "00010010" + f"{100:016b}" + "00" + "0000" + "1111"  # differences, from 100
    data = frame(8, start + "00011" + "011" + "111" + "100") + frame(12, start + "00000")
    samples, first, used = decode_flac(
        data + frame(20, start + "00000"), FlacLayout(1, 16, 16), 1, 99
    )
    assert (samples * 2**15).tolist() == [100, 103, 102, 98, 100, 100, 100, 100]
    assert (first, used) == (8, len(data))


def test_a_damaged_or_cut_file_gives_the_blocks_and_errors_that_libsndfile_gives(tmp_path):
    path, rng = write(tmp_path / "a.flac", varied(2), RATE, "PCM_24"), np.random.default_rng(0)
    file, intact, reported = probe(path), path.read_bytes(), 0
    for trial in range(60):
        at = rng.integers(100, len(intact))
        patch = (rng.bytes(1), rng.bytes(300), bytes(5000), b"\xff\xf8" * 900, b"")[trial % 5]
        path.write_bytes(intact[:at] + (patch and patch + intact[at + len(patch) :]))
        expected = outcome(AudioFile.blocks, file, 2, 0, file.frames)
        assert outcome(read_blocks, file, 2, 0, file.frames) == expected
        reported += len(expected[1])
    assert reported > 50


def test_noise_after_a_valid_header_is_never_taken_for_a_frame():
    rng, header = np.random.default_rng(0), as_bytes(with_crc(f"{0xFFF8100800:040b}", 0x107))
    for size in rng.integers(0, 400, 3000):
        assert decode_flac(header + rng.bytes(size), FlacLayout(1, 16, 192), 1, 1000)[2] == 0


@pytest.mark.slow
def test_absurd_fields_under_valid_checksums_give_what_libsndfile_gives(tmp_path):
    """After a change to the kernel, also run it with NUMBA_BOUNDSCHECK=1 and a NUMBA_CACHE_DIR."""
    path, rng, refusals = tmp_path / "a.flac", random.Random(0), []
    for _ in range(600):
        path.write_bytes(RandomFlac(rng, 0.005).file(1, rng.choice([8, 16, 24])))
        with suppress(UnreadableFile):
            file = probe(path)
            expected = outcome(AudioFile.blocks, file, 1, 0, file.frames)
            assert outcome(read_blocks, file, 1, 0, file.frames) == expected
            refusals.append(bool(expected[1]))
    assert 30 < sum(refusals) < len(refusals) - 300


def test_a_stream_that_states_two_block_sizes_is_left_to_libsndfile(tmp_path):
    path = write(tmp_path / "a.flac", varied(1), RATE, "PCM_24")
    intact = path.read_bytes()
    path.write_bytes(intact[:10] + (4100).to_bytes(2, "big") + intact[12:])
    file = probe(path)
    for start in range(0, file.frames - 9, 2001):
        expected = outcome(AudioFile.blocks, file, 1, start, start + 9)
        assert outcome(read_blocks, file, 1, start, start + 9) == expected


@pytest.mark.parametrize("channel", [0, 3])
def test_a_missing_channel_is_refused(channel):
    with pytest.raises(ValueError, match=f"no channel {channel}"):
        decode_flac(b"", FlacLayout(2, 16, 192), channel, 1)
    with pytest.raises(ValueError, match=f"no channel {channel}"):
        unpack_24_bits(b"", 2, channel)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_24_bit_samples_are_unpacked_exactly_until_the_file_ends(tmp_path, monkeypatch, channels):
    monkeypatch.setattr(AudioFile, "block_frames", 7001)
    path = write(tmp_path / "a.wav", varied(channels), RATE, "PCM_24")
    file, expected = probe(path), soundfile.read(path, dtype="float32", always_2d=True)[0]
    with monkeypatch.context() as patch:
        patch.setattr(AudioFile, "_decode", lambda *_: pytest.fail("NumPy was asked"))
        for channel in range(channels):
            blocks = list(read_blocks(file, channel + 1, 5, file.frames, pytest.fail))
            assert np.array_equal(np.concatenate(blocks), expected[5:, channel])
    path.write_bytes(path.read_bytes()[:100_000])
    cut = outcome(read_blocks, file, channels, 5, file.frames)
    assert cut[1] and cut == outcome(AudioFile.blocks, file, channels, 5, file.frames)


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.ogg", "removed.flac"])
def test_other_files_are_read_as_usual(tmp_path, name):
    file = probe(write(tmp_path / name, varied(1), RATE))
    if name.startswith("removed"):
        file.path.unlink()
    assert outcome(read_blocks, file, 1, 5, 30_000) == outcome(AudioFile.blocks, file, 1, 5, 30_000)
