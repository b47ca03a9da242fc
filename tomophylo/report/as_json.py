"""A result as JSON, for programs."""

import json
from dataclasses import asdict

from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree
from tomophylo.report.routers import Routers

_VERSION = 1


def result_json(tree: RoutingTree, newick: str) -> str:
    """Return one line with all that is known of an inferred tree, under the records' own names."""
    assert tree.summary is not None
    summary = asdict(tree.summary)
    routers = Routers(tree)
    result = {
        "version": _VERSION,
        "newick": newick,
        "read": summary.pop("read"),
        "warnings": summary.pop("warnings"),
        "summary": summary,
        "links": list(map(vars, tree.links())),
        "incidents": [vars(one) | {"where": _where(routers, one)} for one in tree.incidents],
    }
    return json.dumps(result, allow_nan=False)


def _where(routers: Routers, incident: Incident) -> str | None:
    if incident.partial or incident.kind == "reroute":
        return None
    return routers.place(routers.node_of(incident)) or None
