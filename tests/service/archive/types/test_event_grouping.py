"""Grouping, on made-up features."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from hydroseg.service.archive.types import event_grouping
from hydroseg.service.archive.types.event_grouping import NO_TYPE, group_events


def made_up(sizes, spread=0.25):
    """`spread` is an event's mean squared distance from the centre of its sound."""
    rng = np.random.default_rng(0)
    truth = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = rng.normal(0, 0.5, (len(sizes), 20))
    return centres[truth] + rng.normal(0, (spread / 20) ** 0.5, (len(truth), 20)), truth


@pytest.mark.parametrize("block", [1000, 64])
def test_rare_types_are_found_and_odd_events_get_none_in_one_block_or_many(monkeypatch, block):
    monkeypatch.setattr(event_grouping, "_BLOCK", block)
    features, truth = made_up([400, 60, 5, 3] + [1] * 100)
    types = group_events(features)
    assert (types == np.where(truth < 4, truth, NO_TYPE)).all()


def test_a_sound_that_varies_much_is_one_type():
    features, truth = made_up([200, 100], spread=0.55)
    assert adjusted_rand_score(truth, group_events(features)) > 0.9


@pytest.mark.parametrize(("count", "expected"), [(0, []), (1, [NO_TYPE]), (2500, [0] * 2500)])
def test_no_event_one_event_and_identical_events(count, expected):
    assert group_events(np.ones((count, 5))).tolist() == expected
