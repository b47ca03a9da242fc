"""The manual's `python` and `sh` examples run. Those marked `bash` need a network or a clone."""

import re
import shlex
import shutil

import pytest
from matplotlib import pyplot

from tests.helpers import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
EXAMPLES = [
    pytest.param(kind, code, id=f"{page.name}-{number}")
    for page in PAGES
    for number, (kind, code) in enumerate(
        re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", page.read_text("utf-8"))
    )
]


@pytest.mark.parametrize(("kind", "code"), EXAMPLES)
def test_example_runs(cli, kind, code):
    shutil.copytree(ROOT / "data", "data")
    if kind == "python":
        exec(code, {})
        pyplot.close("all")
    for line in code.splitlines() if kind == "sh" else ():
        program, *arguments = shlex.split(line)
        assert program == "tomophylo"
        cli(*arguments)


def test_the_readme_quotes_the_real_incidents(cli):
    readme = PAGES[0].read_text("utf-8")
    sample = re.search(r"tomophylo infer (\S+)", readme)[1]
    incidents = cli("infer", ROOT / sample).err.split("\n\n")[0]
    assert "was down" in incidents
    assert f"```text\n{incidents}\n```" in readme


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]+)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
