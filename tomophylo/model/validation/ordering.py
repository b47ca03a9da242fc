"""Checks an array of parents, and puts its nodes in the one order that equal trees share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tomophylo.model.base import Floats, Ints
from tomophylo.model.errors import TomophyloError


def checked_parents(parents: ArrayLike, size: int) -> Ints:
    """Return the parents as node numbers, of which just one is -1."""
    above = np.asarray(parents)
    if not size or above.shape != (size,) or above.dtype.kind != "i":
        raise TomophyloError("a tree needs one whole-number parent for each name")
    if (above == -1).sum() != 1 or above.min() < -1 or above.max() >= size:
        raise TomophyloError("parents must be node numbers, with -1 for the one root")
    return above.astype(np.intp)


def canonical_order(parents: Ints, names: Sequence[str]) -> tuple[Ints, Ints]:
    """Return the nodes in preorder, and the number of leaves below each."""
    size = len(parents)
    is_leaf = np.bincount(parents + 1, minlength=size + 1)[1:] == 0
    first = np.full(size + 1, size)  # the rank of a node's first leaf; the root's parent is last
    first[sorted(np.flatnonzero(is_leaf).tolist(), key=names.__getitem__)] = np.arange(
        is_leaf.sum()
    )
    firsts, nodes, leaves = first.tolist(), [1] * (size + 1), [*(is_leaf * 1).tolist(), 0]
    upwards = np.argsort(-path_sums(parents, np.ones(size, dtype=np.intp)))
    for node, parent in zip(upwards.tolist(), parents[upwards].tolist(), strict=True):
        nodes[parent] += nodes[node]
        leaves[parent] += leaves[node]
        if firsts[node] < firsts[parent]:
            firsts[parent] = firsts[node]
    # A node comes one place after its parent, plus the subtrees of its earlier siblings.
    by_family = np.argsort(parents * size + firsts[:-1])
    before = np.cumsum(spans := np.take(nodes, by_family)) - spans
    steps = np.empty(size, dtype=np.intp)
    steps[by_family] = 1 + before - before[np.searchsorted(parents[by_family], parents[by_family])]
    return np.argsort(path_sums(parents, steps)), np.array(leaves[:-1])


def path_sums(parents: Ints, values: Floats) -> Floats:
    """Sum the values from the root down to each node, doubling the reach in each round."""
    sums, above = np.append(values, 0), np.append(parents, -1)
    for _ in range(len(parents).bit_length() + 1):
        if above.max() < 0:
            return sums[:-1]
        sums, above = sums + sums[above], above[above]
    raise TomophyloError("the parents form a cycle, not a tree")
