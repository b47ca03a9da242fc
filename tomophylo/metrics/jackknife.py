"""The sampling error of any metric, by leaving out one block of consecutive probes at a time."""

from collections.abc import Iterator, Sequence
from itertools import repeat

from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances, Measurement
from tomophylo.model.probes import Probes

FEWEST_BLOCKS = 20  # with fewer, the spread of the blocks is itself too unsure to test by
_PROBES_A_BLOCK = 64  # where there are probes enough, a block is long beside a burst
# Each block costs a whole matrix, so large matrices get fewer.
_MOST_BLOCKS, _SMALL_MATRIX, _MOST_BLOCKS_IF_LARGE = 100, 300, 30


def sample_size(distances: Distances) -> int:
    """Return the size of the smallest set of probes behind the distances; 0 if there is none."""
    sizes = [
        len(one.data)
        for one in distances.measurements
        if one.sampled and isinstance(one.data, Probes)
    ]
    return min(sizes, default=0)


def block_count(distances: Distances) -> int:
    """Return how many replicates the distances have."""
    return blocks_for(sample_size(distances), len(distances.labels))


def blocks_for(probes: int, hosts: int) -> int:
    """Return how many blocks to use: enough to trust their spread, each long beside a burst."""
    most = _MOST_BLOCKS if hosts <= _SMALL_MATRIX else _MOST_BLOCKS_IF_LARGE
    return min(probes, most, max(FEWEST_BLOCKS, probes // _PROBES_A_BLOCK))


def replicates(distances: Distances, labels: Sequence[str]) -> Iterator[Floats]:
    """Yield the distances between ``labels`` with each block left out in turn."""
    blocks = block_count(distances)
    streams = [
        _weighted(measurement, distances.source, labels, blocks)
        for measurement in distances.measurements
    ]
    for first, *others in zip(*streams, strict=True):
        yield sum(others, first)


def variance(values: Floats) -> Floats:
    """Return the jackknife variance of an estimate, from its replicates along the first axis."""
    return values.var(axis=0) * (len(values) - 1)


def _weighted(
    measurement: Measurement, source: str | None, labels: Sequence[str], blocks: int
) -> Iterator[Floats]:
    alone = measurement.distances
    rows = alone.rows_of([alone.source or label if label == source else label for label in labels])
    matrices = (
        measurement.sampled.leaving_out(blocks)
        if measurement.sampled
        else repeat(alone.matrix, blocks)
    )
    return (
        measurement.weight / measurement.unit * matrix[rows].take(rows, axis=1)
        for matrix in matrices
    )
