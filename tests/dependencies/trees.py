"""Trees with a history, and the outside programs that check the files."""

import shutil
import subprocess

import pytest

import tomophylo as tp
from tomophylo.model.base import revised
from tomophylo.model.records import Reading, SeriesQuery

BLACKBOX = SeriesQuery("probe_success", "blackbox_exporter", "instance", (("job", "=", "icmp"),))
AWKWARD = [
    *('say "hi", x', "back\\slash\\", "a.b|c", "(x)[y]{2}+*?^", "{{ $labels }}{{{", "it's: #1"),
    *("$HOME$ $", "Zürich 東京 🛰", "*/ null", " no\u00a0break\ufeff ", "http://[::1]:80/?q=\\n"),
]


def run(program, *arguments):
    if not (path := shutil.which(program) or shutil.which(program, path="/usr/sbin")):
        pytest.skip(f"needs {program}")
    done = subprocess.run([path, *map(str, arguments)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def awkward_tree():
    """All the awkward hosts are behind a monitored router, and the first two behind another."""
    router, inner = 'r "1" {{x}} \\ $', "no: {{"
    names = ["s", None, "lone", router, router, inner, *AWKWARD]
    return tp.RoutingTree([-1, 0, 1, 1, 3, 3, 5, 5, *[3] * (len(AWKWARD) - 2)], names)


def history(tree, outages=(), series=BLACKBOX):
    """Give a tree an outage of 100 s for each set of hosts, which are named by one letter each."""
    tree, incidents = tp.as_tree(tree), []
    for number, hosts in enumerate(outages):
        node = max(k for k in range(len(tree.names)) if set(hosts) <= set(tree.receivers_at(k)))
        ends, row = (tree.names[tree.parents[node]], tree.names[node]), 1440 * number
        span = (row, row + 2, 60.0 * row, 60.0 * row + 100)
        partial = len(hosts) < len(tree.receivers_at(node))
        incidents.append(
            tp.Incident("outage", *ends, tuple(hosts), *span, 2, 1.0, *span[:2], partial=partial)
        )
    summary = tp.Summary(
        "rnj",
        probing="pings",
        interval=60,
        availability=tuple((host, 0.9) for host in tree.receivers),
        read=(Reading((), "prometheus", "", series=series),),
    )
    return revised(tree, summary=summary, incidents=tuple(incidents))
