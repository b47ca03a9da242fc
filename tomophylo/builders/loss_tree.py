"""The likelihood of multicast loss on a tree.

Give each node the OR of its receivers' outcomes, and let ``seen`` count the probes for which it
is 1. The log-likelihood is then a sum with one term for each family, a node and its children,
that depends on their counts alone (Caceres, Duffield, Horowitz and Towsley, 1999).
"""

from typing import NamedTuple

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats, Ints
from tomophylo.model.tree import RoutingTree

_ALMOST_ONE = 1 - 1e-13  # keeps log(1 - x) finite for a child that missed nothing
_MOST_STEPS, _CONVERGED = 100, 1e-11  # Newton's method needs about ten; a double root, forty
_LOG_NEVER = -29  # the log of a chance that no run has probes enough to show
_MEMBERS_AT_ONCE = 2**21  # bounds the memory that wide families take


class FamilyFit(NamedTuple):
    """For each family, the number of probes that reached its head, and its log-likelihood."""

    reached: Floats
    log_likelihood: Floats


def or_rows(tree: RoutingTree, heard: Bits, count: int) -> Bits:
    """Return each node's OR-ed outcomes, from rows in the order of the tree's receivers."""
    rows = np.zeros((len(tree.names), heard.shape[1]), dtype=np.uint64)
    rows[tree.is_leaf] = heard
    for node in range(len(rows) - 1, 0, -1):
        rows[tree.parents[node]] |= rows[node]
    rows[0] = bits.pack(np.ones(count, dtype=bool))  # the source has every probe
    return rows


def fit_families(seen: Ints, child_seen: Ints, family: Ints, sent: int | Ints) -> FamilyFit:
    """Solve 1 - seen / a = prod(1 - child_seen / a) for the number ``a`` reaching each head.

    ``family`` says which head each child belongs to. No more than ``sent`` can have arrived.
    """
    heads = len(seen)
    share = child_seen / np.maximum(seen, 1)[family]
    lowest = np.maximum(seen, 1) / sent * _ALMOST_ONE
    # In x = seen / a the equation is convex, so Newton's steps from 1 fall straight to the root.
    x = np.full(heads, _ALMOST_ONE)
    for _ in range(_MOST_STEPS):
        missed = 1 - share * x[family]
        all_missed = np.exp(np.bincount(family, np.log(missed), heads))
        slope = 1 - all_missed * np.bincount(family, share / missed, heads)
        step = (all_missed - 1 + x) / np.maximum(slope, 1e-300)
        previous, x = x, np.clip(x - step, lowest, x)
        if (previous - x).max(initial=0) < _CONVERGED:
            break
    heard = share * x[family]
    log_missed = np.log1p(-heard)
    terms = (
        child_seen * np.log(np.maximum(heard, 1e-300)) + (seen[family] - child_seen) * log_missed
    )
    any_heard = -np.expm1(np.bincount(family, log_missed, heads))
    total = np.bincount(family, terms, heads) - seen * np.log(np.maximum(any_heard, 1e-300))
    return FamilyFit(seen / x * _ALMOST_ONE, total)


def binomial_fit(trials: Floats, events: Floats) -> Floats:
    """Return the log-likelihood of so many events, at the rate that suits them best."""
    whole, others = np.maximum(trials, 1), trials - events
    return events * np.log(np.maximum(events, 1) / whole) + others * np.log(
        np.maximum(others, 1) / whole
    )


def reach_counts(tree: RoutingTree, seen: Ints, most_sent: int) -> Floats:
    """Return the likeliest number of probes that reached each node, the source's count first."""
    reached = fit_families(seen, seen[1:], tree.parents[1:], most_sent).reached
    reached[tree.is_leaf] = seen[tree.is_leaf]
    reached[0] = max(seen[0], reached[1])
    return reached


def link_statistics(parents: Ints, seen: Ints, links: Ints, sent: int) -> Floats:
    """Return twice the log-likelihood lost by contracting each of the given links alone.

    It is negative where the link's estimated loss is. Nodes with parent -1 are out of the tree.
    """
    children = np.argsort(parents, kind="stable")[(parents < 0).sum() :]
    sizes = np.bincount(parents[children], minlength=len(parents))
    starts = np.cumsum(sizes) - sizes

    def children_of(heads: Ints) -> tuple[Ints, Ints]:
        """Return the children of some nodes, and the place of each one's parent among those."""
        counts = sizes[heads]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return children[np.repeat(starts[heads], counts) + within], np.arange(len(heads)).repeat(
            counts
        )

    apart = fit_families(seen, seen[children], parents[children], sent)
    gain, offered = apart.log_likelihood[links], seen[parents[links]]
    # Where the siblings surely saw every probe, they are the same in both fits. So a wide family
    # need not be fitted again for each of its members.
    log_missed = np.log1p(-seen / np.maximum(seen[parents], np.maximum(seen, 1)) * _ALMOST_ONE)
    all_missed = np.bincount(parents[children], log_missed[children], len(parents))
    is_sure = all_missed[parents[links]] - log_missed[links] < _LOG_NEVER
    sure, unsure = np.flatnonzero(is_sure), np.flatnonzero(~is_sure)
    members, family = children_of(links[sure])
    moved_up = binomial_fit(offered[sure][family], seen[members])
    gain[sure] += binomial_fit(offered[sure], seen[links[sure]])
    gain[sure] -= np.bincount(family, moved_up, len(sure))
    widest = int(sizes[parents[links[unsure]]].max(initial=1))
    for band in bits.bands(len(unsure), max(1, _MEMBERS_AT_ONCE // widest)):
        lower = links[some := unsure[band]]
        members, family = children_of(np.concatenate([lower, parents[lower]]))
        family %= len(lower)
        stays = members != lower[family]
        merged = fit_families(offered[some], seen[members[stays]], family[stays], sent)
        gain[some] += apart.log_likelihood[parents[lower]] - merged.log_likelihood
    return 2 * np.abs(gain) * np.sign(apart.reached[parents[links]] - apart.reached[links])
