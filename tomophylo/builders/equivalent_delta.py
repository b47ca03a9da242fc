"""Finds a delta with which Algorithm 3 gives a tree whose links were chosen in another way.

Algorithm 3 gathers a whole family in one step. So the wanted tree fixes every step of the run, and
each step bounds the threshold: it must take in the family's other members, and nobody else.
"""

import numpy as np

from tomophylo.builders.unjoined import Unjoined
from tomophylo.model.distances import Distances
from tomophylo.model.reshape import child_lists
from tomophylo.model.tree import RoutingTree

_ROUND_OFF = 1e-9  # of the largest distance


def equivalent_delta(tree: RoutingTree, distances: Distances) -> float | None:
    """Return a round delta that gives this rooted tree's shape, or None if none does."""
    source, *rows = distances.rows_of([tree.names[0], *tree.receivers])
    unjoined, families = Unjoined(distances, source), child_lists(tree.parents)
    in_tree = dict(zip(rows, np.flatnonzero(tree.is_leaf).tolist(), strict=True))
    low, high, new = 0.0, np.inf, len(distances.labels)
    while len(unjoined) > 1:
        i, j, rho_ij, rho_i, rho_j = unjoined.pair_with_largest_rho()
        family = families[parent := int(tree.parents[in_tree[i]])]
        gaps, others = rho_ij - rho_i, len(family) - 2
        nearest = np.sort(np.partition(gaps, others)[: others + 1])
        low, high = max(low, nearest[:-1].max(initial=0)), min(high, nearest[-1])
        children = [i, j, *unjoined.where(gaps < nearest[-1])]
        if low >= high or sorted(in_tree[child] for child in children) != family:
            return None
        unjoined.replace(children, new, rho_ij, (rho_i + rho_j) * 0.5)
        in_tree[new], new = parent, new + 1
    if high == np.inf:  # a star, which every larger threshold gives too
        high = 2 * low + (_ROUND_OFF * distances.matrix.max() or 1)
    return _roundest(2 * low, 2 * high)


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits near the middle of the range."""
    middle = float(low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - middle) <= (high - low) / 4)
