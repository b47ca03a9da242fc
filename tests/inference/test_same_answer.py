"""Copying, reordering, and writing and reading back never change a result."""

import copy
import pickle
from dataclasses import asdict

import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import KNOWN, by_cluster
from tomophylo.model.probes import with_sampling
from tomophylo.report.wording import facts

KINDS = [
    {},
    {"burst": 4},
    {"faults": ["outage", "loss"]},
    {"coverage": 0.7},
    {"probing": "unicast"},
    {"probing": "stripes", "faults": ["outage"]},
    {"metric": "delay"},
    {"metric": "delay", "probing": "ping-stripes"},
    {"metric": "logdet"},
    {"direction": "reverse"},
]


def result(tree):
    """Return the tree's words and its numbers, without what tells only where the data came from."""
    summary = asdict(tree.summary)
    for name in ("warnings", "read", "weights"):
        del summary[name]
    records = [summary, *map(vars, tree.links()), *map(vars, tree.incidents)]
    values = [value for record in records for value in record.values()]
    numbers = [value for value in values if isinstance(value, float)]
    return [value for value in values if not isinstance(value, float)], numbers


def assert_same(one, other):
    (words, numbers), (other_words, other_numbers) = result(one), result(other)
    assert words == other_words
    np.testing.assert_allclose(numbers, other_numbers, rtol=1e-5, atol=1e-9)


def random_data(seed):
    """Return probes of some kind, perhaps with receivers that come and go, and their metric."""
    rng, settings = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    data = tp.simulate(int(rng.integers(4, 9)), 1200, seed=seed, **settings).data
    if seed // len(KINDS) == 1:
        probed = data.probed.copy()
        probed[:700, 0] = probed[900:, 1] = False
        names = [
            "delays",
            "times",
            "states",
            "source_states",
            "probing",
            "first",
            "direction",
            "start_time",
        ]
        kept = {name: getattr(data, name) for name in names}
        data = tp.Probes(data.received, data.receivers, probed=probed, **kept)
    if seed // len(KINDS) == 2:
        data = data.take(np.flatnonzero(data.received.any(axis=1)))
        data = with_sampling(data, only_received=True)
    return data, None if data.sampling.is_ping_stripes else settings.get("metric")


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
@pytest.mark.slow
def test_every_route_gives_the_same_result(tmp_path, seed):
    data, metric = random_data(seed)
    tree = tp.infer(data, metric=metric, bootstrap=2)
    tp.write(data, tmp_path / "probes.csv")
    for other in (
        pickle.loads(pickle.dumps(data)),
        data.window(),
        [data],
        data.select(np.random.default_rng(seed).permutation(data.receivers)),
        tp.read(tmp_path / "probes.csv"),
    ):
        assert_same(tp.infer(other, metric=metric, bootstrap=2), tree)
    distances = tp.estimate_distances(data, metric)
    tree = tp.infer(distances)
    assert_same(tp.infer(data, "rnj", metric=metric), tree)
    for other in (distances.with_source(distances.source), copy.deepcopy(distances)):
        assert_same(tp.infer(tp.as_distances(other)), tree)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_a_fusion_does_not_matter(seed):
    kinds = [KINDS[k] for k in (seed, seed + 2, 2)] + [{"metric": "hops"}] * (seed % 3)
    sets = [
        tp.simulate(tree=KNOWN, probes=1000 + 500 * k, seed=seed + 10 * k, **settings).data
        for k, settings in enumerate(kinds)
    ]
    assert_same(tp.infer(sets), tp.infer(tp.fuse([*map(tp.estimate_distances, sets[::-1])])))


def test_two_runs_give_the_rates_and_the_incidents_of_both():
    received = np.ones((2, 2000, 4), dtype=bool)
    received[0, 500:700, :2] = received[1, ::50, :2] = False
    runs = [tp.Probes(outcomes, list("abcd")) for outcomes in received]
    for tree in (tp.infer(runs), tp.infer(runs[::-1])):
        assert by_cluster(tree, "loss_rate")[frozenset("ab")] == pytest.approx(240 / 4000)
        assert [(one.kind, one.receivers) for one in tree.incidents] == [("outage", ("a", "b"))]
        assert tree.summary.probes == 4000


def test_probes_that_two_metrics_measure_count_once():
    data = tp.simulate(tree=KNOWN, probes=3000, metric="delay", faults=["outage"]).data
    parts = [tp.estimate_distances(data, "loss"), tp.estimate_distances(data.window(), "delay")]
    tree = tp.infer(parts)
    assert (tree.summary.probes, len(tree.incidents)) == (3000, 1)


def test_the_summary_says_when_a_matrix_was_all_there_was():
    distances = tp.estimate_distances(tp.simulate(tree=KNOWN, probes=500).data)
    bare = tp.Distances(distances.matrix, distances.labels, distances.source)
    for data, is_bare in ((distances, False), (bare, True), (distances.with_source("a"), True)):
        tree = tp.infer(data)
        assert tree.summary.bare_matrix == ("bare matrix" in dict(facts(tree))["Metric"]) == is_bare


def test_silent_receivers_are_named_after_an_estimate_too():
    received = tp.simulate(tree=KNOWN, probes=500).data.received.copy()
    received[:, 2] = False
    distances = tp.estimate_distances(tp.Probes(received, list("abcdef")))
    assert tp.infer(distances).summary.silent == ("c",)


@pytest.mark.parametrize("width", [1, 4])
def test_the_unrooted_view_keeps_each_incident_on_a_link_that_it_has(width):
    received = np.ones((2000, width), dtype=bool)
    received[500:600] = received[900:950, :2] = False
    view = tp.infer(tp.Probes(received)).with_source_as_tip()
    rates = {(link.parent, link.child): link.loss_rate for link in view.links()}
    assert len(view.incidents) == 2
    assert all(rates[one.parent, one.child] > 0.02 for one in view.incidents)


@pytest.mark.parametrize("bare", [False, True])
def test_the_reported_delta_gives_the_tree_wherever_one_does(bare):
    reported = []
    for seed in range(16):
        data = tp.estimate_distances(tp.simulate(8 + seed, 400, seed=seed).data)
        if bare:
            data = tp.Distances(data.matrix, data.labels, data.source if seed % 2 else None)
        tree = tp.infer(data, "rnj")
        reported.append(delta := tree.summary.delta)
        if delta is None:
            assert "no single delta" in dict(facts(tree))["Method"]
            assert "Delta" not in dict(facts(tree))
            others = (tp.infer(data, "rnj", tried) for tried in np.geomspace(1e-4, 0.3, 25))
            assert all(tp.robinson_foulds(tree, other, tree.rooted) for other in others)
        else:
            printed = float(dict(facts(tree))["Delta"].split()[0])
            assert tp.robinson_foulds(tree, tp.infer(data, "rnj", printed), tree.rooted) == 0
    assert 0 < reported.count(None) < len(reported)
