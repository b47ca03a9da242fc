"""Trees and matrices from scikit-bio."""

from typing import Any

from tomophylo.adapters.arrays import distances_from_array
from tomophylo.adapters.nodes import NodeView, assemble
from tomophylo.model.distances import Distances
from tomophylo.model.tree import RoutingTree


def tree_from_skbio(tree: Any) -> RoutingTree:
    """Return our tree, from a ``TreeNode`` and all below it."""

    def view(node: Any) -> NodeView:
        notes = {} if node.support is None else {"support": node.support}
        return NodeView(node.name, node.length, notes)

    return assemble(tree, lambda node: node.children, view, rooted=None)


def distances_from_skbio(matrix: Any) -> Distances:
    """Return our distances, from a matrix that is stored in full or condensed."""
    return distances_from_array(matrix.data, matrix.ids)
