"""Matches a tree that the user already knows to the receivers that were measured."""

from collections.abc import Sequence

from tomophylo.adapters.convert import as_tree
from tomophylo.model.errors import TomophyloError, listing, warn
from tomophylo.model.reshape import logical, under_source
from tomophylo.model.tree import RoutingTree


def known_tree(topology: object, source: str, receivers: Sequence[str]) -> RoutingTree:
    """Return the logical tree from the source to these receivers, without its old values."""
    given = under_source(as_tree(topology), source)
    if missing := sorted(set(receivers) - set(given.receivers)):
        raise TomophyloError(
            f"the topology lacks the receivers {listing(missing)}; "
            f"its leaves are {listing(given.receivers)}"
        )
    if unused := sorted(set(given.receivers) - set(receivers)):
        warn(f"left out leaves of the topology that have no data: {listing(unused, most=100)}")
    tree = logical(given, receivers)
    taken = set(tree.receivers)
    names: list[str | None] = []
    for name, is_leaf in zip(tree.names, tree.is_leaf, strict=True):
        names.append(
            name if is_leaf or name not in taken else None
        )  # the link table needs one each
        taken.add(name)
    return RoutingTree(tree.parents, names)
