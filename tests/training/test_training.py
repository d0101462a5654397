import numpy as np
import pytest
import soundfile

from hydroseg.dsp import RATE
from hydroseg.dsp.boats.model import Model
from support.reference import reference
from training import scoring, simulated
from training.corpus import read_corpus, split_by_site
from training.fitting import fit_model, make_lessons
from training.network import fit_network
from training.trials import trial


def test_no_site_is_in_two_folds_and_each_fold_has_every_role():
    clips = read_corpus(reference("audio/corpus.tsv"))
    folds = split_by_site(clips)
    assert sum(map(len, folds)) == len(clips)
    assert sum(len({clip.site for clip in fold}) for fold in folds) == len({c.site for c in clips})
    assert all({clip.role for clip in fold} == {"boat", "bed", "other"} for fold in folds)


@pytest.mark.parametrize("simulate", dict.fromkeys(simulated.BOATS + simulated.CONFUSERS))
def test_a_simulated_sound_has_its_length_and_a_usable_level(simulate):
    sound = simulate(5 * RATE, np.random.default_rng(0))
    assert sound.shape == (5 * RATE,) and 0.3 < sound.std() < 100


def test_a_network_learns_what_no_straight_line_divides():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((20_000, 2), np.float32)
    truth = inputs[:, 0] * inputs[:, 1] > 0
    layers = fit_network(inputs, truth, np.ones(len(truth)), rng)
    hidden = np.maximum(np.maximum(inputs @ layers[0] + layers[1], 0) @ layers[2] + layers[3], 0)
    assert np.mean(((hidden @ layers[4] + layers[5])[:, 0] > 0) == truth) > 0.95


@pytest.fixture
def clips(tmp_path):
    rng, lines = np.random.default_rng(0), ["file\trole\tsite\twhat"]
    for role, make in (("boat", "plain_boat"), ("bed", "weather"), ("other", "calls")):
        samples = getattr(simulated, make)(8 * RATE, rng) / 100
        soundfile.write(tmp_path / f"{role}.wav", samples, RATE)
        lines.append(f"{role}.wav\t{role}\tbay\t{make}")
    (tmp_path / "corpus.tsv").write_text("\n".join(lines))
    return read_corpus(tmp_path / "corpus.tsv")


def test_the_same_seed_makes_the_same_model_and_a_detector_can_use_it(clips):
    first, again = (fit_model([make_lessons(clips, 2, (0, 0))] * 40, 0) for _ in range(2))
    assert first.to_bytes() == again.to_bytes()
    scene = trial(clips[0], "passing", 20, clips, np.random.default_rng(0))
    (raised_s,) = scoring.learnt()(scene.ticks, Model.from_bytes(first.to_bytes()))
    assert scene.heard_s[0] < raised_s < scene.heard_s[1]
