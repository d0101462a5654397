import numpy as np
import pytest
import soundfile
import soxr

from hydroseg.service.recordings.formats.audio_file import AudioFile, probe
from hydroseg.service.recordings.formats.float_scale import measure_full_scale
from support.recorders import HZ, after, catalogue

SEA = np.random.default_rng(0).normal(0, 0.03, 120 * HZ)


def gains(folder, *sounds):
    """What each of some consecutive files is multiplied by, as it is read."""
    for number, sound in enumerate(sounds):
        soundfile.write(folder / f"a_{after(120 * number):%Y%m%dT%H%M%SZ}.wav", sound, HZ, "FLOAT")
    (recording,) = catalogue(folder).recordings
    firsts = (next(piece.file.blocks(1, 0, 1, pytest.fail))[0] for piece in recording.files)
    return pytest.approx([first / sound[0] for first, sound in zip(firsts, sounds, strict=True)])


@pytest.mark.parametrize(
    ("sound", "scale"),
    [
        (SEA * 2**15, 2**15),
        (np.round(SEA * 1000), 2**15),
        (SEA * 2**23, 2**23),
        (SEA * 2**31, 2**31),
        (SEA * 100, 1000),
        (SEA * 14, 1000),  # just loud enough to look clipped
        (np.r_[SEA[: 100 * HZ], SEA[100 * HZ :] * 50], 1000),  # only a boat is over 1 Pa
    ],
)
def test_counts_and_pascals_are_scaled_and_the_scale_is_told(tmp_path, caplog, sound, scale):
    assert gains(tmp_path, sound) == [1 / scale]
    assert f"{scale} is taken as full scale" in caplog.text


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (5, 1e6),
        (slice(5, None, 500), 3),
        (slice(5, 900), 40),
        (slice(5, None, 2), 1.0),
        (5, np.inf),
    ],
)
def test_overs_wild_samples_and_real_clipping_change_no_level(tmp_path, caplog, where, value):
    sound = SEA.copy()
    sound[where] = value
    assert gains(tmp_path, sound) == [1] and not caplog.text


@pytest.mark.parametrize("gain", [20, 40])
def test_clipping_that_was_resampled_is_still_clipping(tmp_path, gain):
    sound = soxr.resample(np.clip(soxr.resample(SEA, 1, 2) * gain, -1, 1), 4, 3)
    assert sound.max() > 1.25 and gains(tmp_path, sound) == [1]


def test_a_quiet_file_in_pascals_gets_its_recordings_scale(tmp_path):
    assert gains(tmp_path, SEA, SEA * 100) == [1e-3, 1e-3]


def test_an_ordinary_file_beside_one_in_counts_keeps_its_level(tmp_path):
    assert gains(tmp_path, SEA, SEA * 2**15, SEA * 500) == [1, 2**-15, 2**-15]


def test_a_file_is_opened_once_for_all_its_probes(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.wav", SEA, HZ, "FLOAT")
    file, opened, real_open = probe(tmp_path / "a.wav"), [], AudioFile.open
    monkeypatch.setattr(AudioFile, "open", lambda *args: opened.append(1) or real_open(*args))
    assert measure_full_scale(file, 1) == 1 and len(opened) == 1
