"""A result as JSON, for programs."""

import json
from dataclasses import asdict

from tomophylo.model.tree import RoutingTree

_VERSION = 1


def result_json(tree: RoutingTree, newick: str) -> str:
    """Return one line with all that is known of an inferred tree, under the records' own names."""
    assert tree.summary is not None
    summary = asdict(tree.summary)
    result = {
        "version": _VERSION,
        "newick": newick,
        "read": summary.pop("read"),
        "warnings": summary.pop("warnings"),
        "summary": summary,
        "links": list(map(vars, tree.links())),
        "incidents": list(map(vars, tree.incidents)),
    }
    return json.dumps(result, allow_nan=False)
