"""Trees to and from ete3, node by node: its Newick writer would alter names and lengths."""

import warnings
from typing import Any

from tomophylo.adapters.nodes import NOTE_KEYS, NodeView, assemble, views
from tomophylo.model.tree import RoutingTree


def tree_to_ete3(tree: RoutingTree) -> Any:
    """Return an ete3 tree. Link values become features."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ete3 imports deprecated modules
        import ete3

    nodes: list[Any] = []
    for parent, view in views(tree):
        node = ete3.Tree(name=view.name, dist=view.length or 0.0)
        node.add_features(**view.notes)
        # ete3 gives every node a length and a support, so mark those that are not real or are.
        if view.length is None:
            node.has_length = False
        if "support" in view.notes:
            node.has_support = True
        nodes.append(nodes[parent].add_child(node) if nodes else node)
    nodes[0].is_rooted = tree.rooted
    return nodes[0]


def tree_from_ete3(tree: Any) -> RoutingTree:
    """Return our tree, from an ete3 node and all below it."""
    ours = any(hasattr(node, "has_support") for node in tree.traverse())
    supported = not ours and any(node.support != 1 for node in tree.traverse())

    def view(node: Any) -> NodeView:
        notes = {key: getattr(node, key) for key in node.features if key in NOTE_KEYS}
        inner = node.children and node is not tree
        if not getattr(node, "has_support", supported and inner):
            del notes["support"]
        unset = node.dist == 0 and (node is tree or not getattr(node, "has_length", True))
        return NodeView(node.name, None if unset else node.dist, notes)

    return assemble(tree, lambda node: node.children, view, rooted=getattr(tree, "is_rooted", None))
