"""The package keeps its one-way layout and its small, lazy surface."""

import ast
import subprocess
import sys

import pytest

import tomophylo as tp
from tests.helpers import ROOT, SAMPLE

LAYERS = [
    "model",
    "builders",
    "metrics",
    "inference",
    "adapters",
    "constructors",
    "alignment",
    "io",
    "simulation",
    "studies",
    "report",
    "cli",
]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    allowed = {f"tomophylo.{name}" for name in LAYERS[: LAYERS.index(layer) + 1]}
    used = set()
    for path in (ROOT / "tomophylo" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                used |= {getattr(node, "module", alias.name) for alias in node.names}
    ours = {".".join(name.split(".")[:2]) for name in used if name.startswith("tomophylo")}
    assert {"tomophylo.model"} <= ours <= allowed


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in tp.__all__:
        assert getattr(tp, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        (["--help"], {"numpy", "rich"}),
        (["infer", str(SAMPLE / "captures")], {"Bio", "ete3", "matplotlib", "scipy"}),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, unused):
    command = [sys.executable, "-X", "importtime", "-m", "tomophylo", *arguments]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "argparse" in loaded
    assert not loaded & unused
