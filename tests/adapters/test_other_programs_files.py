"""Files as MrBayes, Mesquite, Biopython and ape write them."""

import pytest

import tomophylo as tp

MESQUITE = """#NEXUS
BEGIN TAXA; TITLE Woods; DIMENSIONS NTAX=4; TAXLABELS oak elm ash yew; END;
BEGIN TAXA; TITLE Birds; DIMENSIONS NTAX=3; TAXLABELS owl jay tit; END;
BEGIN TREES; LINK TAXA = Birds; TREE one = ((1,3),2); END;
BEGIN TREES; LINK TAXA = Woods; TREE two = ((1,2),(3,4)); END;
"""


def test_each_block_of_trees_numbers_its_own_taxa(file):
    birds, woods = tp.read_trees(file(MESQUITE, "t.nex"))
    assert tp.robinson_foulds(birds, "((owl,tit),jay);") == 0
    assert tp.robinson_foulds(woods, "((oak,elm),(ash,yew));") == 0


def test_taxa_need_not_be_counted(file):
    text = "#NEXUS\nBEGIN TAXA; TAXLABELS a b c; END;\nBEGIN TREES; TREE t = ((1,3),2); END;\n"
    assert tp.robinson_foulds(tp.read_tree(file(text, "t.nex")), "((a,c),b);") == 0


@pytest.mark.parametrize("root", ["Inner3", "Inner", "Node1"])
def test_a_root_that_a_library_numbered_still_looks_unrooted(root):
    with pytest.warns(tp.TomophyloWarning, match="looks unrooted"):
        result = tp.compare_trees(f"((a,b),c,(d,e)){root};", f"(a,b,(c,(d,e))){root};")
    assert (result.rf, result.unrooted_rf) == (2, 0)


def test_an_underscore_matches_a_space_unless_a_tree_has_both():
    assert tp.robinson_foulds("(('Oak red',b),c);", "((Oak_red,b),c);") == 0
    assert tp.consensus(["((a_1,b),c);", "(('a 1',b),c);"]).receivers == ("a_1", "b", "c")
    assert tp.robinson_foulds("(('a 1',b),a_1);", "((a_1,b),'a 1');") == 2


@pytest.mark.parametrize("full", [1, 100])
def test_similarities_under_a_header_are_no_delays(file, full):
    rows = [(1, 0.75, 0.25), (0.75, 1, 0.5), (0.25, 0.5, 1)]
    path = file("a,b,c\n" + "".join(",".join(str(full * x) for x in row) + "\n" for row in rows))
    with pytest.raises(tp.TomophyloError, match="--matrix similarities"):
        tp.read(path)
    assert tp.read(path, matrix="similarities")["a", "c"] == 0.75


@pytest.mark.parametrize("library", ["dendropy", "biopython"])
def test_support_survives_the_libraries_own_newick_writers(library):
    tree = tp.as_tree("((((a:1,b:1)0.75:1,c:1)0.5:1,d:1):1)source;")
    if library == "dendropy":
        text = tree.to_dendropy().as_string("newick")
    else:
        text = tree.to_biopython().format("newick")
    assert [link.support for link in tp.as_tree(text).links() if link.support] == [0.5, 0.75]


def test_newick_has_support_to_four_digits():
    assert "(a,b)0.6667" in tp.consensus(["((a,b),c);", "((a,b),c);", "((a,c),b);"]).to_newick()


@pytest.mark.parametrize("line_end", ["\n", "\r", ",\n"])
def test_similarities_need_no_last_line_end(file, line_end):
    rows = ["a,b,c,d", "1,0.75,0.25,0.2", "0.75,1,0.5,0.3", "0.25,0.5,1,0.6", "0.2,0.3,0.6,1"]
    assert tp.read(file(line_end.join(rows)), matrix="similarities")["a", "c"] == 0.75
