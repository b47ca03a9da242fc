import numpy as np
import pytest
from Bio.Phylo.TreeConstruction import DistanceTreeConstructor

import tomophylo as tp
from tests.helpers import by_cluster, noisy
from tests.literal import algorithm_1


@pytest.mark.parametrize("taxa", [3, 4, 9, 30, 60])
def test_classical_nj_equals_dendropy_and_biopython(taxa):
    exact = tp.as_distances(tp.simulate(taxa - 1, 1, seed=taxa).tree)
    rooted = noisy(exact, np.random.default_rng(taxa).normal(0, 0.03, exact.matrix.shape))
    given = tp.Distances(rooted.matrix, rooted.labels)
    ours = tp.infer(given, "nj", keep_negative=True)
    assert not ours.rooted
    for theirs in (
        given.to_dendropy().nj_tree(),
        DistanceTreeConstructor().nj(given.to_biopython()),
    ):
        comparison = tp.compare_trees(ours, theirs, rooted=False)
        assert (comparison.rf, comparison.weighted_rf) == (0, pytest.approx(0, abs=1e-9))


def test_two_taxa_are_split_evenly():
    tree = tp.infer(tp.Distances([[0, 4], [4, 0]], ["a", "b"]))
    assert tree.to_newick(inner_labels=False) == "(a:2,b:2);"


def test_algorithm_1_as_published_can_miss_an_exact_tree_but_its_general_form_does_not():
    missed = 0
    for seed in range(40):
        truth = tp.simulate(20, 1, shape="binary", seed=seed).tree
        exact = tp.as_distances(truth)
        assert tp.robinson_foulds(tp.infer(exact, "nj", 0.01), truth) == 0
        if tp.robinson_foulds(tp.infer(exact, "nj"), truth):
            missed += 1
            assert algorithm_1(exact).keys() != by_cluster(truth).keys()
    assert 0 < missed < 15


@pytest.mark.parametrize(
    "name",
    [
        "dendropy/saitou_and_nei_1987_table1.csv",
        "dendropy/wpnjex.csv",
        "dendropy/pythonidae.mle.weighted.pdm.csv",
        "dendropy/pythonidae.mle.unweighted.pdm.csv",
        "skbio/mp100.phy",
    ],
)
def test_published_nj_trees(shared, name):
    path = shared / "matrices" / name
    ours, published = tp.infer(tp.read(path), "nj"), tp.read_tree(path.with_suffix(".nj.nwk"))
    comparison = tp.compare_trees(ours, published, rooted=False)
    # Identical taxa may be joined in any order, by links of no length.
    assert comparison.weighted_rf == pytest.approx(0, abs=1e-3)
    assert comparison.rf == 0 or "mp100" in name


def test_phylip_example(shared):
    published = (
        "(Mouse:0.76891,(Gibbon:0.35793,(Orang:0.28469,(Gorilla:0.15393,"
        "(Chimp:0.15167,Human:0.11753):0.03982):0.02696):0.04648):0.42027,Bovine:0.91769);"
    )
    ours = tp.infer(tp.read(shared / "matrices/phylip/neighbor7.phy"), "nj")
    comparison = tp.compare_trees(ours, published, rooted=False)
    assert (comparison.rf, comparison.weighted_rf) == (0, pytest.approx(0, abs=1e-4))


def test_general_nj_contracts_links_up_to_half_of_delta():
    exact = tp.as_distances("(((a:1,b:1):0.3,(c:1,d:1):0.2,e:1):1)s;")
    assert tp.robinson_foulds(tp.infer(exact, "nj", 0.5), "(((a,b),c,d,e))s;") == 0
