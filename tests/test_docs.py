"""The manual's `python` and `sh` examples run. Those marked `bash` need a network or a clone."""

import re
import shlex
import shutil

import pytest
from matplotlib import pyplot

from tests.helpers import ROOT, SAMPLE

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


def test_the_readme_quotes_the_real_finding(cli):
    finding = cli("infer", SAMPLE / "captures").err.splitlines()[-1]
    assert f"```text\n{finding}\n```" in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]+)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
