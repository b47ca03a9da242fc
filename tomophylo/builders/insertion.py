"""Adds receivers to a binary loss tree that was built on probes which they were not sent.

A score from one stretch of time cannot be ranked against a score from another, because the loss
on the shared links differs. So each receiver is placed by scores from the same probes alone.
"""

import numpy as np

from tomophylo.builders.loss_tree import rows_of_present
from tomophylo.builders.sharing import Sharing
from tomophylo.model.base import Bits
from tomophylo.model.probes import Probes
from tomophylo.model.reshape import child_lists
from tomophylo.model.tree import RoutingTree


def with_receivers(binary: RoutingTree, block: Probes) -> RoutingTree:
    """Insert the block's receivers that the tree lacks. Every probe must have gone to them all."""
    known = set(binary.receivers)
    is_placed = np.array([name in known for name in block.receivers])
    if is_placed.all():
        return binary
    sharing, tree = Sharing(block), _GrowingTree(binary, block)
    profile = sharing.profile(block.received_bits)
    for new in np.flatnonzero(~is_placed).tolist():
        beside = tree.top
        if len(placed := np.flatnonzero(is_placed)):
            scores = sharing.scores(profile.of(slice(new, new + 1)), profile.of(placed))[0]
            nearest = tree.leaves[block.receivers[placed[scores.argmax()]]]
            beside = tree.sibling_for(block.received_bits[new], nearest, sharing)
        tree.insert(block.receivers[new], block.received_bits[new], beside)
        is_placed[new] = True
    return RoutingTree(tree.parents, tree.names)


class _GrowingTree:
    """A binary tree as lists, with the OR of the block's outcomes at each node."""

    def __init__(self, binary: RoutingTree, block: Probes) -> None:
        self.parents, self._children = binary.parents.tolist(), child_lists(binary.parents)
        self.leaves = {binary.names[k]: k for k in np.flatnonzero(binary.is_leaf).tolist()}
        self.names: list[str | None] = [
            name if binary.is_leaf[k] or not k else None for k, name in enumerate(binary.names)
        ]
        self._rows = list(rows_of_present(binary, block))

    @property
    def top(self) -> int:
        """The source's one child."""
        return self._children[0][0]

    def sibling_for(self, outcomes: Bits, leaf: int, sharing: Sharing) -> int:
        """Climb from a leaf until a node shares more with the newcomer than with its sibling."""
        lowest = node = leaf
        own = sharing.profile(self._rows[leaf][None])
        below = sharing.scores(own, own).item()
        while parent := self.parents[node]:
            sibling = self._rows[sum(self._children[parent]) - node]
            if sibling.any():  # a sibling that received nothing in this block says nothing
                three = sharing.profile(np.array([self._rows[node], sibling, outcomes]))
                above, new = sharing.scores(three.of(slice(1)), three.of(slice(1, 3)))[0]
                if new > above:
                    # Absent receivers may branch off this stretch too. Take its nearer end.
                    return lowest if new > (below + above) / 2 else node
                lowest, below = parent, above
            node = parent
        return node

    def insert(self, name: str, outcomes: Bits, beside: int) -> None:
        """Split the link above a node, and hang the receiver there."""
        above, fork, leaf = self.parents[beside], len(self.parents), len(self.parents) + 1
        self._children[above][self._children[above].index(beside)] = fork
        self.parents[beside], self.leaves[name] = fork, leaf
        self.parents += [above, fork]
        self._children += [[beside, leaf], []]
        self.names += [None, name]
        self._rows += [self._rows[beside], outcomes]
        while fork:
            self._rows[fork] = self._rows[fork] | outcomes
            fork = self.parents[fork]
