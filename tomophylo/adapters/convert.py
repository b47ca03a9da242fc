"""Takes in any library's trees and matrices, without importing a library that is not in use."""

import numpy as np

from tomophylo.model.base import revised
from tomophylo.model.distances import Distances, distances_from_shared
from tomophylo.model.errors import TomophyloError
from tomophylo.model.reshape import shared_lengths
from tomophylo.model.tree import RoutingTree


def as_tree(tree: object) -> RoutingTree:
    """Return a RoutingTree from a DendroPy, Biopython or ete3 tree, or from Newick text.

    Names, lengths, the root and link values are kept, and the argument is not changed. Text is
    never taken for a path: files go through ``read_tree``.

    Raises:
        TomophyloError: If the argument is of another kind, the Newick is not valid, or a leaf's
            name is missing or repeated.

    >>> as_tree("((a:1,b:1):2)s;").source
    's'
    """
    if isinstance(tree, RoutingTree):
        return tree
    if isinstance(tree, str):
        from tomophylo.adapters.dendropy_text import tree_from_text

        if ";" not in tree:
            raise TomophyloError("Newick text ends with a semicolon; for a file use read_tree")
        return tree_from_text(tree, "newick")
    if _is_a(tree, "dendropy", "Tree"):
        from tomophylo.adapters.dendropy import tree_from_dendropy

        return tree_from_dendropy(tree)
    if _is_a(tree, "Bio", "TreeMixin"):
        from tomophylo.adapters.biopython import tree_from_biopython

        return tree_from_biopython(tree)
    if _is_a(tree, "ete3", "TreeNode"):
        from tomophylo.adapters.ete import tree_from_ete3

        return tree_from_ete3(tree)
    raise TomophyloError(
        f"expected a tomophylo, DendroPy, Biopython or ete3 tree, not {type(tree).__name__}"
    )


def as_distances(matrix: object, source: str | None = None) -> Distances:
    """Return Distances from a DendroPy or Biopython matrix, or the path lengths of any tree.

    Args:
        matrix: The matrix or the tree. A tree's source gets a row, although it is no leaf.
        source: The label of the root, if it is not known already.

    Raises:
        TomophyloError: If the argument is no valid matrix or tree, a link has no length, or
            ``source`` is not among the labels.

    >>> as_distances("((a:1,b:1):2)s;")["s", "a"]
    3.0
    """
    if isinstance(matrix, Distances):
        distances = matrix
    elif _is_a(matrix, "dendropy", "PhylogeneticDistanceMatrix"):
        from tomophylo.adapters.dendropy import distances_from_dendropy

        distances = distances_from_dendropy(matrix)
    elif _is_a(matrix, "Bio", "DistanceMatrix"):
        from tomophylo.adapters.biopython import distances_from_biopython

        distances = distances_from_biopython(matrix)
    else:
        distances = _path_lengths(as_tree(matrix))
    if source is None or source == distances.source:
        return distances
    return distances.with_source(source)


def _path_lengths(tree: RoutingTree) -> Distances:
    if np.isnan(tree.lengths[1:]).any():
        raise TomophyloError("the tree has links without a length")
    matrix = distances_from_shared(shared_lengths(tree))
    if tree.source is None:
        distances = Distances(matrix[1:, 1:], tree.receivers)
    else:
        distances = Distances(matrix, (tree.source, *tree.receivers), tree.source)
    return revised(distances, metric=tree.metric, direction=tree.direction)


def _is_a(thing: object, package: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == package
        for kind in type(thing).__mro__
    )
