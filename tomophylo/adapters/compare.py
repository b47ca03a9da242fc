"""Robinson-Foulds distances, by DendroPy, on fresh copies that avoid its pitfalls."""

from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from dendropy.calculate import treecompare

from tomophylo.adapters.convert import as_tree
from tomophylo.adapters.dendropy import taxa_for, tree_to_dendropy
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError, doubt, listing
from tomophylo.model.reshape import logical, under_source
from tomophylo.model.tree import RoutingTree

Cluster = tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    """How two trees differ.

    Attributes:
        rf: The number of clusters (if unrooted, of splits) that only one tree has.
        normalized_rf: ``rf`` over the number of clusters in both trees: 0 to 1.
        weighted_rf: The summed differences in link length; None if a length is unknown.
        missing: The first tree's clusters that the second lacks. A split is its smaller side.
        extra: The second tree's clusters that the first lacks.
        rooted: Whether clusters were compared, not splits.
        leaves: The number of leaves compared.
    """

    rf: int
    normalized_rf: float
    weighted_rf: float | None
    missing: tuple[Cluster, ...]
    extra: tuple[Cluster, ...]
    rooted: bool
    leaves: int


def robinson_foulds(a: object, b: object, rooted: bool = True, *, common: bool = False) -> int:
    """Count the clusters of two or more receivers that only one of the trees has.

    This is the distance of Robinson and Foulds (1981), "Comparison of phylogenetic trees",
    Mathematical Biosciences 53.

    Args:
        a: A tree of ours or of DendroPy, Biopython or ete3, or Newick text. It is not changed.
        b: The same. Where one tree's source is a leaf of the other, that is allowed for.
        rooted: False ignores the roots and counts splits.
        common: Compare on the leaves that both have. Otherwise different leaves are an error.

    Returns:
        The count, which is 0 for trees of the same shape.

    Raises:
        TomophyloError: If an argument is no tree, or the leaves differ without ``common``, or none
            is common.

    >>> robinson_foulds("(a,(b,(c,d)));", "((a,b),(c,d));")
    2
    """
    return _distance(*_encoded(matched(a, b, rooted, common), rooted))


def compare_trees(a: object, b: object, rooted: bool = True, *, common: bool = False) -> Comparison:
    """Return the plain, normalized and weighted distances, and the clusters in dispute.

    The arguments are those of ``robinson_foulds``.

    The distance is that of Robinson and Foulds (1981), "Comparison of phylogenetic trees",
    Mathematical Biosciences 53.

    Returns:
        A record with ``rf``, ``normalized_rf``, ``weighted_rf``, ``missing``, ``extra``, ``rooted``
        and ``leaves``.

    Raises:
        TomophyloError: If an argument is no tree, or the leaves differ without ``common``, or none
            is common.

    >>> compare_trees("((a,b),c);", "(a,b,c);").missing
    (('a', 'b'),)
    """
    return compared(matched(a, b, rooted, common), rooted)


def compared(trees: list[RoutingTree], rooted: bool) -> Comparison:
    """Compare two trees that ``matched`` has put on the same leaves."""
    one, other = _encoded(trees, rooted)
    weighted = None
    if not any(np.isnan(tree.lengths[2 if tree.source else 1 :]).any() for tree in trees):
        weighted = treecompare.weighted_robinson_foulds_distance(
            one, other, is_bipartitions_updated=True
        )
    rf = _distance(one, other)
    ours, theirs = ({split.split_bitmask for split in t.bipartition_encoding} for t in (one, other))
    labels = np.array([taxon.label for taxon in one.taxon_namespace], dtype=object)
    missing, extra = (
        tuple(sorted(_cluster(mask, labels, rooted) for mask in masks))
        for masks in (ours - theirs, theirs - ours)
    )
    normalized = rf / max(len(ours) + len(theirs), 1)
    return Comparison(rf, normalized, weighted, missing, extra, rooted, len(labels))


def matched(a: object, b: object, rooted: bool, common: bool) -> list[RoutingTree]:
    """Return both trees on the same leaves, without single-child nodes below the root."""
    trees = [as_tree(a), as_tree(b)]
    for this, that in ((0, 1), (1, 0)):
        source = trees[this].source
        if source in trees[that].receivers and source not in trees[this].receivers:
            if rooted:
                trees[that] = under_source(trees[that], str(source))
            else:
                trees[this] = trees[this].with_source_as_tip()
    if rooted and not all(tree.rooted for tree in trees):
        doubt("an unrooted tree was compared as it is drawn: consider the unrooted distance")
    ours, theirs = (set(tree.receivers) for tree in trees)
    if ours != theirs and not (common and ours & theirs):
        odd = [
            f"only the {which} has {listing(sorted(names))}"
            for which, names in (("first", ours - theirs), ("second", theirs - ours))
            if names
        ]
        offer = f"To compare on the {len(ours & theirs)} common ones use --common, or common=True"
        raise TomophyloError(
            f"the trees have different leaves: {'; '.join(odd)}. "
            + (offer if ours & theirs else "They have none in common")
        )
    return [logical(tree, ours & theirs) for tree in trees]


def _encoded(trees: list[RoutingTree], rooted: bool) -> list[Any]:
    labels = sorted(trees[0].receivers)
    Random(0).shuffle(labels)  # runs of set bits hash alike, which makes sets of splits slow
    namespace, _ = taxa_for(labels, None)
    copies = [tree_to_dendropy(revised(t, values={}, rooted=rooted), namespace) for t in trees]
    for tree, copy in zip(trees, copies, strict=True):
        if len(copy.seed_node.child_nodes()) == 1:
            copy.seed_node = copy.seed_node.remove_child(copy.seed_node.child_nodes()[0])
        if not (rooted and tree.source):
            copy.seed_node.edge.length = None
        copy.encode_bipartitions()
    return copies


def _distance(one: Any, other: Any) -> int:
    """Return the distance, leaving in each encoding only the splits that could differ."""
    size = len(one.taxon_namespace)
    most = size - 1 if one.is_rooted else size - 2
    for tree in (one, other):
        splits = tree.bipartition_encoding
        tree.bipartition_encoding = [
            s for s in splits if 2 <= s.leafset_bitmask.bit_count() <= most
        ]
    return int(treecompare.symmetric_difference(one, other, is_bipartitions_updated=True))


def _cluster(mask: int, labels: Any, rooted: bool) -> Cluster:
    octets = np.frombuffer(mask.to_bytes(len(labels) // 8 + 1, "little"), dtype=np.uint8)
    inside = np.unpackbits(octets, count=len(labels), bitorder="little").astype(bool)
    sides = [tuple(sorted(labels[side])) for side in ([inside] if rooted else [inside, ~inside])]
    return min(sides, key=lambda side: (len(side), side))
