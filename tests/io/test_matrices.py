import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import HOSTS

LABELS = ["s", "edge 1", "b"]
EXPECTED = [[0, 1.5, 9.3e-05], [1.5, 0, 3], [9.3e-05, 3, 0]]
NEXUS = """#NEXUS
begin taxa; dimensions ntax=3; taxlabels s 'edge 1' b; end;
begin distances; {} ; end;"""
FORMS = {
    "csv": ",s,edge 1,b\ns,0,1.5,9.3e-05\nedge 1,1.5,0,3\nb,9.3e-05,3,0\n",
    "csv, rows reordered": "host,s,edge 1,b\nb,9.3e-05,3,0\ns,0,1.5,9.3e-05\nedge 1,1.5,0,3\n",
    "csv, no corner": "s,edge 1,b\ns,0,1.5,9.3e-05\nedge 1,1.5,0,3\nb,9.3e-05,3,0\n",
    "csv, no row labels": "s,edge 1,b\n0,1.5,9.3e-05\n1.5,0,3\n9.3e-05,3,0\n",
    "csv, a corner that could head a log": "probe,s,edge 1,b\ns\nedge 1,1.5\nb,9.3e-05,3\n",
    "phylip, under a title": "Distance matrix\n3\ns\nedge 1\t1.5\nb\t9.3e-05\t3\n",
    "csv, lower": ",s,edge 1,b\ns\nedge 1,1.5\nb,9.3e-05,3\n",
    "csv, upper": ",s,edge 1,b\ns,,1.5,9.3e-05\nedge 1,,,3\nb,,,\n",
    "csv, upper to the left": ",s,edge 1,b\ns,0,1.5,9.3e-05\nedge 1,0,3\nb,0\n",
    "csv, German": "Abstände\n\n;S;Edge 1;B\ns;0;1,5;9,3e-05\nedge 1;1,5;0;3\nb;9,3e-05;3;0\n",
    "csv, spaces": 's "edge 1" b\ns 0 1.5 9.3e-05\n"edge 1" 1.5 0 3\nb 9.3e-05 3 0\n',
    "phylip": " 3\ns         0 1.5 9.3e-05\nedge 1    1.5 0 3\nb         9.3e-05 3 0\n",
    "phylip, single spaces": "3\ns 0 1.5 9.3e-05\nedge 1 1.5 0 3\nb 9.3e-05 3 0\n",
    "phylip, wrapped": "3\ns         0 1.5\n 9.3e-05\nedge 1    1.5 0\n 3\n\nb\n9.3e-05 3 0\n",
    "phylip, lower": "3\ns\nedge 1\t1.5\nb\t9.3e-05\t3\n",
    "phylip, lower and diagonal": "3\ns  0\nedge 1  1.5 0\nb  9.3e-05 3 0\n",
    "phylip, upper": "3\ns          1,5 9,3e-05\nedge 1     3\nb\n",
    "nexus": NEXUS.format("matrix s 0 'edge 1' 1.5 0 [a comment] b 9.3e-05 3 0"),
    "nexus, bare": NEXUS.format("format triangle=upper nodiagonal nolabels; matrix 1.5 9.3e-05 3"),
    "nexus, interleaved": NEXUS.format(
        "format triangle=both interleave; matrix\n"
        "s 0 1.5\n'edge 1' 1.5 0\nb ? 3\ns 9.3e-05\n'edge 1' 3\nb 0\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_form_gives_the_same_matrix(file, form, encoding):
    distances = tp.read(file(FORMS[form].replace("\n", "\r\n").encode(encoding), "matrix"))
    assert list(distances.labels) == LABELS
    np.testing.assert_array_equal(distances.matrix, EXPECTED)


@pytest.mark.parametrize("name", ["m.csv", "m.phy", "m.nex", "m.csv.gz"])
@pytest.mark.parametrize(
    "labels", [["source", *HOSTS], ["3", "1", "2"], [f"t{k}" for k in range(250)]]
)
def test_names_and_values_come_back_exactly(tmp_path, name, labels):
    points = np.random.default_rng(0).random(len(labels))
    written = tp.Distances(np.abs(points - points[:, None]), labels)
    tp.write(written, tmp_path / name)
    back = tp.read(tmp_path / name)
    assert (back.labels, back.source) == (written.labels, "source" if "source" in labels else None)
    np.testing.assert_array_equal(back.matrix, written.matrix)


def test_a_shared_matrix(file):
    path = file(",a,b,c\na,3,2,1\nb,2,4,1\nc,1,1,5\n")
    assert (
        tp.infer(tp.read(path, matrix="shared")).to_newick(inner_labels=False)
        == "(((a:1,b:2):1,c:4):1)source;"
    )
    with pytest.raises(tp.TomophyloError, match="--matrix shared"):
        tp.read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,0,1\nb,9,0\n", "'a' and 'b' are 1 apart one way and 9"),
        (",a,b,c\na,0,1,\nb,1,0,2\nc,NA,2,0\n", "'a' and 'c' is missing"),
        (",a,b\na,0,inf\nb,inf,0\n", "'a' and 'b' is infinite"),
        (",a,b,c\na,0,1,2\nb,1,0,2\nx,2,2,0\n", "line 4: the row 'x' has no column"),
        (",a,b,c\na,0,1,2\nb,1,0,2\n", "no row for c"),
        (",a,b\na,0,x\nb,1,0\n", "line 2: 'x' is not a number"),
        ("3\na 0 1 2\nb 1 0 2\n", "ends after 2 of the 3 rows"),
        ("2\n192.168.1. 0 1\n192.168.1. 1 0\n", "more than one row is called '192.168.1.'"),
        ("99999999\na 0\n", "past the limit"),
        (NEXUS.format("matrix s 0 'edge 1' 1.5 0 b 1 3"), "'b' has 2 values, not 3"),
        ("#NEXUS\nbegin trees; tree t = (a,b); end;", "this is a tree"),
        ("#NEXUS\nbegin taxa; end;", "no DISTANCES block"),
    ],
)
def test_bad_matrices_name_the_cause(file, text, message):
    with pytest.raises(tp.TomophyloError, match=f"matrix.*{message}"):
        tp.read(file(text, "matrix"))
