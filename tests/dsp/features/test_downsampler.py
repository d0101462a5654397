import numpy as np
import pytest
import soxr

from hydroseg.dsp import RATE, Downsampler

RATES = [32_000, 48_000, 50_000, 96_000, 144_000, 192_000, 250_000, 256_000, 288_000, 384_000]


def converted(samples, rate):
    return Downsampler(rate).resample_chunk(samples.astype(np.float32), last=True)


def tones(hertz, rate, seconds=0.25):
    """Each in turn, under a window that keeps its energy within 30 Hz."""
    time_s = np.arange(round(seconds * rate)) / rate
    return (np.cos(2 * np.pi * np.outer(hertz, time_s)) * np.kaiser(len(time_s), 20)).ravel()


@pytest.mark.parametrize("rate", [*RATES, 1_000_000])
def test_sound_up_to_11_khz_comes_out_as_if_it_had_been_sampled_at_24_khz(rate):
    hertz = [0, 50, 1000, 4321, 8000, 10_000, 10_900]
    time_s = np.arange(rate) / rate, np.arange(RATE) / RATE
    sound, expected = (np.cos(2 * np.pi * np.outer(hertz, t) + 1).mean(axis=0) for t in time_s)
    assert np.abs(converted(sound, rate) - expected)[100:-100].max() < 1e-5


@pytest.mark.parametrize("rate", RATES)
def test_every_tone_above_12_khz_is_rejected_by_120_db(rate):
    # Just above 12 kHz, and where each halving of the rate would alias to below it.
    folds = [rate / 2**n + side for n in (1, 2, 3) for side in (-11_000, -9_000, -50, 3_000)]
    hertz = np.r_[12_030, 12_100, 12_500, folds, np.linspace(13_000, rate / 2, 12)]
    hertz = hertz[(hertz > 12_000) & (hertz < rate / 2)]
    sound = tones(hertz, rate)
    power_in, power_out = (
        np.mean(each.reshape(len(hertz), -1).astype(float) ** 2, axis=1)
        for each in (sound, converted(sound, rate))
    )
    assert 10 * np.log10(np.max(power_out / power_in)) < -120


@pytest.mark.parametrize("rate", RATES)
def test_white_noise_differs_from_soxrs_by_under_half_a_percent(rate):
    noise = np.random.default_rng(0).standard_normal(rate, np.float32)
    expected = soxr.resample(noise, rate, RATE)
    assert np.std(converted(noise, rate) - expected) < 0.005 * expected.std()


@pytest.mark.parametrize("rate", [48_000, 250_000, 256_000])
@pytest.mark.parametrize("seconds", [0, 0.001, 0.448, 0.896, 1.2345])
def test_blocks_of_any_size_give_the_same_bits(rate, seconds):
    rng, downsampler = np.random.default_rng(0), Downsampler(rate)
    noise = rng.standard_normal(round(seconds * rate), np.float32)
    blocks = np.split(noise, np.sort(rng.integers(0, len(noise) + 1, 30)))
    parts = [*map(downsampler.resample_chunk, blocks), downsampler.resample_chunk(noise[:0], True)]
    assert len(np.concatenate(parts)) == round(seconds * RATE)
    assert np.array_equal(np.concatenate(parts), converted(noise, rate))


@pytest.mark.parametrize("rate", [2000, RATE, 44_100, 47_999, 56_000, 176_400])
def test_a_rate_that_it_has_no_transform_for_is_refused(rate):
    assert not Downsampler.supports(rate)
    with pytest.raises(ValueError, match=f"{rate} Hz"):
        Downsampler(rate)
