import csv

import pytest

import tomophylo as tp
from tests.helpers import HOSTS, KNOWN
from tomophylo.io.output import write_text


def test_a_failed_write_leaves_the_old_file_and_no_other(file):
    path = file("old")

    def pieces():
        yield "new"
        raise OSError(28, "No space left on device")

    with pytest.raises(tp.TomophyloError, match="cannot write .*No space left"):
        write_text(path, pieces())
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


def test_no_name_runs_as_a_spreadsheet_formula(tmp_path):
    names = [*HOSTS, "+1", "-1", "@SUM(A1)"]
    simulation = tp.simulate(
        tree=tp.RoutingTree([-1, 0, *[1] * len(names)], ["=root", None, *names])
    )
    tp.write_links(simulation.tree, tmp_path / "links.csv")
    tp.write(simulation.data, tmp_path / "probes.csv")
    tp.write(tp.as_distances(simulation.tree), tmp_path / "matrix.csv")
    for path in tmp_path.iterdir():
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert "'=1+1" in cells
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize("prefix", ["", "The tree of run 3 (final)\n\n", "[&R] ", "\ufeff\n"])
def test_a_tree_file_may_have_a_title(file, prefix):
    assert (
        tp.read_tree(file((prefix + KNOWN).encode("utf-16"))).to_newick()
        == tp.as_tree(KNOWN).to_newick()
    )


def test_a_nexus_file_that_ends_inside_a_block_does_not_hang(file):
    with pytest.raises(tp.TomophyloError, match="ends inside a block"):
        tp.read_tree(file("#NEXUS\nBEGIN TAXA;\nDIMENSIONS NTAX=6;\n"))


def test_xml_entities_are_refused(file):
    with pytest.raises(tp.TomophyloError, match="entity"):
        tp.read_tree(file('<!DOCTYPE x [<!ENTITY a "b">]><phyloxml/>'))
