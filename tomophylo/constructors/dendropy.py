"""RNJ in the manner of DendroPy's ``nj_tree``."""

from collections.abc import Callable
from typing import Any

from tomophylo.adapters.convert import as_distances, is_dendropy_matrix
from tomophylo.adapters.dendropy import distances_from_dendropy, taxa_for, tree_to_dendropy
from tomophylo.constructors.unrooted import unrooted_rnj
from tomophylo.inference.infer import infer
from tomophylo.model.distances import Distances
from tomophylo.model.errors import TomophyloError, listing, quoted


def rnj_tree(
    pdm: Any,
    source: Any = None,
    delta: float | None = None,
    *,
    source_as_tip: bool = False,
    taxon_namespace: Any = None,
    tree_factory: Callable[..., Any] | None = None,
    is_weighted_edge_distances: bool = True,
) -> Any:
    """Build a ``dendropy.Tree`` by RNJ, on the matrix's own taxa and namespace.

    With no ``source``, or with ``source_as_tip``, the tree is like that of ``pdm.nj_tree()``:
    unrooted, with every taxon a leaf. Otherwise it is rooted, and the root has the source's taxon.

    RNJ is Algorithm 3 of Ni and Tatikonda (2011), "Network Tomography Based on Additive Metrics",
    doi:10.1109/TIT.2011.2168901.

    Args:
        pdm: A ``dendropy.PhylogeneticDistanceMatrix``, or anything that ``as_distances`` takes.
        source: The label or taxon from which RNJ measures. By default it is the matrix's own
            source, or else is chosen as ``infer`` does.
        delta: The smallest link length; by default it is set from the matrix.
        source_as_tip: Make the source a leaf of an unrooted tree.
        taxon_namespace: The tree's namespace. By default it is the matrix's, or else a new one.
        tree_factory: Called as ``tree_factory(taxon_namespace=...)`` for the empty tree.
        is_weighted_edge_distances: False uses the number of edges between taxa, which only a
            DendroPy matrix holds.

    Returns:
        The tree, with link values as annotations. The matrix is not changed.

    Raises:
        TomophyloError: If the matrix lacks the source or a distance, or ``delta`` is not a usable
            length.
    """
    label = None if source is None else str(getattr(source, "label", source))
    distances = _distances(pdm, label, is_weighted_edge_distances)
    if taxon_namespace is None:
        taxon_namespace = getattr(pdm, "taxon_namespace", None)
    if label is None or source_as_tip:
        return tree_to_dendropy(unrooted_rnj(distances, delta), taxon_namespace, tree_factory)
    tree = tree_to_dendropy(infer(distances, "rnj", delta), taxon_namespace, tree_factory)
    tree.seed_node.taxon = taxa_for([label], tree.taxon_namespace)[1][label]
    tree.seed_node.label = None  # DendroPy would write both
    return tree


def _distances(matrix: Any, source: str | None, weighted: bool) -> Distances:
    if not is_dendropy_matrix(matrix):
        if not weighted:
            raise TomophyloError("only a DendroPy matrix holds the number of edges between taxa")
        return as_distances(matrix, source)
    distances = distances_from_dendropy(matrix, weighted=weighted)
    if source is not None and source not in distances.labels:
        raise TomophyloError(
            f"the source {quoted(source)} is not among the taxa {listing(distances.labels)}. "
            "DendroPy's phylogenetic_distance_matrix() leaves out a source that sits at the root: "
            "use as_distances(tree).to_dendropy()"
        )
    return as_distances(distances, source)
