"""Maximum-likelihood loss rates, with intervals, from multicast probes on a given tree."""

from dataclasses import dataclass

import numpy as np

from tomophylo.builders.bursts import Dispersion, dispersion
from tomophylo.builders.loss_tree import or_rows, reach_counts
from tomophylo.inference.fitting.partial import fit_with_gaps
from tomophylo.metrics.intervals import TAIL, score_interval
from tomophylo.metrics.quantiles import critical
from tomophylo.model import bits
from tomophylo.model.base import Bits, Bools, Floats, Ints
from tomophylo.model.coverage import common_probes, most_sent
from tomophylo.model.probes import Probes
from tomophylo.model.tree import RoutingTree


@dataclass(frozen=True)
class LossFit:
    """A tree's fit. The counts are those of the probes that went to every receiver."""

    tree: RoutingTree
    rows: Bits
    following: Bits
    reached_subtree: Ints
    reached: Floats
    bursts: Dispersion
    success: Floats
    unconstrained: Floats  # success rates that may pass 1
    low: Floats
    high: Floats


def fit_loss(tree: RoutingTree, probes: Probes, eventful: Bools) -> LossFit:
    """Fit the rates. The intervals are the delta method's, scaled by each link's dispersion.

    ``eventful`` marks the links that had incidents, and so say nothing of the usual loss.
    """
    common = common_probes(probes).select(tree.receivers)
    rows = or_rows(tree, common.received_bits, len(common))
    reached_subtree = bits.ones(rows)
    free = np.maximum(reach_counts(tree, reached_subtree, most_sent(common)).round(7), 1e-9)
    reached = free.copy()
    for node, parent in enumerate(tree.parents[1:].tolist(), 1):
        reached[node] = min(reached[node], reached[parent])
    above = np.maximum(tree.parents, 0)
    success, unconstrained = reached / reached[above], free / free[above]
    variance = success**2 * _log_success_variance(tree, reached_subtree, reached)
    bursts = dispersion(tree.parents, rows, len(common), eventful)
    worth = 1 / bursts.links  # of a probe, in independent probes
    # While some receivers are away, more of the others' shared loss goes unheard.
    if len(common) < len(probes) and not probes.sampling.only_received:
        success, informed = fit_with_gaps(tree, probes.select(tree.receivers), success)
        unconstrained = success
        worth = worth * informed / len(common)
    low, high = score_interval(
        1 - success, reached[above] * worth, variance / worth, critical(TAIL)
    )
    return LossFit(
        tree,
        rows,
        common.following_bits(),
        reached_subtree,
        reached,
        bursts,
        success,
        unconstrained,
        low,
        high,
    )


def _log_success_variance(tree: RoutingTree, reached_subtree: Ints, reached: Floats) -> Floats:
    """Return the variance of log(reached / parent's reached) under independent loss.

    To first order a probe moves log(reached) by (Y - sum(q_c Y_c)) / (reached * two), where Y is
    the node's outcome, Y_c a child's, q_c the chance that all its siblings miss, and ``two`` the
    chance that at least two children see a probe that reached the node.
    """
    size = len(reached_subtree)
    above = np.maximum(tree.parents, 0)
    child_sees = np.minimum(reached_subtree / reached[above], 1 - 1e-9)
    child_sees[0] = 0
    none = np.exp(np.bincount(above, np.log1p(-child_sees), size))
    siblings_miss = none[above] / (1 - child_sees)
    one = np.bincount(above, siblings_miss * child_sees, size)
    two = np.maximum(1 - none - one, 1e-12)
    square = np.maximum(1 - none - 2 * one + one**2 + none * one, 1e-12)
    observed = tree.is_leaf | (tree.parents < 0)
    two[observed] = square[observed] = 1
    own = square / (reached * two**2)
    cross = 1 - siblings_miss - one[above] + siblings_miss * child_sees
    cross[above == 0] = 1
    return np.maximum(own + own[above] - 2 * cross / (reached * two)[above], 0)
