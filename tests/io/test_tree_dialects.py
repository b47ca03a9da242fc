"""Trees as other programs write them, and as people type them."""

import shutil
import subprocess

import pytest

import tomophylo as tp

PLAIN = "((a:1,b:2):3,c:4);"


def nexus(body):
    return f"#NEXUS\nBEGIN TREES;\n{body}\nEND;\n"


def support(tree):
    return {
        "".join(tree.receivers_below(link.child)): pytest.approx(link.support)
        for link in tree.links()
        if link.support is not None
    }


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('(("a, 1":1,"it\'s":2):3,\'say "c"\':4);', {"a, 1", "it's", 'say "c"'}),
        ("((size=3,b=),=c);", {"size=3", "b=", "=c"}),
        (nexus('TREE t=((size=3,"b 2"),c);TREE u=(a,b);'), {"size=3", "b 2", "c"}),
        (nexus('TRANSLATE 1 x=1, 2 "b 2", 3 c,\n;\nTREE t = ((1,2),3);'), {"x=1", "b 2", "c"}),
        (
            '#NEXUS\nBEGIN TAXA; DIMENSIONS NTAX=2; TAXLABELS "a 1" x=2; END;\n'
            'BEGIN NOTES; TEXT 12" (a,); END;\nBEGIN TREES; TREE t = (1,2); END;',
            {"a 1", "x=2"},
        ),
    ],
)
def test_names(file, text, names):
    assert set(tp.read_trees(file(text))[0].receivers) == names


def test_utree_is_unrooted_unless_marked(file):
    body = f"UTREE a = {PLAIN} TREE b = {PLAIN} utree * c = {PLAIN} UTREE d = [&R] {PLAIN}"
    assert [tree.rooted for tree in tp.read_trees(file(nexus(body)))] == [False, True, False, True]


@pytest.mark.parametrize(
    ("text", "lacks"),
    [
        (PLAIN[:-1], "semicolon"),
        (PLAIN[:-1] + " [done]\n\n", "semicolon"),
        (nexus(f"TREE t = {PLAIN[:-1]}"), "semicolon"),
        (nexus(f"TREE t = {PLAIN}").removesuffix("END;\n"), "END"),
    ],
)
def test_a_whole_tree_in_an_unfinished_file_is_read_with_a_warning(file, text, lacks):
    with pytest.warns(tp.TomophyloWarning, match=f"no {lacks}") as caught:
        assert tp.read_tree(file(text)).links() == tp.as_tree(PLAIN).links()
    assert len(caught) == 1


@pytest.mark.parametrize(
    "start", ["", f"{PLAIN}\n", f"#NEXUS\nBEGIN TREES; TREE t = {PLAIN} TREE u = "]
)
def test_a_tree_cut_anywhere_is_an_error(file, start):
    tree = "[&R] (('a)':1,b:2)[x]:3,\n(c,d):4)"
    for stop in range(1, len(tree)):
        if not tree[:stop].strip().endswith("&R]"):
            with pytest.raises(tp.TomophyloError):
                tp.read_trees(file(start + tree[:stop]))


def test_the_start_of_a_cut_tree_does_not_pass_for_a_title(file):
    with pytest.raises(tp.TomophyloError):
        tp.read_tree(file("tree = ((a,b)\n[x](c,d)"))


@pytest.mark.parametrize("text", ["(a,);", "((a,b, [x] ),c);", nexus("TREE t = (a,b,);")])
def test_an_unnamed_last_leaf_is_not_dropped(file, text):
    with pytest.raises(tp.TomophyloError, match="a leaf has no name"):
        tp.read_tree(file(text))


@pytest.mark.parametrize(
    ("ab", "abc", "leaf"),
    [
        ("90:1", "75:1", ""),
        (":1[90]", ":1[75]", ":1"),
        ("95.2/90:1", "80/75:1", ""),
        ("95.2/0.998/90:1", "/0.7/75:1", ""),
        ("90/45.5/NA:1", "75/20/31.2:1", ""),
        ("Node2/95.2/90:1", "Node3/80/75:1", ""),
        ('[&set={"x"},posterior=0.9,range={1,2}]:1', "[&posterior=0.75]:1", "[&height=0]"),
        ('[&prob=9.0e-01,prob(percent)="90"]:1[&length_mean=1]', "[&prob=7.5e-01]", "[&prob=1.0]"),
        ("Apes:1[&&NHX:S=x:B=90]", "7:1[&&NHX:B=75:D=N]", ":1[&&NHX:S=y]"),
        ("0.9[&support=0.9]", "0.75[&support=0.75]", "[&support=1.0]"),
    ],
)
def test_support_as_each_program_writes_it(file, ab, abc, leaf):
    newick = "(((a@,b@){},c@){},(d@,e@),f@);".replace("@", leaf).format(ab, abc)
    for text in (newick, nexus(f"TREE t = [&U] {newick}")):
        tree = tp.read_tree(file(text))
        assert support(tree) == {"ab": 0.9, "abc": 0.75}
        assert not [name for name in tree.names if "/" in name or "." in name]


