import numpy as np
import pytest

import tomophylo as tp
from tomophylo.builders.bursts import dispersion
from tomophylo.builders.loss_tree import or_rows


def pooled(burst, probes, seed):
    simulation = tp.simulate(30, probes, shape="star", success=(0.9, 0.9), burst=burst, seed=seed)
    tree, data = simulation.tree, simulation.data.select(simulation.tree.receivers)
    return dispersion(tree.parents, or_rows(tree, data.heard_bits, probes), probes).pooled


@pytest.mark.parametrize(("burst", "probes"), [(3, 20_000), (10, 4096)])  # blocks of 192, and of 64
def test_dispersion_is_that_of_the_gilbert_model(burst, probes):
    memory = 1 - 1 / burst / 0.9  # the correlation of two probes in a row
    found = np.mean([pooled(burst, probes, seed) for seed in range(10)])
    assert found == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


def test_independent_loss_has_no_dispersion():
    assert [pooled(1, 4096, seed) for seed in range(10)] == [1] * 10


def test_one_receivers_outage_does_not_make_the_whole_tree_bursty():
    simulation = tp.simulate(10, 10_000, shape="star")
    tree = simulation.tree
    received = simulation.data.select(tree.receivers).received.copy()
    received[2000:3000, 0] = False
    rows = or_rows(tree, tp.Probes(received).heard_bits, 10_000)
    assert dispersion(tree.parents, rows, 10_000).pooled < 2
