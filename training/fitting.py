"""From labelled windows to a model."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydroseg.dsp import Ticks
from hydroseg.dsp.boats.background import Background, Levels, summarise
from hydroseg.dsp.boats.cues import FIRST_CUE, measure_cues
from hydroseg.dsp.boats.model import SOFT_LIMIT, Model, Networks
from hydroseg.dsp.boats.window import BLOCK_S, Window

from .corpus import Clip
from .examples import Example, Place, places
from .network import Matrix, fit_network

_NETWORKS = 4
# The log odds that raise an alert at the default sensitivity, against a background and with none.
_ENOUGH = (1.0, 0.5)
_AUDIBLE_DB = -2.0  # a fainter boat teaches nothing
_OUTSTANDING_DB = 4.0  # from here on, a mixture will do as a boat with no background
_MIXTURE_WEIGHT = 0.25  # there are many more of them than of sounds that are truly alone


class Lessons(NamedTuple):
    """Windows to learn from."""

    cues: Matrix
    is_boat: NDArray[np.bool_]
    weights: NDArray[np.float64]
    has_background: NDArray[np.bool_]


def make_lessons(clips: list[Clip], count: int, seed: tuple[int, int]) -> Lessons:
    """The windows of `count` places."""
    rng = np.random.default_rng(seed)
    rows = [row for place in islice(places(clips, rng), count) for row in lessons_of(place)]
    return Lessons(*map(np.array, zip(*rows, strict=True)))


def lessons_of(place: Place) -> list[tuple[Matrix, bool, float, bool]]:
    """One row of `Lessons` for each way in which each of a place's examples can be used."""
    background = _learnt(place.background)
    uses: list[tuple[Example, Levels | None, float]] = [(alone, None, 1) for alone in place.alone]
    for example in place.against:
        if not example.is_boat or example.level_db >= _AUDIBLE_DB:
            uses.append((example, background, 1))
        if not place.has_boat and (not example.is_boat or example.level_db >= _OUTSTANDING_DB):
            uses.append((example, None, _MIXTURE_WEIGHT))
    rows = []
    for example, levels, weight in uses:
        window = Window()
        window.extend(example.ticks)
        measured = measure_cues(window, levels, np.array([window.stop]))
        if len(measured.examined):
            cues = measured.readings[0, FIRST_CUE:]
            rows.append((cues, example.is_boat, weight, levels is not None))
    return rows


def _learnt(ticks: Ticks) -> Levels | None:
    window, background = Window(), Background(BLOCK_S)
    for block in ticks.reshape(-1, BLOCK_S):
        window.extend(block)
        background.add(summarise(window))
        window.next_block()
    return background.levels


def fit_model(lessons: list[Lessons], seed: int) -> Model:
    """Both sets of networks."""
    cues, is_boat, weights, has_background = map(np.concatenate, zip(*lessons, strict=True))
    rng = np.random.default_rng(seed)
    return Model(
        *(
            _fit_networks(cues[rows], is_boat[rows], weights[rows], enough, rng)
            for rows, enough in zip((has_background, ~has_background), _ENOUGH, strict=True)
        )
    )


def _fit_networks(
    cues: Matrix,
    is_boat: NDArray[np.bool_],
    weights: NDArray[np.float64],
    enough: float,
    rng: np.random.Generator,
) -> Networks:
    scaling = np.array([cues.mean(axis=0), 1 / (cues.std(axis=0) + 1e-3)], np.float32)
    sizes = (cues - scaling[0]) * scaling[1]
    inputs = sizes / np.sqrt(1 + (sizes / SOFT_LIMIT) ** 2)
    fitted = [fit_network(inputs, is_boat, weights, rng) for _ in range(_NETWORKS)]
    first, second, third = (
        np.array([np.c_[layers[at].T, layers[at + 1]] for layers in fitted], order="C")
        for at in (0, 2, 4)
    )
    third[..., -1] -= enough
    return Networks(scaling, first, second, third / np.float32(_NETWORKS))
