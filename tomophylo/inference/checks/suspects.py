"""Chooses the nodes that the model check tests each node against, where all would be too many.

A tree that is wrong is mostly so nearby, or about a large branch. Two far links with a common cause
of loss are found by their losses: the same two probes begin runs on both, one after the other.
"""

from collections.abc import Iterator

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Ints
from tomophylo.model.tree import RoutingTree

_PAIRS = 4_000_000  # up to so many, all pairs are tested; past that, about so many
_USUAL_WORDS, _MOST_THINNING = 320, 16  # a longer run gets fewer pairs, in proportion
_BAND, _FEWEST_OTHERS = 64, 64
_MOST_LOSSES, _MOST_A_LINK = 2**22, 400  # with more, some of the probes stand for all
_WORDS_AT_ONCE = 2**18


def pairings(tree: RoutingTree, rows: Bits) -> Iterator[tuple[Ints, Ints]]:
    """Yield some nodes at a time, with the others to test them against, given all outcomes."""
    size = len(rows)
    thinning = min(max(rows.shape[1] // _USUAL_WORDS, 1), _MOST_THINNING)
    reach = max(_PAIRS // thinning // size, _FEWEST_OTHERS)
    if reach >= size:
        for band in bits.bands(size, max(_BAND, 2**17 // size)):
            yield np.arange(size)[band], np.arange(size)
        return
    largest = np.argsort(tree.leaf_start - tree.leaf_stop, kind="stable")[: reach // 4]
    twins = _twins(tree, rows)
    for band in bits.bands(size, _BAND):
        near = np.arange(max(band.start - reach // 4, 0), min(band.stop + reach // 4, size))
        nodes = np.arange(band.start, band.stop)
        yield (
            nodes,
            np.unique(np.concatenate([near, largest, twins[nodes], tree.parents[near[1:]]])),
        )


def _twins(tree: RoutingTree, rows: Bits) -> Ints:
    """Return for each node the one whose link has most pairs of onsets in common with its own."""
    size, keys, owners = len(rows), [], []
    reached_subtree = bits.ones(rows)
    losses = int((reached_subtree[tree.parents[1:]] - reached_subtree[1:]).sum())
    rows = rows[:, :: 1 + losses // min(_MOST_LOSSES, _MOST_A_LINK * size)]
    span = 64 * rows.shape[1]
    for band in bits.bands(size, max(1, _WORDS_AT_ONCE // rows.shape[1])):
        lost = rows[np.maximum(tree.parents[band], 0)] & ~rows[band]
        row, probe = np.divmod(bits.places(lost & ~bits.delayed(lost)), span)
        paired = row[1:] == row[:-1]
        keys.append((probe[:-1] * span + probe[1:])[paired])
        owners.append(band.start + row[1:][paired])
    order = np.argsort(key := np.concatenate(keys), kind="stable")
    owner, same = np.concatenate(owners)[order], np.diff(key[order]) == 0
    one, other = owner[:-1][same], owner[1:][same]
    pairs, counts = np.unique([one * size + other, other * size + one], return_counts=True)
    twins = np.arange(size)
    nodes, neighbours = np.divmod(pairs[np.argsort(counts, kind="stable")], size)
    twins[nodes] = neighbours  # the last to be written has the most
    return twins
