"""The sampling error of any metric, by leaving out one block of consecutive probes at a time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat

import numpy as np

from tomophylo.metrics.estimate import estimate_distances, estimator_for
from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances, Origin, estimated
from tomophylo.model.errors import TomophyloError, collect_doubts
from tomophylo.model.probes import Probes


def sample_size(distances: Distances) -> int:
    """Return the size of the smallest set of probes behind the distances; 0 if there is none."""
    sizes = [len(origin.data) for origin in distances.origins if isinstance(origin.data, Probes)]
    return min(sizes, default=0)


def block_count(distances: Distances) -> int:
    """Return how many blocks to use: enough to trust their spread, each long beside a burst."""
    size = sample_size(distances)
    most = 100 if len(distances.labels) <= 300 else 30
    return min(size, most, max(20, size // 64))


def replicates(distances: Distances, labels: Sequence[str]) -> Iterator[Floats]:
    """Yield the distances between ``labels`` with each block left out in turn."""
    blocks = block_count(distances)
    streams = [_weighted(origin, distances.source, labels, blocks) for origin in distances.origins]
    for first, *others in zip(*streams, strict=True):
        yield sum(others, first)


def variance(values: Floats) -> Floats:
    """Return the jackknife variance of an estimate, from its replicates along the first axis."""
    return values.var(axis=0) * (len(values) - 1)


def _weighted(
    origin: Origin, source: str | None, labels: Sequence[str], blocks: int
) -> Iterator[Floats]:
    with collect_doubts(mute=True):
        if isinstance(origin.data, Probes):
            estimator = estimator_for(origin.data, origin)
            whole = estimator.sums(0, len(origin.data))
            part = estimated(estimator.matrix(whole), estimator.labels, estimator.source, origin)
        else:
            part = estimate_distances(origin.data)
    rows = part.rows_of([part.source or label if label == source else label for label in labels])
    scale = origin.weight / origin.unit
    if not isinstance(origin.data, Probes):
        yield from repeat(scale * part.matrix[np.ix_(rows, rows)], blocks)
        return
    for start, stop in pairwise(np.linspace(0, len(origin.data), blocks + 1).astype(int).tolist()):
        rest = [a - b for a, b in zip(whole, estimator.sums(start, stop), strict=True)]
        with collect_doubts(mute=True):
            try:
                matrix = estimator.matrix(rest)
            except TomophyloError:  # all that the receivers share is in this block
                matrix = np.zeros_like(part.matrix)
        yield scale * matrix[np.ix_(rows, rows)]
