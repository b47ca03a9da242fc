"""What traceroutes add to a tree: hop counts, and names for its branching nodes."""

from collections import Counter

import numpy as np

from tomophylo.inference.fitting.heights import link_lengths, partings, shared_matrix
from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances
from tomophylo.model.paths import Paths
from tomophylo.model.tree import RoutingTree


def with_routers(tree: RoutingTree, paths: Paths, hops: Distances, *, rename: bool) -> RoutingTree:
    """Add each link's hops and the routers' names to a tree that the paths did not give alone."""
    heights = partings(tree, shared_matrix(tree, hops)).heights
    tree = tree.with_values(hops=np.maximum(link_lengths(tree, heights), 0))
    return with_router_names(tree, paths, heights) if rename else tree


def with_router_names(tree: RoutingTree, paths: Paths, heights: Floats) -> RoutingTree:
    """Name each branching node after the address most seen so many hops from the source."""
    routes = list(map(paths.routes.__getitem__, tree.receivers))
    names: list[str | None] = list(tree.names)
    taken = {tree.names[0], *tree.receivers}
    for node in np.flatnonzero(~tree.is_leaf)[1:].tolist():
        place = round(heights[node]) - 1
        below = routes[tree.leaf_start[node] : tree.leaf_stop[node]]
        crossed = Counter(route[place] for route in below if 0 <= place < len(route))
        votes = Counter[str]()
        for hop, count in crossed.items():
            votes.update(dict.fromkeys(sorted(hop - taken), count))
        names[node] = max(votes, key=votes.__getitem__, default=None)
        taken.update(votes)
    return tree.rebuilt(tree.parents, names, range(len(names)))