@pytest.mark.parametrize(
    "text",
    [
        "(((a,b)7,c)6,d)5;",
        "(((a,b)3,c)5,d);",
        "((a,b)2,c)1;",
        "((a,b,c,d,e)12,(f,g,h,i,j)13);",
        "(((a:1[0],b:1[1]):1[20],c:1[3]):1[40],d:1[5]);",
        "(((a,b):1[6],c):1[7],d);",
        "(((a,b)1_0,c)2_0,d);",
        "(((a,b)eth0/1,c)10.0.0.0/24,d);",
        "(((a,b)[&&NHX:ND=50],c)[&posterior_mean=0.5],d)[0.5];",
    ],
)
def test_numbers_and_names_are_not_support(text):
    assert not support(tp.as_tree(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(((a,b)99,c)100,d);", {"ab": 0.99, "abc": 1}),
        ("(((a,b)0,c)1,d);", {"ab": 0, "abc": 1}),
        ("((((a,b)0,c)1,d))2;", {"ab": 0, "abc": 1}),
        ("(((a,b)1,c)1,d);", {"ab": 1, "abc": 1}),
        ("((a,b)9,(c,d)12,e,f,g,h,i,j,k,l);", {"ab": 0.09, "cd": 0.12}),
    ],
)
def test_support_that_resembles_node_numbers(text, expected):
    assert support(tp.as_tree(text)) == expected


def test_the_default_of_ete_is_not_support():
    theirs = type(tp.as_tree(PLAIN).to_ete3())(PLAIN)
    assert not support(tp.as_tree(theirs.write(features=[])))
    theirs.children[0].support = 0.5
    assert support(tp.as_tree(theirs.write(features=[]))) == {"ab": 0.5}


def test_support_out_of_range_is_left_out():
    with pytest.warns(tp.TomophyloWarning, match="not between 0 and 100"):
        assert not support(tp.as_tree("((a,b)[&&NHX:B=950],c);"))


SPECIES = "((Pan_paniscus:1,Homo_sapiens:1):1,Gorilla_gorilla:2);"


@pytest.mark.parametrize("name", ["t.nwk", "t.nex"])
def test_underscores_are_bare_on_request(cli, name, tmp_path):
    tp.write(tp.as_distances(SPECIES), "m.csv")
    tp.write(SPECIES.replace("((", "(((").replace(";", ":1)s;"), "given.nwk")
    for command in (
        ("infer", "m.csv", "-o", name),
        ("consensus", "given.nwk", "-o", name),
        ("simulate", "--tree", "given.nwk", "--probes", 9, "--truth", name),
    ):
        for flags in ([], ["--bare-underscores"]):
            cli(*command, *flags)
            assert ("'" in (tmp_path / name).read_text()) != bool(flags)
            assert "Homo_sapiens" in tp.read_tree(name).receivers


def test_other_names_stay_quoted():
    assert tp.as_tree("('a_b c',d_e)r;").to_newick(bare_underscores=True) == "('a_b c',d_e)r;"


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_ape_reads_bare_names_from_several_trees(tmp_path):
    for name in ("t.nwk", "t.nex"):
        tp.write([SPECIES] * 2, tmp_path / name, bare_underscores=True)
    script = """
        if (!require(ape, quietly = TRUE)) quit(status = 3)
        for (trees in list(read.tree("t.nwk"), read.nexus("t.nex")))
            cat(sort(trees[[2]]$tip.label), "")
    """
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True, check=False
    )
    if done.returncode == 3:
        pytest.skip("needs ape")
    assert done.stdout.split() == ["Gorilla_gorilla", "Homo_sapiens", "Pan_paniscus"] * 2
