"""RNJ in the manner of DendroPy's ``nj_tree``."""

from collections.abc import Callable
from typing import Any

from tomophylo.adapters.convert import as_distances
from tomophylo.adapters.dendropy import distances_from_dendropy, taxa_for, tree_to_dendropy
from tomophylo.inference.infer import infer
from tomophylo.model.errors import TomophyloError, listing, quoted


def rnj_tree(
    pdm: Any,
    source: Any,
    delta: float | None = None,
    *,
    tree_factory: Callable[..., Any] | None = None,
    is_weighted_edge_distances: bool = True,
) -> Any:
    """Build a rooted ``dendropy.Tree`` by RNJ, on the matrix's own taxa and namespace.

    RNJ is Algorithm 3 of Ni and Tatikonda (2011), "Network Tomography Based on Additive Metrics",
    doi:10.1109/TIT.2011.2168901.

    Args:
        pdm: A ``dendropy.PhylogeneticDistanceMatrix`` that includes the source.
        source: The source's label or taxon. The root gets that taxon.
        delta: The smallest link length; by default it is set from the matrix.
        tree_factory: Called as ``tree_factory(taxon_namespace=...)`` for the empty tree.
        is_weighted_edge_distances: False uses the number of edges between taxa.

    Returns:
        The tree, with link values as annotations. The matrix is not changed.

    Raises:
        TomophyloError: If the matrix lacks the source or a distance, or ``delta`` is not a usable
            length.
    """
    distances = distances_from_dendropy(pdm, weighted=is_weighted_edge_distances)
    label = str(getattr(source, "label", source))
    if label not in distances.labels:
        raise TomophyloError(
            f"the source {quoted(label)} is not among the taxa {listing(distances.labels)}. "
            "DendroPy's phylogenetic_distance_matrix() leaves out a source that sits at the root: "
            "use as_distances(tree).to_dendropy()"
        )
    ours = infer(as_distances(distances, label), "rnj", delta)
    tree = tree_to_dendropy(ours, pdm.taxon_namespace, tree_factory)
    tree.seed_node.taxon = taxa_for([label], pdm.taxon_namespace)[1][label]
    tree.seed_node.label = None  # DendroPy would write both
    return tree
