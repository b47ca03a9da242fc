"""The form that every metric on probes takes: sums over probes, then a formula."""

from abc import ABC, abstractmethod

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Bools, Floats, Ints
from tomophylo.model.distances import distances_from_shared
from tomophylo.model.errors import SEPARATE_FLOWS, TomophyloError, counted, doubt, listing
from tomophylo.model.probes import Probes

Sums = list[Floats | Ints]


class Estimator(ABC):
    """Estimates distances from sums, which can be added and subtracted over blocks of probes."""

    def __init__(self, probes: Probes) -> None:
        self.probes = probes
        self.source: str | None = probes.source
        self.labels = (probes.source, *probes.receivers)

    @abstractmethod
    def sums(self, start: int, stop: int) -> Sums:
        """Return the sums over probes ``start`` to ``stop``."""

    @abstractmethod
    def matrix(self, sums: Sums) -> Floats:
        """Return finite distances between ``labels``."""

    def from_shared(self, shared: Floats) -> Floats:
        """Return distances from shared lengths, filling in those that could not be estimated.

        On a tree two paths share at least what both share with a third, so that bound is used.
        """
        if np.isfinite(shared.sum()):
            return distances_from_shared(shared)
        unknown = ~np.isfinite(shared)
        np.fill_diagonal(unknown, False)
        pairs = np.argwhere(np.triu(unknown))
        if len(shared) > 1 and 2 * len(pairs) == shared.size - len(shared):
            raise TomophyloError(f"no two receivers heard the same probes. {SEPARATE_FLOWS}")
        names = self.probes.receivers
        if len(pairs):
            some = listing((f"{names[i]} and {names[j]}" for i, j in pairs[:5]), most=5)
            doubt(
                f"{counted(len(pairs), 'pair')} of receivers never heard the same probe, or too "
                f"seldom to give a distance ({some}): it was filled in from the other receivers"
            )
        known = np.where(np.isfinite(shared), shared, 0)
        filled = known.copy()
        for row in np.flatnonzero(unknown.any(axis=1)):
            bounds = np.minimum(known[row], known[unknown[row]]).max(axis=1)
            filled[row, unknown[row]] = bounds
        return distances_from_shared(filled)


def by_position(probes: Probes, meant: Bits) -> tuple[Bits, Bits]:
    """Split the probes into those for which a receiver came first, and second, in a pair.

    Without packet pairs every probe counts as both.
    """
    if probes.first is None:
        return meant, meant
    led = np.array([bits.pack(probes.first == column) for column in range(len(meant))])
    return meant & led, meant & ~led


def both_orders(values: Floats, weights: Floats | Ints) -> Floats:
    """Average the estimates for (i first, j second) and the reverse, skipping undefined ones."""
    defined = np.isfinite(values)
    weights = np.where(defined, weights, 0)
    weighted = np.where(defined, values, 0) * weights
    with np.errstate(invalid="ignore"):
        return (weighted + weighted.T) / (weights + weights.T)


def without(probes: Probes, unusable: Bools, reason: str) -> Probes:
    """Leave out the marked receivers, and say so."""
    if not unusable.any():
        return probes
    if unusable.all():
        raise TomophyloError(f"every receiver {reason}")
    names = np.array(probes.receivers, dtype=object)
    role = "sender" if probes.direction == "reverse" else "receiver"
    doubt(
        f"left out {counted(int(unusable.sum()), role)} that {reason}, and so cannot be placed: "
        f"{listing(names[unusable], most=100)}"
    )
    return probes.select(names[~unusable])


def audible(probes: Probes) -> Probes:
    """Leave out the silent receivers."""
    reason = "got nothing through" if probes.direction == "reverse" else "heard nothing"
    return without(probes, bits.ones(probes.heard_bits) == 0, reason)
