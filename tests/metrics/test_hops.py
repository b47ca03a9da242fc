import tracemalloc
from itertools import combinations, product

import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import assert_same_tree


def tangled_routes(seed):
    """Return routes with silent, balanced and misplaced hops, and targets that are routers."""
    rng = np.random.default_rng(seed)
    paths = tp.simulate(9, 1, metric="hops", silent=0.2, seed=seed).data
    pool = sorted(set(paths.receivers).union(*sum(paths.routes.values(), ())))

    def tangled(hop):
        other = {str(rng.choice(pool))}
        return [hop, set(), other, hop | other][rng.choice(4, p=[0.85, 0.05, 0.05, 0.05])]

    return {name: list(map(tangled, route)) for name, route in paths.routes.items()}


@pytest.mark.parametrize("seed", range(20))
def test_paths_share_what_their_routers_and_any_chain_of_others_imply(seed):
    routes = tangled_routes(seed)
    depths = [
        {a: depth for depth, hop in reversed([*enumerate([*route, {name}], 1)]) for a in hop}
        for name, route in routes.items()
    ]
    shared = np.zeros((9, 9))
    for (i, one), (j, other) in product(enumerate(depths), repeat=2):
        shared[i, j] = max((min(one[a], other[a]) for a in one.keys() & other), default=0)
    for third in range(9):
        shared = np.maximum(shared, np.minimum.outer(shared[third], shared[third]))
    paths = tp.Paths(routes)
    distances, tree = tp.estimate_distances(paths), tp.infer(paths)
    for (i, a), (j, b) in combinations(enumerate(routes), 2):
        assert distances[a, b] == len(routes[a]) + len(routes[b]) + 2 - 2 * shared[i, j]
    again = tp.infer(paths, tree.summary.method, tree.summary.delta)
    assert tree.to_newick() == again.to_newick()
    assert tree.links() == again.links()


def test_the_default_tree_needs_no_matrix():
    data, truth = (found := tp.simulate(3000, 1, metric="hops", shape="star")).data, found.tree
    tp.infer(tp.Paths({"a": []}))  # imports are not to count
    tracemalloc.start()
    tree = tp.infer(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2
    assert_same_tree(tree, truth)
