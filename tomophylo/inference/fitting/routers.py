"""What traceroutes add to a tree: hop counts, and names for its branching nodes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tomophylo.inference.fitting.heights import link_lengths, partings, shared_matrix
from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances
from tomophylo.model.paths import Hop, Paths
from tomophylo.model.tree import RoutingTree


def with_routers(
    tree: RoutingTree, traced: Sequence[tuple[Paths, Distances]], *, rename: bool
) -> RoutingTree:
    """Add each link's hops and the routers' names to a tree that the paths did not give alone.

    ``traced`` has each set of traceroutes with its distances.
    """
    each = [partings(tree, shared_matrix(tree, hops)).heights for _, hops in traced]
    tree = tree.with_values(hops=np.maximum(link_lengths(tree, np.mean(each, axis=0)), 0))
    return with_router_names(tree, [paths for paths, _ in traced], each) if rename else tree


def with_router_names(
    tree: RoutingTree, paths: Sequence[Paths], heights: Sequence[Floats]
) -> RoutingTree:
    """Name each branching node after the address most seen so many hops from the source."""
    routes = [list(map(one.routes.__getitem__, tree.receivers)) for one in paths]
    names: list[str | None] = list(tree.names)
    taken = {tree.names[0], *tree.receivers}
    for node in np.flatnonzero(~tree.is_leaf)[1:].tolist():
        crossed = Counter[Hop]()
        for own, hops in zip(routes, heights, strict=True):
            place, below = round(hops[node]) - 1, own[tree.leaf_start[node] : tree.leaf_stop[node]]
            crossed.update(route[place] for route in below if 0 <= place < len(route))
        votes = Counter[str]()
        for hop, count in crossed.items():
            votes.update(dict.fromkeys(hop - taken, count))
        names[node] = max(sorted(votes), key=votes.__getitem__, default=None)
        taken.update(votes)
    return tree.rebuilt(tree.parents, names, range(len(names)))
