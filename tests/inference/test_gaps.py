"""Receivers that join late or leave early, and stripes that leave some receivers out."""

import numpy as np
import pytest

import tomophylo as tp
from benchmarks.fault_cases import is_found
from tests.helpers import KNOWN, by_cluster
from tomophylo.model.probes import with_sampling


def absent(data, **spans):
    """Return the probes, with each named receiver not probed in a slice of them."""
    probed = data.probed.copy()
    for name, span in spans.items():
        probed[span, data.receivers.index(name)] = False
    return tp.Probes(data.received, data.receivers, probed=probed)


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_and_its_rates_need_no_probe_that_went_to_all(seed):
    simulation = tp.simulate(tree=KNOWN, probes=6000, seed=seed)
    tree = tp.infer(absent(simulation.data, c=slice(4000), f=slice(2000, None)))
    assert (tree.summary.method, tree.summary.fits, tree.incidents) == ("likelihood", True, ())
    true = by_cluster(simulation.tree, "loss_rate")
    assert by_cluster(tree, "loss_rate") == pytest.approx(true, abs=0.02)


def test_a_link_that_failed_before_a_receiver_joined_is_kept():
    received = np.ones((3000, 5), dtype=bool)
    received[300:400, :2] = received[2500:2600, 2::2] = False
    tree = tp.infer(absent(tp.Probes(received, list("abcde")), e=slice(1500)))
    assert tp.robinson_foulds(tree, "(((a,b),(c,e),d))source;") == 0


def test_an_outage_of_all_does_not_draw_a_late_receiver_into_a_branch():
    data = tp.simulate(tree=KNOWN, probes=6000).data
    received = data.received.copy()
    received[5000:5400] = False
    tree = tp.infer(absent(tp.Probes(received, data.receivers), f=slice(4000)))
    assert tp.robinson_foulds(tree, KNOWN) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_reroute_is_found_though_a_receiver_joins_after_it(seed):
    simulation = tp.simulate(10, 10_000, faults=["reroute"], seed=seed)
    (true,) = simulation.tree.incidents
    late = next(name for name in simulation.data.receivers if name not in true.receivers)
    tree = tp.infer(absent(simulation.data, **{late: slice(true.first_probe + 500)}))
    assert len(tree.incidents) == 1
    assert is_found(true, tree, 200)


@pytest.mark.parametrize("hosts", [16, 17, 24])
def test_a_reroute_is_found_in_stripes_that_leave_hosts_out(hosts):
    simulation = tp.simulate(hosts, 10_000, faults=["reroute"], probing="stripes", seed=1)
    tree = tp.infer(simulation.data)
    assert len(tree.incidents) == 1
    assert is_found(simulation.tree.incidents[0], tree, 400)


def test_a_host_that_is_seldom_pinged_raises_no_numerical_warning():
    data = tp.simulate(tree=KNOWN, probes=2000, probing="ping-stripes", faults=["outage"]).data
    probed = data.probed.copy()
    probed[:1500, 0] = False
    late = tp.Probes(data.received, probed=probed, times=data.times, probing="ping-stripes")
    assert len(tp.infer(late).receivers) == 6  # NumPy's warnings are errors in these tests


def test_separate_pings_have_no_delay_metric():
    data = tp.simulate(tree=KNOWN, probes=100, metric="delay").data
    with pytest.raises(tp.TomophyloError, match="sent together"):
        tp.infer(tp.Probes(data.received, delays=data.delays, probing="pings"), metric="delay")


def test_without_a_counter_a_late_capture_does_not_erase_earlier_loss():
    received = np.ones((3000, 5), dtype=bool)
    received[300:600, :2] = False
    late = absent(tp.Probes(received, list("abcde")), e=slice(2700))
    tree = tp.infer(with_sampling(late, only_received=True))
    assert by_cluster(tree, "loss_rate")[frozenset("ab")] == pytest.approx(0.1)
