"""Builds a general tree from multicast loss outcomes, with no parameter to choose.

It joins as the binary loss tree of Duffield, Horowitz, Lo Presti and Towsley (2002) does, and
then contracts the links whose likelihood-ratio statistic is too small.
"""

import numpy as np

from tomophylo.builders.bursts import BURSTY, dispersion
from tomophylo.builders.contraction import Evidence, unsupported
from tomophylo.builders.joining import joined
from tomophylo.builders.loss_tree import link_statistics, or_rows
from tomophylo.builders.run_boundaries import shared_boundaries
from tomophylo.model import bits
from tomophylo.model.base import Floats, Ints
from tomophylo.model.coverage import most_sent
from tomophylo.model.probes import Probes
from tomophylo.model.reshape import end_children, without_nodes
from tomophylo.model.tree import RoutingTree


def likelihood_tree(probes: Probes) -> RoutingTree:
    """Return the tree's shape. Every probe must have been meant for every receiver."""
    names = sorted(probes.receivers)
    parents = joined(probes.select(names))
    inner = [None] * (len(parents) - len(names) - 1)
    binary = RoutingTree(parents, [*names, *inner, probes.source])
    gone = unsupported(binary, loss_evidence(binary, probes), len(probes)).gone
    return without_nodes(binary, gone, keep_names=False)


def loss_evidence(binary: RoutingTree, probes: Probes) -> Evidence:
    """Return the evidence of shared loss for any links, as a binary tree is contracted."""
    count, following = len(probes), probes.following_bits()
    rows = or_rows(binary, probes.select(binary.receivers).received_bits, count)
    reached_subtree = bits.ones(rows)
    bursts = dispersion(binary.parents, rows, count)
    # A spurious link is born of its two children's losses that coincide.
    first, second = end_children(binary)
    scale = bursts.of_coincidences(bursts.links[first], bursts.links[second])

    def evidence(parents: Ints, links: Ints) -> Floats:
        statistics = (
            link_statistics(parents, reached_subtree, links, most_sent(probes)) / scale[links]
        )
        bursty = np.maximum(scale, bursts.links)[links] > BURSTY
        bursty &= (
            reached_subtree[links] < reached_subtree[parents[links]]
        )  # else there is no run to have edges
        if len(heads := links[bursty]):
            members = np.flatnonzero(np.isin(parents, heads))
            members = members[np.argsort(parents[members], kind="stable")]
            family = np.searchsorted(heads, parents[members])
            boundaries = shared_boundaries(rows, members, family, parents[heads], following)
            # The plain test serves only wide families, whose members seldom all see one probe.
            # Blocks understate a long outage's dispersion, so here it is divided out twice.
            statistics[bursty] = np.maximum(boundaries, statistics[bursty] / scale[heads])
        return statistics

    return evidence
