import numpy as np

import tomophylo as tp
from tests.helpers import by_cluster


def test_bursts_do_not_pass_for_many_independent_probes():
    """A star has no true link, so a binary tree's links should seldom get high support."""
    supports = []
    for seed in range(8):
        probes = tp.simulate(6, 4000, shape="star", burst=20, seed=seed).data
        tree = tp.infer(probes, "rnj-binary", bootstrap=20)
        supports += [link.support for link in tree.links() if link.support is not None]
    assert np.mean(supports) < 0.6


def test_support_in_an_unrooted_tree_does_not_depend_on_where_it_is_drawn_from():
    even = "(((a:0.2,b:0.2):0.1,(c:0.2,d:0.2):0.1,(e:0.2,f:0.2):0.1):0.1)source;"
    probes = tp.simulate(tree=even, probes=20_000, metric="logdet").data
    unrooted = tp.Probes(probes.received, probes.receivers, states=probes.states)
    support = by_cluster(tp.infer(unrooted, bootstrap=10), "support")
    assert [value for value in support.values() if value is not None] == [1, 1, 1]
