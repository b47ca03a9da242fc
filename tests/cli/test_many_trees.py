import json

import pytest

import tomophylo as tp
from tests.helpers import KNOWN, outcomes


@pytest.mark.parametrize("name", ["boot.nwk", "boot.nex"])
def test_from_probes_through_replicates_to_a_consensus(cli, name):
    tp.write(outcomes(5000), "p.csv")
    cli("infer", "p.csv", "--bootstrap", 9, "--replicates", name)
    result = cli("consensus", name, name)
    assert result.err == "Rooted consensus of 18 trees: 2 inner links kept.\n"
    tree = tp.as_tree(result.out)
    assert (tree.source, tp.robinson_foulds(tree, KNOWN)) == ("source", 0)
    assert "it is an input" in cli("consensus", name, "-o", name, status=2).err
    assert "it is an input" in cli("study", "--shapes", name, "-o", name, status=2).err


def test_compare_scores_every_tree_and_shows_the_first_as_if_alone(cli, file):
    trees = ["((a,c),(b,d));", "((a,b),(c,d));", "((a,b),(c,x));", "((a,b),c,d);"]
    reference, first = file(trees[1], "a.nwk"), file(trees[0], "first.nwk")
    many = file("\n".join(trees), "many.nwk")
    result = cli("compare", reference, many)
    alone, table = result.out.split("\n\n")
    assert alone + "\n" == cli("compare", reference, first).out
    assert [line.split()[1] for line in table.splitlines()[:5]] == ["RF", "4", "0", "-", "1"]
    assert "tree 3 has no score" in result.err
    assert "looks unrooted" in result.err
    record = json.loads(cli("compare", reference, many, "--json").out)
    assert (record["rf"], record["missing"]) == (4, [["a", "b"], ["c", "d"]])
    assert [row["rf"] for row in record["trees"]] == [4, 0, None, 1]
    assert record["trees"][3]["unrooted_rf"] == 0


def test_two_drawings_of_an_unrooted_tree(cli, file):
    result = cli("compare", file("(a,b,(c,(d,e)));", "a.nwk"), file("(d,e,(c,(a,b)));", "b.nwk"))
    assert result.out.splitlines()[0::6] == ["RF 4 (rooted, 5 leaves)", "unrooted RF 0"]
    assert "looks unrooted" in result.err


def test_replicates_are_written_in_the_style_of_the_tree(cli):
    tp.write(outcomes(5000), "p.csv")
    flags = "--source-as-tip", "--no-inner-labels"
    lines = cli("infer", "p.csv", "--bootstrap", 3, "--replicates", "-", *flags).out.splitlines()
    assert [len(tp.as_tree(line).receivers) for line in lines] == [7, 7, 7]
    assert ")n" not in lines[0]
