"""Files that hold several trees."""

import dendropy
import pytest
from Bio import Phylo

import tomophylo as tp

NEWICKS = ["(((a:1,b:2)0.5:3,c:4):5)s;", "((A:1,a:2,'x=y':3)core:4)b;", "((c:1,'2':1):1,'1':2);"]


@pytest.mark.parametrize("name", ["t.nwk", "t.nex", "t.nexml", "t.xml", "t.nex.gz"])
def test_trees_come_back_in_order_though_their_leaves_differ(name, tmp_path):
    trees = list(map(tp.as_tree, NEWICKS))
    tp.write(trees, tmp_path / name)
    back = tp.read_trees(tmp_path / name)
    assert [tree.links() for tree in back] == [tree.links() for tree in trees]
    with pytest.warns(tp.TomophyloWarning, match="3 trees: only the first"):
        assert tp.read_tree(tmp_path / name).links() == trees[0].links()


@pytest.mark.parametrize(("name", "schema"), [("t.nwk", "newick"), ("t.nex", "nexus")])
def test_the_libraries_read_them_and_their_collections_are_written(name, schema, tmp_path):
    path = tmp_path / name
    theirs = dendropy.TreeList.get(data="((a,b),c);((a,c),b);", schema="newick")
    for trees in (theirs, iter(theirs), tuple(theirs)):
        tp.write(trees, path)
        pairs = [
            tree.common_ancestor("a", "b").count_terminals() for tree in Phylo.parse(path, schema)
        ]
        assert pairs == [2, 3]
        assert len(dendropy.TreeList.get(path=path, schema=schema).taxon_namespace) == 3


def test_an_error_names_the_tree(file, tmp_path):
    with pytest.raises(tp.TomophyloError, match="tree 2: more than one leaf"):
        tp.read_trees(file("(a,b);\n(a,a);\n"))
    with pytest.raises(tp.TomophyloError, match="tree 2: .*not int"):
        tp.write(["(a,b);", 7], tmp_path / "t.nwk")
    with pytest.raises(tp.TomophyloError, match="no trees"):
        tp.write([], tmp_path / "t.nwk")
