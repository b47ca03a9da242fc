from io import StringIO
from itertools import product

import dendropy
import pytest
from Bio import Phylo

import tomophylo as tp
from tests.helpers import KNOWN, by_cluster


@pytest.mark.parametrize(
    ("a", "b", "rooted", "unrooted"),
    [
        ("(a,(b,(c,d)));", "((a,b),(c,d));", 2, 0),
        ("(a,b,c);", "((a,b),c);", 1, 0),
        ("((((a,b)),c))s;", "((a,b),c);", 0, 0),
        ("(((a,b),(c,d)))s;", "(s,(a,b),(c,d));", 0, 0),
        ("(((a,b),(c,d)))s;", "(a,b,(c,(d,s)));", 2, 2),
        ("(a)s;", "(a)s;", 0, 0),
        ("((a,b))s;", "(a,b);", 0, 0),
    ],
)
def test_known_distances(a, b, rooted, unrooted):
    for pair in ((a, b), (b, a)):
        assert (tp.robinson_foulds(*pair), tp.robinson_foulds(*pair, rooted=False)) == (
            rooted,
            unrooted,
        )


@pytest.mark.parametrize("seed", range(10))
def test_against_the_definition_and_ete3(seed):
    a, b = (tp.simulate(7, 1, shape="binary", seed=seed + 100 * k).tree for k in (0, 1))
    ours, theirs = by_cluster(a), by_cluster(b)
    result = tp.compare_trees(a, b)
    assert set(map(frozenset, result.missing)) == ours.keys() - theirs.keys()
    assert set(map(frozenset, result.extra)) == theirs.keys() - ours.keys()
    assert result.weighted_rf == pytest.approx(
        sum(abs(ours.get(k, 0) - theirs.get(k, 0)) for k in ours | theirs)
    )
    for rooted in (True, False):
        one, other = (tree.to_ete3().children[0].detach() for tree in (a, b))
        rf, most, *_ = one.robinson_foulds(other, unrooted_trees=not rooted)
        result = tp.compare_trees(a, b, rooted)
        assert (result.rf, result.normalized_rf) == (rf, pytest.approx(rf / most))
        assert len(result.missing) + len(result.extra) == rf


def test_any_mix_of_types_and_no_argument_is_changed():
    def forms(newick, rooting):
        theirs = dendropy.Tree.get(data=newick, schema="newick", rooting=rooting)
        return [
            tp.as_tree(newick),
            theirs,
            Phylo.read(StringIO(newick), "newick"),
            tp.as_tree(newick).to_ete3(),
        ]

    ones, others = forms(KNOWN, "force-rooted"), forms("((a,c),(b,d,e),f);", "force-unrooted")
    before = [tp.as_tree(tree).to_newick() for tree in ones + others]
    for one, other in product(ones, others):
        assert tp.robinson_foulds(one, other) == tp.robinson_foulds(one, other, rooted=False) == 4
    assert [tp.as_tree(tree).to_newick() for tree in ones + others] == before
    assert ones[1].seed_node.label == "source"


def test_different_leaves_are_named_and_the_common_ones_offered():
    a, b = "((a:1,b:1):1,(c:1,x:1):1);", "((a:1,b:1):1,c:2,y:1);"
    with pytest.raises(tp.TomophyloError, match="first has x.*second has y.*3 common.*--common"):
        tp.robinson_foulds(a, b)
    result = tp.compare_trees(a, b, common=True)
    assert (result.rf, result.weighted_rf, result.leaves) == (0, 0, 3)
    assert tp.compare_trees("(a,b);", "(a:1,b:1);").weighted_rf is None
