"""No output replaces what was read, and one that cannot be written is refused before the work."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tomophylo as tp
from tests.helpers import KNOWN, SAMPLE, outcomes
from tomophylo.cli.main import main

COMMAND = [sys.executable, "-m", "tomophylo"]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def site(cli):
    Path("caps/old").mkdir(parents=True)
    Path("far").mkdir()
    for name in ("rx01", "rx02", "rx03"):
        shutil.copy(SAMPLE / "captures" / f"{name}.pcap", "caps")
    for name in ("p.csv", "caps/old/p.csv.gz", "caps/old/misnamed.nwk", "far/p.csv"):
        tp.write(outcomes(50), name)
    Path("caps/old/silent.log").touch()
    Path("caps/old/far").symlink_to("../../far")
    Path("caps/old/loop").symlink_to("..")
    Path("soft").symlink_to("caps/rx01.pcap")
    Path("hard").hardlink_to("caps/rx01.pcap")
    Path("dangling").symlink_to("new")
    Path("astray").symlink_to("absent/../p.csv")
    Path("cycle").symlink_to("cycle")
    Path("t.nwk").write_text(KNOWN)
    Path("same.svg").hardlink_to("t.nwk")
    Path("own_method.py").write_text("from own_helper import build\n")
    Path("own_helper.py").write_text("from tomophylo import infer as build\n")
    tp.write(tp.as_distances(KNOWN), "caps/old/m.nex")


@pytest.mark.parametrize(
    "command",
    [
        "infer caps -o caps/rx01.pcap",
        "infer caps -o caps/old/../rx01.pcap",
        "infer caps --links caps/old/p.csv.gz",
        "infer caps -o caps/old/misnamed.nwk",
        "infer caps -o caps/old/silent.log",
        "infer caps -o caps/old/m.nex",
        "infer caps --report far/p.csv",
        "infer caps -o soft",
        "infer caps -o hard",
        "infer soft caps/rx02.pcap -o hard",
        "infer p.csv --topology t.nwk -o t.nwk",
        "infer p.csv -o new --links dangling",
        "infer p.csv -o t.nwk --plot same.svg",
        "infer p.csv -o - --links -",
        "distances caps --aliases caps/rx02.pcap",
        "distances far -o far/p.csv",
        "compare t.nwk t.nwk --plot same.svg",
        "simulate --tree t.nwk --truth same.svg",
    ],
)
def test_no_output_replaces_an_input_or_another_output(cli, site, command):
    before = contents()
    assert "it is an input" in cli(*command.split(), status=2).err
    assert contents() == before


def test_a_study_spares_the_code_of_its_methods(cli, site):
    for name in ("own_method.py", "own_helper.py"):
        result = cli("study", "--methods", "own_method:build", "-o", name, status=2)
        assert "it is an input" in result.err


@pytest.mark.parametrize(
    ("stream", "mode", "command"),
    [
        ("stdin", "r", "infer - -o p.csv"),
        ("stdout", "a", "infer p.csv"),
        ("stdout", "a", "crossval far/p.csv --truth p.csv"),
        ("stdout", "a", "infer far/p.csv --links p.csv"),
    ],
)
def test_redirected_streams_count_as_their_files(site, capsys, monkeypatch, stream, mode, command):
    before = contents()
    with Path("p.csv").open(mode) as file, monkeypatch.context() as patch:
        patch.setattr(sys, stream, file)
        assert main(command.split()) == 2
    assert "it is an input" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "infer caps -o caps/tree.nwk --report caps/report.html --links caps/links.csv",
        "infer caps -o caps/old/t.nex --plot caps/t.svg",
        "infer caps -o caps/old/t.xml --links /dev/null --report /dev/null",
        "infer caps -o caps/old/t.nexml.gz",
        "distances caps -o caps/m.csv --aliases caps/key.csv",
        "distances caps -o caps/m.phy",
    ],
)
@pytest.mark.slow
def test_a_rerun_replaces_our_own_results_in_an_input_folder(cli, site, command):
    cli(*command.split())
    cli(*command.split())


@pytest.mark.parametrize(
    "content", [",s,a,b\ns,0,2,3\na,2,0,3\nb,3,3,0\n", ",0,1\n0,0,1\n1,1,1\n2,1,0\n3,1,1\n"]
)
def test_a_matrix_that_was_read_or_its_lookalike_is_no_result(cli, file, content):
    path = file(content, "in/m.csv")
    assert "it is an input" in cli("distances", "in", "-o", path, status=2).err


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("x" * 300, "too long"),
        ("cycle", "symbolic links"),
        ("p.csv/t.nwk", "Not a directory"),
        ("absent/../p.csv", "does not exist"),
        ("astray", "does not exist"),
        ("new/", "a folder"),
    ],
    ids=lambda text: text[:16],
)
def test_an_impossible_output_is_refused_before_reading(cli, site, output, cause):
    assert cause in cli("infer", "unread.csv", "-o", output, status=2).err


@pytest.mark.parametrize(("output", "cause"), [("locked/t", "denied"), ("kept", "read-only")])
def test_permissions_are_checked_before_reading(cli, output, cause):
    Path("locked").mkdir(0o555)
    Path("kept").touch(0o444)
    command = [*COMMAND, "infer", "unread.csv", "-o", output]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root may write anywhere")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all", *command]
    error = subprocess.run(command, capture_output=True, text=True).stderr
    if error.startswith("setpriv"):
        pytest.skip("root may write anywhere")
    assert error.startswith(f"error: cannot write {output}") and cause in error


FULL = "error: cannot write standard output: No space left on device\n"
needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@needs_full
@pytest.mark.parametrize(
    "command",
    [
        "--version",
        "infer --help",
        "infer p.csv --method nj",
        "distances p.csv",
        "compare t.nwk t.nwk",
        "crossval p.csv",
        "simulate",
        "study --trials 1 --probes 50",
    ],
)
def test_a_full_standard_output_is_one_error(site, capsys, monkeypatch, command):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(command.split()) == 2
    assert capsys.readouterr().err.endswith(FULL)


@needs_full
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_python_adds_nothing_to_that_error_as_it_exits(monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, FULL)
