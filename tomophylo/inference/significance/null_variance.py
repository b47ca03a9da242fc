"""What the two sides of each node seem to share by chance, as when one is shifted in time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances, Measurement
from tomophylo.model.tree import RoutingTree


class NullVariance(NamedTuple):
    """Each node's variance by chance, and how often a third receiver lacks a probe of two."""

    variances: Floats
    unshared: float


class _Side(NamedTuple):
    """The spectrum of some receivers' summed deviations, and how many had each probe."""

    spectrum: NDArray[np.complex128]
    counts: Floats


def null_variance(binary: RoutingTree, distances: Distances) -> NullVariance:
    """In a fusion, the metrics' errors are taken to add up in the worst way."""
    errors, unshared = np.zeros(len(binary.names)), 0.0
    for measurement in distances.measurements:
        if measurement.sampled is not None and measurement.weight:
            null = _of_measurement(binary, measurement)
            errors += measurement.weight / measurement.unit * np.sqrt(null.variances)
            unshared = max(unshared, null.unshared)
    return NullVariance(errors**2, unshared)


def _of_measurement(binary: RoutingTree, measurement: Measurement) -> NullVariance:
    assert measurement.sampled is not None
    variances, known = np.zeros(len(binary.names)), []
    sides: dict[int, list[_Side]] = {}  # by parent
    for node in range(len(variances) - 1, 0, -1):
        if binary.is_leaf[node]:
            if (deviations := measurement.sampled.deviations(binary.names[node])) is None:
                return NullVariance(np.full(len(variances), np.inf), 1)
            had = np.isfinite(deviations)
            side = _Side(np.fft.rfft(np.where(had, deviations, 0)), had.astype(float))
            known.append(np.count_nonzero(had) / len(had))
        else:
            one, other = sides.pop(node)
            variances[node] = _over_all_shifts(one, other)
            side = _Side(one.spectrum + other.spectrum, one.counts + other.counts)
        sides.setdefault(int(binary.parents[node]), []).append(side)
    return NullVariance(
        variances, 1.0 if measurement.sampled.sent_apart else 1 - float(np.mean(known))
    )


def _over_all_shifts(one: _Side, other: _Side) -> float:
    """Return the variance of the mean product. By Parseval's theorem, the spectra give it."""
    cross = (one.spectrum * other.spectrum).view(float)
    # Not by BLAS, whose threads take longer to wake than one such product takes.
    squared_sum = 2 * float(np.einsum("i,i", cross, cross)) / len(one.counts) ** 2
    together = float(np.einsum("i,i", one.counts, other.counts))
    when_shifted = float(one.counts.sum() * other.counts.mean())
    return squared_sum / (together * when_shifted) if together else np.inf
