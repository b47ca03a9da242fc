"""RNJ's tree in the form that phylogenetic libraries expect of NJ."""

from tomophylo.inference.infer import infer
from tomophylo.model.base import revised
from tomophylo.model.distances import Distances
from tomophylo.model.reshape import under_source
from tomophylo.model.tree import RoutingTree


def unrooted_rnj(distances: Distances, delta: float | None) -> RoutingTree:
    """Return the unrooted tree with every taxon as a leaf, and no name on a branching node.

    It is drawn from the taxon that is first by name, whatever the source. Biopython compares
    clades as they are drawn, so equal trees must have equal drawings.
    """
    tips = infer(distances, "rnj", delta).with_source_as_tip()
    tree = under_source(tips, min(tips.receivers)).with_source_as_tip()
    # Biopython's writer would run a name and a later confidence together.
    names = (name if leaf else None for name, leaf in zip(tree.names, tree.is_leaf, strict=True))
    return revised(tree, names=tuple(names))
