"""Group events into types by average linkage, up to a fixed distance.

The mean squared distance between two groups' events follows from their centres and variances.
So many events can be grouped in blocks of similar ones, and the resulting groups again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics.pairwise import euclidean_distances

Indices = NDArray[np.intp]
NO_TYPE = -1

# Each stage's weight of the groups' variances, and the squared distance up to which it joins.
# The first makes tight groups. The second rejoins the parts of a sound that varies much.
_STAGES = ((1.0, 1.0), (-2.0, 0.4))
_LEAST_EVENTS = 2
_BLOCK = 1000
_ROWS = 20_000  # converted to 32 bits at a time
_IDLE_ROUNDS, _IDLE_SHARE = 3, 0.002  # a stage ends after so many rounds that join so few


class _Groups(NamedTuple):
    centres: NDArray[np.floating]
    variances: NDArray[np.float64]  # the mean squared distance from the centre
    sizes: NDArray[np.float64]


def group_events(features: NDArray[np.floating]) -> Indices:
    """Each event's type, or NO_TYPE. Types count from 0, the commonest first."""
    count, rng = len(features), np.random.default_rng(0)
    labels, groups = np.arange(count), _Groups(features, np.zeros(count), np.ones(count))
    for weight, limit in _STAGES:
        idle = 0
        while idle < _IDLE_ROUNDS and (before := len(groups.sizes)) > 1:
            joined, groups = _join_in_blocks(groups, weight, limit, rng)
            labels = joined[labels]
            if before <= _BLOCK:
                break
            idle = idle + 1 if len(groups.sizes) > (1 - _IDLE_SHARE) * before else 0
    _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
    ranks = np.argsort(np.lexsort((firsts, -sizes)))
    types: Indices = np.where(sizes >= _LEAST_EVENTS, ranks, NO_TYPE)[labels]
    return types


def typical_events(features: NDArray[np.floating], members: Indices, count: int) -> Indices:
    """The members that are nearest to the centre of their type."""
    members = members[:: -(-len(members) // _ROWS)]
    points = features[members].astype(np.float32)
    distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
    return members[np.argsort(distances, kind="stable")[:count]]


def _join_in_blocks(
    groups: _Groups, weight: float, limit: float, rng: np.random.Generator
) -> tuple[Indices, _Groups]:
    """The new group of each old one, and the new groups."""
    joined, parts, count = np.empty(len(groups.sizes), np.intp), [], 0
    linkage = AgglomerativeClustering(
        None, metric="precomputed", linkage="average", distance_threshold=limit
    )
    for block in _blocks(groups.centres, np.arange(len(joined)), rng):
        centres, variances, sizes = (each[block].astype(np.float64) for each in groups)
        distances = euclidean_distances(centres, squared=True)
        distances += weight * (variances + variances[:, None])
        labels = linkage.fit_predict(np.maximum(distances, 0))
        totals = np.bincount(labels, sizes)
        shares = sizes / totals[labels]
        means = np.zeros((len(totals), centres.shape[1]))
        np.add.at(means, labels, centres * shares[:, None])
        squares = variances + ((centres - means[labels]) ** 2).sum(axis=1)
        parts.append((means.astype(np.float16), np.bincount(labels, shares * squares), totals))
        joined[block], count = labels + count, count + len(totals)
    return joined, _Groups(*map(np.concatenate, zip(*parts, strict=True)))


def _blocks(
    centres: NDArray[np.floating], members: Indices, rng: np.random.Generator
) -> Iterator[Indices]:
    """Halve along the line between two random members, until the parts are small."""
    if len(members) <= _BLOCK:
        yield members
        return
    one, other = centres[rng.choice(members, 2, replace=False)].astype(np.float32)
    batches = np.split(members, range(_ROWS, len(members), _ROWS))
    along = np.concatenate([centres[batch].astype(np.float32) @ (one - other) for batch in batches])
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _blocks(centres, half, rng)
