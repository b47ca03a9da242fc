"""The loss metric: a link's length is -log of its success rate.

Two receivers share log(P(both) / (P(one) P(other))), which gives the paper's loss distance.
Where probes went to only some receivers, all three come from the probes sent to both.
"""

import numpy as np

from tomophylo.metrics.estimator import Estimator, Sums, both_orders, by_position
from tomophylo.model import bits
from tomophylo.model.base import Floats
from tomophylo.model.errors import doubt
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
        return [
            bits.common_ones(first & heard, second & heard),
            bits.common_ones(first, second),
            bits.common_ones(first & heard, second),
            bits.common_ones(first, second & heard),
            bits.ones(heard),
            bits.ones(first | second),
        ]

    def matrix(self, sums: Sums) -> Floats:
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
        return self.from_shared(shared)


def check_loss(probes: Probes) -> bool:
    """Warn of what limits the loss metric on these probes; return whether anything was lost."""
    if probes.probing == "unicast":
        doubt(
            "the two packets of a pair do not always share their fate, so loss on shared links is "
            "understated and loss on the last links overstated"
        )
    elif probes.probed_bits is None and _look_like_pairs(probes):
        doubt(
            "no probe reached more than two receivers. If these are packet pairs, the log must "
            "list the lost packets too: as it is, all that were not sent count as lost"
        )
    if lossless := np.array_equal(probes.heard_bits, probes.meant_bits()):
        doubt(
            "no probe was lost, and a link that loses nothing cannot be seen by loss: the tree "
            "says nothing about the network. With timestamps, try --metric delay"
        )
    return not lossless


def _look_like_pairs(probes: Probes) -> bool:
    many = len(probes.receivers) > 2 and len(probes) >= 100
    return (
        many
        and bits.most_in_a_column(probes.heard_bits) == 2
        and bits.ones(probes.heard_bits).sum() > len(probes)
    )
