"""Builds a general tree from multicast loss outcomes, with no parameter to choose.

It joins as the binary loss tree of Duffield, Horowitz, Lo Presti and Towsley (2002) does, and
then contracts the links whose likelihood-ratio statistic is too small.
"""

import numpy as np

from tomophylo.builders.bursts import dispersion
from tomophylo.builders.contraction import unsupported
from tomophylo.builders.loss_tree import link_statistics, or_rows
from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats, Ints
from tomophylo.model.probes import Probes
from tomophylo.model.reshape import without_nodes
from tomophylo.model.tree import RoutingTree


def likelihood_tree(probes: Probes) -> RoutingTree:
    """Return the tree's shape. Every probe must have been meant for every receiver."""
    names = sorted(probes.receivers)
    parents = _joined(probes.select(names).heard_bits)
    inner = [None] * (len(parents) - len(names) - 1)
    binary = RoutingTree(parents, [*names, *inner, probes.source])
    rows = or_rows(binary, probes.select(binary.receivers).heard_bits, len(probes))
    seen = bits.ones(rows)
    bursts = dispersion(binary.parents, rows, len(probes))
    # A spurious link is born of losses that coincide, which come in bursts only if both do.
    scale = np.full(len(rows), np.inf)
    np.minimum.at(scale, binary.parents[1:], bursts.links[1:])
    scale = np.maximum(scale, bursts.pooled)

    def evidence(current: Ints, links: Ints) -> Floats:
        return link_statistics(current, seen, links, len(probes)) / scale[links]

    gone = unsupported(binary, evidence, len(probes)).gone
    return without_nodes(binary, gone, keep_names=False)


def _joined(heard: Bits) -> list[int]:
    """Join the two nodes whose OR-ed outcomes share the most loss, until one is left."""
    size = len(heard)
    live = heard.copy()
    common = bits.common_ones(live)
    inverse = 1 / np.maximum(common.diagonal(), 1)
    np.fill_diagonal(common, -1)
    # Each row's best score is an upper bound, rescanned only when it comes out on top.
    best = np.concatenate([(common[band] * inverse).max(axis=1) for band in bits.bands(size)])
    best *= inverse
    parents, node_in = [-1] * size, list(range(size))
    while size > 1:
        i = int(best[:size].argmax())
        scores = common[i, :size] * inverse[:size]
        j = int(scores.argmax())
        if (top := scores[j] * inverse[i]) < best[i]:
            best[i] = top
            continue
        i, j = min(i, j), max(i, j)
        parents[node_in[i]] = parents[node_in[j]] = len(parents)
        node_in[i] = len(parents)
        parents.append(-1)
        live[i] |= live[j]
        size -= 1  # the last row moves into row j
        common[j, : size + 1] = common[: size + 1, j] = common[size, : size + 1]
        common[j, j] = -1
        for array in (live, inverse, best, node_in):
            array[j] = array[size]
        counts = bits.common_with(live[i], live[:size])
        inverse[i] = 1 / max(counts[i], 1)
        counts[i] = -1
        common[i, :size] = common[:size, i] = counts
        best[i] = (counts * inverse[:size]).max() * inverse[i]
    parents[node_in[0]] = len(parents)
    return [*parents, -1]
