import dendropy
import numpy as np
import pytest
from Bio.Align import MultipleSeqAlignment
from Bio.Phylo import BaseTree
from Bio.Phylo.TreeConstruction import DistanceCalculator, TreeConstructor
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import tomophylo as tp
from tests.helpers import HOSTS, KNOWN, assert_same_tree


@pytest.mark.parametrize("way", ["to_dendropy", "to_biopython"])
def test_matrices_convert_both_ways(way):
    points = np.random.default_rng(0).random(len(HOSTS))
    ours = tp.Distances(np.abs(points - points[:, None]), HOSTS, "007")
    back = tp.as_distances(getattr(ours, way)(), source="007")
    assert (back.labels, back.source) == (ours.labels, "007")
    np.testing.assert_array_equal(back.matrix, ours.matrix)


def test_a_dendropy_matrix_lists_its_pairs():
    matrix = tp.Distances([[0, 1, 2], [1, 0, 4], [2, 4, 0]], ["a", "b", "c"]).to_dendropy()
    assert sorted(matrix.distances()) == [1, 2, 4]
    assert matrix.mean_pairwise_distance() == pytest.approx(7 / 3)


def test_rnj_tree_behaves_like_nj_tree():
    class Mine(dendropy.Tree):
        pass

    pdm = tp.as_distances(KNOWN).to_dendropy()
    taxa = list(pdm.taxon_namespace)
    tree = tp.rnj_tree(pdm, source="source", delta=0.01, tree_factory=Mine)
    assert (type(tree), tree.is_rooted) == (Mine, True)
    assert tree.taxon_namespace is pdm.taxon_namespace
    assert list(pdm.taxon_namespace) == taxa == [node.taxon for node in tree if node.taxon]
    assert_same_tree(tp.as_tree(tree), tp.as_tree(KNOWN))
    assert_same_tree(tp.as_tree(tp.rnj_tree(pdm, taxa[0])), tp.as_tree(KNOWN))


def test_a_source_that_dendropy_left_out_is_explained():
    pdm = tp.as_tree(KNOWN).to_dendropy().phylogenetic_distance_matrix()
    with pytest.raises(tp.TomophyloError, match="leaves out a source"):
        tp.rnj_tree(pdm, "source")
    by_edges = tp.rnj_tree(pdm, "f", is_weighted_edge_distances=False)
    assert {edge.length for edge in by_edges.edges()} == {None, 1}


def test_the_biopython_constructor():
    matrix = tp.as_distances(KNOWN).to_biopython()
    before = str(matrix)
    constructor = tp.RNJTreeConstructor(source="source", delta=0.01)
    tree = constructor.rnj(matrix)
    assert isinstance(constructor, TreeConstructor)
    assert (type(tree), tree.rooted, tree.root.name, str(matrix)) == (
        BaseTree.Tree,
        True,
        "source",
        before,
    )
    assert_same_tree(tp.as_tree(tree), tp.as_tree(KNOWN))


def test_build_tree_takes_an_alignment():
    rows = {"s": "AAAAAAAA", "a": "CCCCGAAA", "b": "CCCCAGAA", "c": "CCAAAAGA"}
    alignment = MultipleSeqAlignment(SeqRecord(Seq(row), id=name) for name, row in rows.items())
    tree = tp.RNJTreeConstructor(DistanceCalculator("identity"), source="s").build_tree(alignment)
    assert tp.robinson_foulds(tree, "((a,b),c);") == 0
    with pytest.raises(tp.TomophyloError, match="distance_calculator"):
        tp.RNJTreeConstructor(source="s").build_tree(alignment)


def test_the_constructor_takes_biopython_s_method_argument():
    matrix = tp.as_distances(tp.as_tree("((a:1,b:1):2,c:1,(d:1,e:1):2);")).to_biopython()
    tree = tp.RNJTreeConstructor(None, "nj", delta=0.1).build_tree(matrix)
    assert tp.robinson_foulds(tree, "((a,b),c,(d,e));", rooted=False) == 0
    with pytest.raises(tp.TomophyloError, match="upgma"):
        tp.RNJTreeConstructor(None, "upgma")
