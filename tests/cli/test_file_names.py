"""File names that are not UTF-8, as an old archive or a Windows share gives them."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import tomophylo as tp
from tests.helpers import KNOWN, SAMPLE, outcomes

LATIN, SHOWN = os.fsdecode(b"z\xfcrich"), r"z\xfcrich"


@pytest.fixture(autouse=True)
def folder(cli):
    try:
        Path(LATIN).mkdir()
    except OSError:
        pytest.skip("this file system takes only Unicode names")


@pytest.mark.parametrize("layout", ["{}.pcap", "{}/trace.pcap"])
def test_a_receiver_is_named_after_such_a_file_or_folder(cli, file, layout):
    for number, name in enumerate([LATIN, "b", "c"], 1):
        file((SAMPLE / f"captures/rx0{number}.pcap").read_bytes(), f"{LATIN}/{layout.format(name)}")
    file("unrelated", f"{LATIN}/{LATIN}.txt")
    flags = f"--json --report {LATIN}.html --plot {LATIN}.svg --links {LATIN}.csv -o {LATIN}.nwk"
    done = cli("infer", LATIN, *flags.split())
    assert set(tp.read_tree(f"{LATIN}.nwk").receivers) == {SHOWN, "b", "c"}
    texts = [Path(LATIN + end).read_text("utf-8") for end in (".html", ".svg", ".csv")]
    for text in (*texts, done.err, cli("inspect", LATIN).out):
        assert SHOWN in text and "udcfc" not in text
    assert "udcfc" not in json.dumps(json.loads(done.out))


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".parquet", ".xlsx", ".zip"])
def test_a_table_under_such_a_name_is_read(cli, suffix):
    tp.write(outcomes(200), "p.csv")
    tp.write(outcomes(200), "p.csv.gz")
    pd.read_csv("p.csv").to_parquet("p.parquet")
    pd.read_csv("p.csv").to_excel("p.xlsx", index=False)
    shutil.make_archive("p", "zip", base_dir="p.csv")
    Path(f"p{suffix}").rename(LATIN + suffix)
    assert "udcfc" not in cli("infer", LATIN + suffix, "--json").out


def test_a_comparison_is_titled_with_such_names(cli, file):
    tree = file(KNOWN, f"{LATIN}.nwk").name
    cli("compare", tree, tree, "--plot", "both.svg")
    assert SHOWN in Path("both.svg").read_text("utf-8")


def test_an_error_spells_out_such_a_name(cli):
    assert f"cannot write {SHOWN}: it is a folder" in cli("simulate", "-o", LATIN, status=2).err
