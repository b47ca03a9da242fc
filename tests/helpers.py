"""Small tools that many tests share."""

import csv
from pathlib import Path

import numpy as np

import tomophylo as tp
from tomophylo.inference.build import build
from tomophylo.inference.plan import make_plan

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "data" / "iptv"
HOSTS = [
    *("2001:db8::1", "10.0.0.1:80", "[::1]:80", "edge_1", "edge 1", "a=b", "o'hare", "007", "0"),
    *("NA", "zürich", "a", "A", "192.168.1.10", "192.168.1.11", "x,y", "p;q", 'say "hi"', "<b>&"),
    *("=1+1", "'=x", "$x^2$", "#7", "1", "中国", "a(b)", "back\\slash", "end"),
]
#            ┌ a
#      ┌ 0.08┤
#      │     └ b
# ─0.02┤     ┌ c
#      ├ 0.06┼ d
#      │     └ e
#      └ f
KNOWN = "(((a:0.05,b:0.03):0.08,(c:0.04,d:0.07,e:0.02):0.06,f:0.05):0.02)source;"


def by_cluster(tree, value="length"):
    """Map the receivers below each link to one of its values."""
    return {
        frozenset(tree.receivers_below(link.child)): getattr(link, value) for link in tree.links()
    }


def built(data):
    """Return the shape that ``infer`` gives, without the time it takes to fit and check it."""
    return build(make_plan(data, None, "auto", None, None))


def assert_same_tree(one, other, tolerance=1e-9):
    ours, theirs = by_cluster(one), by_cluster(other)
    assert ours.keys() == theirs.keys()
    assert max(abs(ours[key] - theirs[key]) for key in ours) <= tolerance


def assert_same_probes(one, other):
    assert sorted(one.receivers) == sorted(other.receivers)
    order = [other.receivers.index(name) for name in one.receivers]
    np.testing.assert_array_equal(one.received, other.received[:, order])
    np.testing.assert_array_equal(one.probed, other.probed[:, order])


def loss_errors(tree, truth_csv):
    with truth_csv.open() as rows:
        true = {
            frozenset(r["receivers"].split()): float(r["loss_rate"]) for r in csv.DictReader(rows)
        }
    return [abs(rate - true[key]) for key, rate in by_cluster(tree, "loss_rate").items()]


def noisy(distances, errors):
    errors = np.triu(errors, 1)
    return tp.Distances(
        np.abs(distances.matrix + errors + errors.T), distances.labels, distances.source
    )


def shuffled(distances, rng):
    order = rng.permutation(len(distances.labels))
    labels = [distances.labels[row] for row in order]
    return tp.Distances(distances.matrix[np.ix_(order, order)], labels, distances.source)


def outcomes(probes=600, seed=0):
    """Return outcomes on KNOWN in which every receiver hears the first and the last probe."""
    received = tp.simulate(tree=KNOWN, probes=probes, seed=seed).data.received.copy()
    received[[0, -1]] = True
    return tp.Probes(received, list("abcdef"))


def deliveries(probes):
    """Return the probe number and the receiver of each delivery, in sending order."""
    rows, columns = np.nonzero(probes.received)
    return list(
        zip(rows.tolist(), map(probes.receivers.__getitem__, columns.tolist()), strict=True)
    )


def table(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header.split(","), *rows])
