"""The learnt model, which weighs a window's cues. `make model` fits it; see docs/alerts.md."""

import io
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from ..jit import Indices, Samples, summing_kernel
from .cues import FIRST_CUE, MARGIN, READINGS, Measured

MODEL_FILE = "model.npz"
VERSION = 1  # of the cues and of the layout. A file of another version has to be fitted anew
NO_BOAT = -5.0  # the least margin, and that of a window in which nothing stands out
SOFT_LIMIT = 3.0  # standard deviations, so that no one cue can decide by being extreme


class Networks(NamedTuple):
    """A few small neural networks, whose outputs are added up."""

    scaling: Samples  # (2, cues): each cue's mean, and one over its standard deviation
    first: Samples  # (networks, first layer, cues + 1), with the bias last
    second: Samples  # (networks, second layer, first layer + 1)
    third: Samples  # (networks, 1, second layer + 1)

    def weigh(self, measured: Measured) -> None:
        """Fill in each reading's margin: the log odds of a boat, less those that just suffice."""
        measured.readings[:, MARGIN] = NO_BOAT
        if len(measured.examined):
            scratch = np.empty((4, READINGS), np.float32)
            _weigh(measured.readings, measured.examined, *self, scratch)


class Model(NamedTuple):
    """One set of networks for sound against a background, and one for sound with none."""

    against: Networks
    alone: Networks

    def to_bytes(self) -> bytes:
        """As a NumPy archive of plain numbers."""
        arrays = {
            f"{name}_{part}": np.asarray(numbers, "<f4")
            for name, networks in zip(self._fields, self, strict=True)
            for part, numbers in networks._asdict().items()
        }
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, version=VERSION, **arrays)
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, saved: bytes) -> "Model":
        """What `to_bytes` gave. Raises ValueError if it was fitted to other cues than these."""
        with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
            sets = [
                Networks(*(_plain(archive[f"{name}_{part}"]) for part in Networks._fields))
                for name in cls._fields
            ]
            if archive["version"] != VERSION or sets[0].scaling.shape[1] != READINGS - FIRST_CUE:
                raise ValueError("the boat model was fitted to other cues: run `make model`")
        return cls(*sets)


def _plain(numbers: Samples) -> Samples:
    return np.array(numbers, np.float32, order="C")


@cache
def shipped_model() -> Model:
    """The model that comes with hydroseg. It is read once."""
    return Model.from_bytes(resources.files(__package__).joinpath(MODEL_FILE).read_bytes())


@summing_kernel
def _weigh(
    readings: Samples,
    examined: Indices,
    scaling: Samples,
    first: Samples,
    second: Samples,
    third: Samples,
    scratch: Samples,
) -> None:
    for row in examined:
        for cue in range(scaling.shape[1]):
            size = (readings[row, FIRST_CUE + cue] - scaling[0, cue]) * scaling[1, cue]
            scratch[0, cue] = size / np.sqrt(np.float32(1) + (size / np.float32(SOFT_LIMIT)) ** 2)
        margin = 0.0
        for network in range(len(first)):
            for depth, layer in enumerate((first[network], second[network], third[network])):
                given, inputs = scratch[depth], layer.shape[1] - 1
                for unit in range(len(layer)):
                    total = layer[unit, inputs]
                    for at in range(inputs):
                        total += layer[unit, at] * given[at]
                    scratch[depth + 1, unit] = total if depth == 2 else max(total, np.float32(0))
            margin += scratch[3, 0]
        if margin > NO_BOAT:  # and so a number
            readings[row, MARGIN] = margin
