import numpy as np
import pytest

import tomophylo as tp


@pytest.mark.parametrize(
    ("shape", "fan_outs"), [("binary", {2}), ("chain", {2}), ("general", {2, 3, 4}), ("star", {60})]
)
def test_shapes(shape, fan_outs):
    tree = tp.simulate(60, 1, shape=shape).tree
    assert set(np.bincount(tree.parents[2:]).tolist()) - {0} == fan_outs
    assert all(0.01 <= link.loss_rate <= 0.1 for link in tree.links())


@pytest.mark.parametrize(("burst", "run"), [(1, 1 / 0.9), (5, 5)])
def test_the_loss_rate_and_the_burst_length_are_as_asked(burst, run):
    lost = ~tp.simulate(1, 400_000, success=(0.9, 0.9), burst=burst).data.received[:, 0]
    assert lost.mean() == pytest.approx(0.1, abs=0.004)
    assert lost.sum() / (lost[1:] & ~lost[:-1]).sum() == pytest.approx(run, rel=0.03)


def test_the_first_probe_is_lost_as_often_as_any():
    first = [
        tp.simulate(1, 1, success=(0.7, 0.7), burst=4, seed=seed).data.received[0, 0]
        for seed in range(600)
    ]
    assert np.mean(first) == pytest.approx(0.7, abs=0.06)


def test_a_seed_fixes_the_result():
    one, same, other = (tp.simulate(seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.data.received, same.data.received)
    assert one.tree.to_newick() == same.tree.to_newick() != other.tree.to_newick()


def test_real_maps_give_logical_trees():
    pytest.importorskip("topohub", reason="needs the maps extra")
    simulation = tp.simulate(15, 20_000, shape="map:topozoo/Geant2012")
    assert tp.robinson_foulds(tp.infer(simulation.data), simulation.tree) == 0
    for key, message in (("topozoo/Abilene", "room for only 10"), ("nowhere", "no map")):
        with pytest.raises(tp.TomophyloError, match=message):
            tp.simulate(15, shape=f"map:{key}")


@pytest.mark.parametrize(
    "settings",
    [
        {"receivers": 0},
        {"probes": 0},
        {"success": (0.9, 0.5)},
        {"burst": 0},
        {"probes": 10**12},
        {"shape": "ring"},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(tp.TomophyloError, match=next(iter(settings)).rstrip("s")):
        tp.simulate(**settings)
