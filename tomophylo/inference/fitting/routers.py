"""What traceroutes add to a tree: hop counts, and names for its branching nodes."""

from collections import Counter

import numpy as np

from tomophylo.inference.fitting.heights import link_lengths, partings, shared_matrix
from tomophylo.model.distances import Distances
from tomophylo.model.paths import Paths
from tomophylo.model.tree import RoutingTree


def with_routers(tree: RoutingTree, paths: Paths, hops: Distances, *, rename: bool) -> RoutingTree:
    """Add each link's hops, and name each branching node after the address most seen there."""
    heights = partings(tree, shared_matrix(tree, hops)).heights
    routes = paths.routes
    names: list[str | None] = list(tree.names)
    taken = {tree.names[0], *tree.receivers}
    for node in np.flatnonzero(~tree.is_leaf)[1:].tolist() if rename else ():
        place = round(heights[node]) - 1
        crossed = (
            routes[name][place]
            for name in tree.receivers_at(node)
            if 0 <= place < len(routes[name])
        )
        votes = Counter(
            address for hop in crossed for address in sorted(hop) if address not in taken
        )
        names[node] = votes.most_common(1)[0][0] if votes else None
        taken.update(votes)
    tree = tree.with_values(hops=np.maximum(link_lengths(tree, heights), 0))
    return tree.rebuilt(tree.parents, names, range(len(names)))
