"""Evidence from the edges of runs of loss, which long runs do not inflate.

Take the probes that follow one which all of some nodes saw. On each link a run then begins, or
does not, independently of all that went before, as if loss came in no bursts. Likewise, after a
probe that all of them missed, each link's run ends or goes on. So the likelihood of independent
loss holds among each of these two sets of probes, and the two statistics add.
"""

import numpy as np

from tomophylo.builders.loss_tree import binomial_fit, fit_families
from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats, Ints

_WORDS_AT_ONCE = 2**20


def shared_edges(
    rows: Bits, members: Ints, family: Ints, witnesses: Ints, following: Bits
) -> Floats:
    """Return, for each family, the evidence that one link above all its members loses probes.

    That is a likelihood-ratio statistic, against members that each lose on their own.

    Args:
        rows: Each node's outcomes.
        members: The nodes of all the families, a family after the other.
        family: For each member, the number of its family.
        witnesses: For each family, a node above it: only the probes seen below that one count.
        following: The probes that follow the one in the row before.
    """
    evidence = np.zeros(len(witnesses))
    starts = np.searchsorted(family, np.arange(len(witnesses) + 1))
    for band in bits.bands(len(witnesses), max(1, _WORDS_AT_ONCE // rows.shape[1])):
        some = slice(starts[band.start], starts[band.stop])
        own, which = rows[members[some]], family[some] - band.start
        firsts = starts[band] - some.start
        anyone: Bits = np.bitwise_or.reduceat(own, firsts)
        witnessed = rows[witnesses[band]]
        all_saw, all_missed = np.bitwise_and.reduceat(own, firsts), witnessed & ~anyone
        for before in (all_saw, all_missed):
            trials = bits.delayed(before) & witnessed & following
            counts = bits.ones(trials), bits.ones(anyone & trials), bits.ones(own & trials[which])
            evidence[band] += _common_loss(*counts, which)
    return evidence


def _common_loss(trials: Ints, seen: Ints, member_seen: Ints, family: Ints) -> Floats:
    """Return twice the log-likelihood gained by a lossy link above each family; 0 if none is."""
    fit = fit_families(seen, member_seen, family, np.maximum(trials, 1))
    # The fit's likelihood is that of who saw a probe, given that someone did.
    together = fit.log_likelihood + binomial_fit(trials, seen)
    apart = np.bincount(family, binomial_fit(trials[family], member_seen), len(trials))
    return np.where(fit.reached < trials - 1e-6, 2 * np.maximum(together - apart, 0), 0)
