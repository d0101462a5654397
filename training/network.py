"""Fit one small neural network: two hidden layers, Adam, and dropout on the cues."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]
_HIDDEN = (48, 16)
_EPOCHS, _BATCH = 8, 256
_DROPOUT, _DECAY = 0.1, 0.1
_DOUBT = 0.03  # some labels are wrong: a boat may be drowned, or a whale's clip hold a far ship


def fit_network(
    inputs: Matrix,
    is_boat: NDArray[np.bool_],
    weights: NDArray[np.floating],
    rng: np.random.Generator,
) -> list[Matrix]:
    """The weights and the biases of each layer in turn. Examples are drawn by their `weights`."""
    sizes = (inputs.shape[1], *_HIDDEN, 1)
    layers: list[Matrix] = []
    for before, after in pairwise(sizes):
        layers.append(rng.normal(0, before**-0.5, (before, after)).astype(np.float32))
        layers.append(np.zeros(after, np.float32))
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    targets = np.where(is_boat, 1 - _DOUBT, _DOUBT).astype(np.float32)[:, None]
    steps = _EPOCHS * len(inputs) // _BATCH
    batches = rng.choice(len(inputs), (steps, _BATCH), p=weights / weights.sum())
    masks = (rng.random((16 * _BATCH, sizes[0])) > _DROPOUT) / np.float32(1 - _DROPOUT)
    for step, batch in enumerate(batches, 1):
        kept = masks[rng.integers(15 * _BATCH) :][:_BATCH]
        rate = float(4e-3 * min(step / 100, 1 - step / steps))
        for layer, slope, mean, square in zip(
            layers,
            _slopes(layers, inputs[batch] * kept, targets[batch]),
            means,
            squares,
            strict=True,
        ):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-7) + _DECAY * (layer.ndim - 1) * layer)
    return layers


def _slopes(layers: list[Matrix], inputs: Matrix, targets: Matrix) -> list[Matrix]:
    """Of the cross-entropy, by each layer."""
    first = np.maximum(inputs @ layers[0] + layers[1], 0)
    second = np.maximum(first @ layers[2] + layers[3], 0)
    logits = second @ layers[4] + layers[5]
    by_logit = (0.5 + 0.5 * np.tanh(logits / 2) - targets) / len(inputs)
    by_second = by_logit * layers[4].T * (second > 0)
    by_first = by_second @ layers[2].T * (first > 0)
    pairs = ((inputs, by_first), (first, by_second), (second, by_logit))
    return [slope for given, by in pairs for slope in (given.T @ by, by.sum(axis=0))]
