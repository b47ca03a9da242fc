"""How much loss two nodes share: the score by which the likelihood builder joins them."""

from copy import copy
from typing import NamedTuple

import numpy as np

from tomophylo.builders.bursts import BURSTY
from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats, Ints
from tomophylo.model.probes import Probes

# Beside the shared edges, the shared losses weigh the mean run's length to the minus this power:
# enough to help with short bursts, and too little for two overlapping outages to matter.
_RUN_POWER = 3
_SIGMAS = 3  # among hundreds of partners, the luckiest is so far off


class Profile(NamedTuple):
    """Some nodes' outcomes, the edges of their runs of loss, and the counts of both."""

    seen: Bits
    edges: Bits
    seen_counts: Floats
    edge_rates: Floats

    def of(self, nodes: Ints | slice) -> "Profile":
        """Return the profile of some of the nodes."""
        return Profile(*(part[nodes] for part in self))


class Sharing:
    """Scores pairs of nodes by rho, the -log(success rate) of the path that they share.

    Bursts that merely overlap would pass for shared loss. So where loss is bursty, the score is
    mostly the same measure of the chance that a run begins or ends, which adds up along a path too.
    """

    def __init__(self, probes: Probes) -> None:
        self.count, self._following = len(probes), probes.following_bits()
        self._whole = len(probes)  # unlike count, it stays when the probes are narrowed
        heard = probes.heard_bits
        missed = self.count - bits.ones(heard)
        runs = bits.ones((bits.delayed(heard) ^ heard) & self._following).sum() / 2
        # The mean length of a run, over what independent loss would give.
        self._run = float(missed @ (1 - missed / self.count)) / max(runs, 1)
        self._bursty = 2 * self._run - 1 > BURSTY

    def profile(self, seen: Bits) -> Profile:
        """Return what the scores need of these outcomes."""
        edges = seen[:, :0]
        if self._bursty:
            changes = (bits.delayed(seen) ^ seen) & self._following
            edges = np.hstack([changes & ~seen, changes & seen])
        return _counted(seen, edges)

    def narrowed(self, profile: Profile, words: int) -> tuple["Sharing", Profile]:
        """Keep so many words of probes: those in which these nodes' losses differ the most."""
        width = profile.seen.shape[1]
        if words >= width:
            return self, profile
        spread = np.bitwise_count(profile.seen[:, :-1]).var(axis=0, dtype=np.float32)
        kept, coarse = np.argsort(-spread, kind="stable")[:words], copy(self)
        coarse.count = 64 * words
        edges = profile.edges[:, np.append(kept, kept + width) if self._bursty else []]
        return coarse, _counted(profile.seen[:, kept], edges)

    def floors(self, profile: Profile, rows: Ints, others: Ints, scores: Floats) -> Floats:
        """Return the scores, less what the two nodes' own losses could add by chance."""
        one, other = (
            self._alone(profile, nodes) - scores.clip(0) for nodes in (rows[:, None], others)
        )
        return scores - _SIGMAS * np.sqrt(one.clip(0) * other.clip(0) / self.count)

    def _alone(self, profile: Profile, nodes: Ints) -> Floats:
        """Return about the score of each node with itself."""
        if self._bursty:
            return profile.edge_rates[nodes]
        return self._whole / profile.seen_counts[nodes] - 1

    def scores(self, some: Profile, others: Profile) -> Floats:
        """Return exp(rho) - 1 for each pair, which ranks alike and needs no logarithm."""
        both = bits.common_ones(some.seen, others.seen)
        losses = both * (self.count / (some.seen_counts[:, None] * others.seen_counts)) - 1
        if not self._bursty:
            return losses
        together = bits.common_ones(some.edges, others.edges) / (2 * np.maximum(both, 1))
        one, other = some.edge_rates[:, None], others.edge_rates
        edges = (together - one * other) / ((1 - one) * (1 - other))
        return edges + losses / self._run**_RUN_POWER


def _counted(seen: Bits, edges: Bits) -> Profile:
    counts = np.maximum(bits.ones(seen), 1).astype(float)
    return Profile(seen, edges, counts, np.minimum(bits.ones(edges) / (2 * counts), 0.99))
