"""Rooted Neighbor Joining: Algorithms 2 and 3 of Ni and Tatikonda (2011), in their notation.

rho(i, j) is the length that the paths from the source s to the nodes i and j share, and D is the
set of nodes that have no parent yet.
"""

import numpy as np

from tomophylo.builders.unjoined import Unjoined, largest
from tomophylo.model.distances import Distances
from tomophylo.model.tree import RoutingTree


def rnj(distances: Distances, source: str, delta: float | None = None) -> RoutingTree:
    """Run Algorithm 3 or, without ``delta``, Algorithm 2, which lacks step 2.3.

    Lengths are as the paper gives them, negative ones included.
    """
    s = distances.labels.index(source)
    threshold = None if delta is None else delta / 2
    depth = distances.matrix[s].tolist()  # d(s, k) for each node k
    parents = [s] * len(depth)

    # Step 1: D holds the receivers, and knows rho(i, j) = (d(s, i) + d(s, j) - d(i, j)) / 2.
    D = Unjoined(distances, s)
    while len(D) > 1:
        # Step 2.1: the two nodes with the largest rho get a new parent f.
        i, j, rho_ij, rho_i, rho_j = D.pair_with_largest_rho()
        f, children = len(parents), [i, j]

        # Step 2.2: f lies where their paths part.
        depth.append(rho_ij)
        parents.append(s)

        # Step 2.3: each k that parts from i no more than the threshold earlier is a child too.
        if threshold is not None and rho_ij - largest(rho_i) <= threshold:
            children += D.where(rho_ij - rho_i <= threshold)
        for k in children:
            parents[k] = f

        # Step 2.4: f takes the children's place, sharing with each k the mean of what i and j did.
        rho_f = np.add(rho_i, rho_j, out=rho_i)
        rho_f *= 0.5
        D.replace(children, f, rho_ij, rho_f)

    # Step 3: the last node stays a child of the source. A link's length is a step in depth.
    depths = np.array(depth)
    lengths = depths - depths[parents]
    parents[s], lengths[s] = -1, np.nan
    unnamed = [None] * (len(parents) - len(distances.labels))
    return RoutingTree(parents, [*distances.labels, *unnamed], lengths)
