"""The delay metric: a link's length is its delay variance, and paths share their covariance."""

import numpy as np

from tomophylo.metrics.estimators.clocks import least_squares, steadied
from tomophylo.metrics.estimators.estimator import (
    Estimate,
    Estimator,
    Sums,
    both_orders,
    from_shared,
)
from tomophylo.model.base import Floats
from tomophylo.model.bits import bands
from tomophylo.model.probes import Probes


class DelayEstimator(Estimator):
    """Sums the products of delays over the probes that both of two receivers heard."""

    def __init__(self, probes: Probes) -> None:
        super().__init__(probes)
        self._delays = steadied(self.probes, least_squares)

    def sums(self, start: int, stop: int) -> Sums:
        size = len(self._delays)
        totals = np.zeros((4, size, size))
        moments = np.zeros((3, size))
        for band in bands(stop - start, max(1, 2**22 // size)):
            delays = self._delays[:, start:stop][:, band]
            known = np.isfinite(delays)
            delays = np.where(known, delays, 0)
            first = second = known.astype(float)
            if self.probes.first is not None:
                first = known * (self.probes.first[start:stop][band] == np.c_[:size]).astype(float)
                second = known - first
            one, other = delays * first, delays * second
            totals += [one @ other.T, first @ second.T, one @ second.T, first @ other.T]
            moments += [(delays**2).sum(axis=1), known.sum(axis=1), delays.sum(axis=1)]
        return [*totals, *moments]

    def estimate(self, sums: Sums) -> Estimate:
        products, pairs, one, other, squares, count, total = sums
        with np.errstate(divide="ignore", invalid="ignore"):
            shared = both_orders((products - one * other / pairs) / (pairs - 1), pairs)
            np.fill_diagonal(shared, (squares - total**2 / count) / (count - 1))
        return from_shared(shared)

    def deviations(self, receiver: str) -> Floats:
        return self._delays[self._row_of[receiver]]
