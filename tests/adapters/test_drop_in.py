"""Unrooted RNJ trees go through the libraries' own functions as their NJ trees do."""

import random
from io import StringIO

import dendropy
import numpy as np
import pandas as pd
import pytest
from Bio import Phylo
from Bio.Align import MultipleSeqAlignment
from Bio.Phylo import Consensus
from Bio.Phylo.TreeConstruction import DistanceCalculator, DistanceMatrix, DistanceTreeConstructor
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from dendropy.calculate import treecompare
from scipy.spatial.distance import squareform

import tomophylo as tp
from tests.helpers import SAMPLE

BINARY = "((a:1,d:2):1,(b:1,(e:2,s:3):2):1,(c:2,f:1):3);"
FORMS = [{}, *({"source": source, "source_as_tip": True} for source in "sa")]
CONSENSUS = [Consensus.strict_consensus, Consensus.majority_consensus, Consensus.adam_consensus]


def rf(one, other):
    return tp.robinson_foulds(one, other, rooted=False)


def dendropy_matrix(path):
    with path.open() as lines:
        return dendropy.PhylogeneticDistanceMatrix.from_csv(lines)


def alignment(sites_a_unit=12):
    """Return sequences in which each site marks one link of BINARY."""
    tree = tp.as_tree(BINARY)
    sites = [
        tree.receivers_below(link.child)
        for link in tree.links()
        for _ in range(int(link.length) * sites_a_unit)
    ]
    rows = {name: "".join("AC"[name in site] for site in sites) for name in tree.receivers}
    return MultipleSeqAlignment(SeqRecord(Seq(row), id=name) for name, row in rows.items())


@pytest.mark.parametrize("form", FORMS)
def test_dendropy_finds_the_tree_equal_to_its_own(form):
    pdm = tp.as_distances(BINARY).to_dendropy()
    ours, theirs = tp.rnj_tree(pdm, **form), pdm.nj_tree()
    assert ours.is_rooted is False
    assert {leaf.taxon for leaf in ours.leaf_nodes()} == set(pdm.taxon_namespace)
    assert {(node.taxon, node.label) for node in ours.internal_nodes()} == {(None, None)}
    assert treecompare.symmetric_difference(ours, theirs) == 0
    assert treecompare.weighted_robinson_foulds_distance(ours, theirs) == pytest.approx(0)


def test_dendropys_consensus_of_trees_from_different_sources():
    pdm = tp.as_distances(BINARY).to_dendropy()
    trees = dendropy.TreeList(taxon_namespace=pdm.taxon_namespace)
    trees.extend([tp.rnj_tree(pdm, **form) for form in FORMS])
    consensus = trees.consensus(min_freq=1)
    assert treecompare.symmetric_difference(consensus, pdm.nj_tree()) == 0
    assert {node.support for node in consensus.internal_nodes()} == {1}


@pytest.mark.parametrize(
    "name",
    [
        "wpnjex",
        "saitou_and_nei_1987_table1",
        "pythonidae.mle.weighted.pdm",
        "pythonidae.mle.unweighted.pdm",
    ],
)
def test_dendropys_published_nj_examples(shared, name):
    folder = shared / "matrices" / "dendropy"
    pdm = dendropy_matrix(folder / f"{name}.csv")
    published = dendropy.Tree.get(
        path=folder / f"{name}.nj.nwk",
        schema="newick",
        preserve_underscores=True,
        taxon_namespace=pdm.taxon_namespace,
    )
    tips = (tp.rnj_tree(pdm, taxon, source_as_tip=True) for taxon in pdm.taxon_namespace[::4])
    for ours in (tp.rnj_tree(pdm), *tips):
        assert treecompare.symmetric_difference(ours, published) == 0
        assert treecompare.weighted_robinson_foulds_distance(ours, published) < 1e-6


