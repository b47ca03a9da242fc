"""The loss metric: a link's length is -log of its success rate.

Two receivers share log(P(both) / (P(one) P(other))), which gives the paper's loss distance.
Where probes went to only some receivers, all three come from the probes sent to both.
"""

import numpy as np

from tomophylo.metrics.estimators.estimator import (
    Estimate,
    Estimator,
    Sums,
    both_orders,
    by_position,
    from_shared,
)
from tomophylo.model import bits
from tomophylo.model.base import Floats
from tomophylo.model.probes import Probes


class LossEstimator(Estimator):
    """Counts, for each two receivers, the probes that either and both heard."""

    def __init__(self, probes: Probes) -> None:
        super().__init__(probes)
        self._partial = probes.probed_bits is not None or probes.first is not None
        self._positions = by_position(probes, probes.meant_bits()) if self._partial else ()

    def sums(self, start: int, stop: int) -> Sums:
        heard = self.probes.heard_bits
        if stop - start < len(self.probes):
            heard = bits.window(heard, start, stop)
        if not self._partial:
            return [bits.common_ones(heard), np.array(stop - start)]
        first, second = (bits.window(position, start, stop) for position in self._positions)
        counts = [bits.ones(heard), bits.ones(first | second)]
        one = bits.common_ones(first & heard, second)
        if self.probes.first is None:  # the two positions are the same, which halves the counting
            return [bits.common_ones(first & heard), bits.common_ones(first), one, one.T, *counts]
        both = bits.common_ones(first & heard, second & heard)
        other = bits.common_ones(first, second & heard)
        return [both, bits.common_ones(first, second), one, other, *counts]

    def estimate(self, sums: Sums) -> Estimate:
        with np.errstate(divide="ignore", invalid="ignore"):
            if self._partial:
                both, sent, one, other, heard, meant = sums
                shared = both_orders(np.log(both / one * (sent / other)), sent)
                np.fill_diagonal(shared, np.log(meant / heard))
            else:
                both, sent = sums
                shared = both / sent
                np.log(shared, out=shared)
                whole = -shared.diagonal()
                for band in bits.bands(len(shared)):
                    shared[band] += whole[band, None] + whole
        return from_shared(shared)

    def deviations(self, receiver: str) -> Floats:
        row, count = self._row_of[receiver], len(self.probes)
        heard = bits.unpack(self.probes.heard_bits[row], count)
        meant = bits.unpack(self.probes.meant_bits()[row], count)
        deviations = heard * (np.count_nonzero(meant) / (np.count_nonzero(heard) or 1)) - 1
        deviations[~meant] = np.nan
        return deviations
