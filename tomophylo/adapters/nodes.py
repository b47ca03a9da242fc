"""What the three libraries' adapters share: a plain view of one node."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tomophylo.adapters.support import SUPPORT_KEYS, as_number, find_support
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError
from tomophylo.model.records import LINK_VALUES
from tomophylo.model.tree import RoutingTree

# Holds a branching node's name where its label is taken by the support value.
NAME_KEY = "node_name"
NOTE_KEYS = tuple(dict.fromkeys([*LINK_VALUES, *SUPPORT_KEYS, NAME_KEY, "metric", "direction"]))


class NodeView(NamedTuple):
    """A node's name, the length above it, and notes under ``NOTE_KEYS``."""

    name: str | None
    length: float | None
    notes: Mapping[str, Any]


def views(tree: RoutingTree) -> Iterator[tuple[int, NodeView]]:
    """Yield each node's parent and view, in preorder."""
    for parent, name, length, notes in zip(
        tree.parents.tolist(), tree.names, tree.lengths.tolist(), node_notes(tree), strict=True
    ):
        yield parent, NodeView(name, None if math.isnan(length) else length, notes)


def node_notes(tree: RoutingTree) -> list[dict[str, Any]]:
    """Return each node's link values. The root also carries the tree's own notes."""
    notes: list[dict[str, Any]] = [{} for _ in tree.names]
    for key, column in tree.values.items():
        for note, value in zip(notes, column.tolist(), strict=True):
            if not math.isnan(value):
                note[key] = value
    if tree.metric:
        notes[0]["metric"] = tree.metric
    if tree.direction != "forward":
        notes[0]["direction"] = tree.direction
    return notes


def labelled_by_support(tree: RoutingTree) -> list[bool]:
    """Say for each node whether its label should hold its support and not its name.

    In a tree with support, that is every branching node: one name among the numbers would make
    readers take them all for names.
    """
    marks = ~tree.is_leaf & ~np.isnan(tree.column("support")).all()
    marks[0] &= tree.source is None
    return marks.tolist()


def assemble(
    root: Any,
    children: Callable[[Any], Iterable[Any]],
    view: Callable[[Any], NodeView],
    *,
    rooted: bool | None,
    weight: float | None = None,
) -> RoutingTree:
    """Build our tree from another library's nodes.

    If ``rooted`` is None, the library does not say, and the tree is taken as it is drawn.
    """
    nodes, parents = [root], [-1]
    for number, node in enumerate(nodes):  # the list grows as it is walked
        for child in children(node):
            nodes.append(child)
            parents.append(number)
    seen = [view(node) for node in nodes]
    names = [node.notes.get(NAME_KEY, node.name) for node in seen]
    noted = {key for node in seen for key in node.notes}
    values = {
        key: [as_number(node.notes.get(key)) for node in seen]
        for key in LINK_VALUES
        if key in noted and key != "support"
    }
    if (support := find_support(parents, names, [node.notes for node in seen])) is not None:
        values["support"] = support
    if any(node.length is not None and not math.isfinite(node.length) for node in seen):
        raise TomophyloError("the tree has a length that is not a finite number")
    if weight is not None and not 0 <= weight < math.inf:
        raise TomophyloError(f"the tree's weight must be a number of 0 or more, not {weight}")
    tree = RoutingTree(
        parents,
        [name and re.sub(r" ?[\t\r\n]+ ?", " ", str(name)) for name in names],
        [as_number(node.length) for node in seen],
        values=values,
        rooted=rooted is not False,
        metric=seen[0].notes.get("metric"),
        direction=seen[0].notes.get("direction", "forward"),
    )
    return revised(tree, root_is_stated=bool(rooted), weight=1 if weight is None else weight)


def number_text(value: float) -> str:
    """Return the shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")