@pytest.mark.parametrize("form", [{}, {"source": "Alpha", "source_as_tip": True}])
def test_biopythons_published_nj_example(form):
    # The example of Bio.Phylo.TreeConstruction: how many of 13 sites differ, and NJ's tree.
    differences = [[0], [3, 0], [5, 3, 0], [7, 7, 7, 0], [8, 5, 6, 2, 0]]
    names = ["Alpha", "Beta", "Gamma", "Delta", "Epsilon"]
    published = "(Alpha,Beta,(Gamma,(Delta,Epsilon)));"
    matrix = DistanceMatrix(names, [[count / 13 for count in row] for row in differences])
    assert rf(DistanceTreeConstructor().nj(matrix), published) == 0
    assert rf(tp.RNJTreeConstructor(**form, delta=0.01).rnj(matrix), published) == 0
    by_default = tp.RNJTreeConstructor(**form).rnj(matrix)
    assert not tp.compare_trees(published, by_default, rooted=False).extra


@pytest.mark.parametrize("form", FORMS)
def test_biopythons_bootstrap_support(form):
    random.seed(0)
    msa = alignment()
    constructor = tp.RNJTreeConstructor(DistanceCalculator("identity"), **form)
    tree = constructor.build_tree(msa)
    assert (tree.rooted, tree.count_terminals(), rf(tree, BINARY)) == (False, 7, 0)
    Consensus.get_support(tree, list(Consensus.bootstrap_trees(msa, 3, constructor)))
    written = Phylo.read(StringIO(format(tree, "newick")), "newick")
    assert [clade.confidence for clade in written.get_nonterminals()] == [100] * 5


@pytest.mark.parametrize("consensus", CONSENSUS)
def test_biopythons_consensus_whatever_the_source_and_the_order_of_rows(consensus):
    exact, rng = tp.as_distances(BINARY), np.random.default_rng(0)
    orders = [rng.permutation(exact.labels).tolist() for _ in FORMS]
    trees = [
        tp.RNJTreeConstructor(**form).rnj(tp.Distances(exact.submatrix(order), order))
        for form, order in zip(FORMS, orders, strict=True)
    ]
    assert rf(consensus(trees), BINARY) == 0
    random.seed(0)
    constructor = tp.RNJTreeConstructor(DistanceCalculator("identity"))
    assert rf(Consensus.bootstrap_consensus(alignment(), 3, constructor, consensus), BINARY) == 0


def test_both_take_any_matrix():
    exact = tp.as_distances(BINARY)
    frame = pd.DataFrame(exact.matrix, exact.labels, exact.labels)
    vector = tp.as_distances(squareform(exact.matrix), labels=exact.labels)
    for matrix in (frame, vector, exact.to_biopython(), exact.to_dendropy(), BINARY):
        assert rf(tp.rnj_tree(matrix), BINARY) == 0
        assert rf(tp.RNJTreeConstructor().build_tree(matrix), BINARY) == 0
        assert tp.rnj_tree(matrix, "s").seed_node.taxon.label == "s"
    with pytest.raises(tp.TomophyloError, match="only a DendroPy matrix"):
        tp.rnj_tree(frame, is_weighted_edge_distances=False)


def test_a_matrixs_own_source_becomes_a_leaf_in_the_given_namespace():
    namespace = dendropy.TaxonNamespace()
    tree = tp.rnj_tree(tp.as_distances(BINARY, "s"), taxon_namespace=namespace)
    assert tree.taxon_namespace is namespace
    assert sorted(leaf.taxon.label for leaf in tree.leaf_nodes()) == list("abcdefs")


@pytest.mark.parametrize("matrix", [[4], [3, 4, 5], np.zeros(6)])
def test_the_smallest_matrices_keep_their_distances(matrix):
    for tree in (tp.rnj_tree(matrix), tp.RNJTreeConstructor().rnj(matrix)):
        np.testing.assert_allclose(squareform(tp.as_distances(tree).matrix), matrix)


def test_the_sample_matrix_is_that_of_the_sample_captures():
    kept, fresh = tp.read(SAMPLE / "distances.csv"), tp.read(SAMPLE / "captures")
    expected = tp.estimate_distances(fresh).submatrix(kept.labels)
    np.testing.assert_allclose(kept.matrix, expected, atol=1e-9)
