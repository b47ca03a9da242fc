"""What the two sides of each node seem to share by chance, as when one is shifted in time."""

from typing import NamedTuple

import numpy as np

from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances, Origin
from tomophylo.model.tree import RoutingTree


class Chance(NamedTuple):
    """Each node's variance by chance, and how often a third receiver lacks a probe of two."""

    variances: Floats
    unshared: float


def chance_of(binary: RoutingTree, distances: Distances) -> Chance:
    """In a fusion, the metrics' errors are taken to add up in the worst way."""
    errors, unshared = np.zeros(len(binary.names)), 0.0
    for origin in distances.origins:
        if origin.sampled is not None and origin.weight:
            chance = _of_origin(binary, origin)
            errors += origin.weight / origin.unit * np.sqrt(chance.variances)
            unshared = max(unshared, chance.unshared)
    return Chance(errors**2, unshared)


def _of_origin(binary: RoutingTree, origin: Origin) -> Chance:
    assert origin.sampled is not None
    variances, known = np.zeros(len(binary.names)), []
    sides: dict[int, list[Floats]] = {}  # by parent: rows of summed deviations, and of their number
    for node in range(len(variances) - 1, 0, -1):
        if binary.is_leaf[node]:
            if (deviations := origin.sampled.deviations(binary.names[node])) is None:
                return Chance(np.full(len(variances), np.inf), 1)
            side = np.array([np.nan_to_num(deviations), np.isfinite(deviations)])
            known.append(side[1].mean())
        else:
            one, other = sides.pop(node)
            variances[node], side = _over_all_shifts(one, other), one + other
        sides.setdefault(int(binary.parents[node]), []).append(side)
    return Chance(variances, 1.0 if origin.sampled.sent_apart else 1 - float(np.mean(known)))


def _over_all_shifts(one: Floats, other: Floats) -> float:
    """Return the variance of the mean product. By Parseval's theorem, the spectra give it."""
    powers = np.abs(np.fft.rfft([one[0], other[0]])) ** 2
    squared_sum = 2 * float(powers[0] @ powers[1]) / one.shape[1] ** 2
    together, when_shifted = float(one[1] @ other[1]), one[1].sum() * other[1].mean()
    return squared_sum / (together * when_shifted) if together else np.inf
