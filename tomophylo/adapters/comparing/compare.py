"""Robinson-Foulds distances, by DendroPy."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import fsum
from typing import Any

import dendropy
import numpy as np
from dendropy.calculate import treecompare

from tomophylo.adapters.comparing.leaf_sets import Matched, as_trees, matched
from tomophylo.adapters.comparing.splits import Cluster, Clusters, Taxa
from tomophylo.adapters.convert import as_tree
from tomophylo.model.base import Ints
from tomophylo.model.errors import warn


class _SpelledOnDemand:
    """A field that holds ``Clusters``, and turns them into a tuple when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, record: object, clusters: Iterable[Cluster]) -> None:
        vars(record)[self._name] = clusters

    def __get__(self, record: object, owner: type) -> tuple[Cluster, ...]:
        if record is None:
            raise AttributeError(self._name)  # tells dataclass that there is no default
        clusters = vars(record)[self._name] = tuple(vars(record)[self._name])
        return clusters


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
        unrooted_rf: The number of such splits, if clusters were compared though a tree is or looks
            unrooted. Otherwise None.
    """

    rf: int
    normalized_rf: float
    weighted_rf: float | None
    missing: _SpelledOnDemand = _SpelledOnDemand()
    extra: _SpelledOnDemand = _SpelledOnDemand()
    rooted: bool = True
    leaves: int = 0
    unrooted_rf: int | None = None

    def disputed(self) -> dict[str, Clusters]:
        """Return ``missing`` and ``extra`` to be walked, without holding all their names."""
        return {kind: vars(self)[kind] for kind in ("missing", "extra")}


def robinson_foulds(a: object, b: object, rooted: bool = True, *, common: bool = False) -> int:
    """Count the clusters of two or more receivers that only one of the trees has.

    This is the distance of Robinson and Foulds (1981), "Comparison of phylogenetic trees",
    Mathematical Biosciences 53.

    Args:
        a: A tree of ours or of DendroPy, Biopython or ete3, or Newick text. It is not changed.
        b: The same. Where one tree's source is a leaf of the other, that is allowed for.
        rooted: False ignores the roots and counts splits, as under different sources.
        common: Compare on the leaves that both have. Otherwise different leaves are an error.

    Returns:
        The count, which is 0 for trees of the same shape.

    Raises:
        TomophyloError: If an argument is no tree, or the leaves differ without ``common``, or none
            is common.

    >>> robinson_foulds("(a,(b,(c,d)));", "((a,b),(c,d));")
    2
    """
    return compare_trees(a, b, rooted, common=common).rf


def compare_trees(a: object, b: object, rooted: bool = True, *, common: bool = False) -> Comparison:
    """Return the plain, normalized and weighted distances, and the clusters in dispute.

    The arguments are those of ``robinson_foulds``.

    The distance is that of Robinson and Foulds (1981), "Comparison of phylogenetic trees",
    Mathematical Biosciences 53.

    Returns:
        A record with ``rf``, ``normalized_rf``, ``weighted_rf``, ``missing``, ``extra``,
        ``rooted``, ``leaves`` and ``unrooted_rf``.

    Raises:
        TomophyloError: If an argument is no tree, or the leaves differ without ``common``, or none
            is common.

    >>> compare_trees("((a,b),c);", "((a,b,c))s;").missing
    (('a', 'b'),)
    """
    result = compared(matched([as_tree(a), as_tree(b)], rooted, common))
    if result.unrooted_rf is not None:
        warn_about_root(result.unrooted_rf)
    return result


def rf_matrix(trees: Iterable[object], rooted: bool = True, *, common: bool = False) -> Ints:
    """Return the Robinson-Foulds distance between each two of the trees, as a square array.

    Args:
        trees: Trees of any kind that ``as_tree`` takes. They are not changed.
        rooted: False ignores the roots and counts splits, as under different sources.
        common: Compare on the leaves that all have. Otherwise different leaves are an error.

    Raises:
        TomophyloError: If there are no trees, one is no tree, or the leaves differ without
            ``common``.

    >>> rf_matrix(["((a,b),c);", "(a,(b,c));", "(c,(b,a));"])[0].tolist()
    [0, 2, 0]
    """
    same = matched(as_trees(trees), rooted, common)
    if same.rooted and same.rootless:
        warn_about_root()
    taxa = Taxa(same.trees[0].receivers, same.rooted)
    holders = _holders((taxa.inner(taxa.links(tree)) for tree in same.trees), taxa)
    matrix = np.zeros((len(holders),) * 2, dtype=int)
    for (row, one), (column, other) in combinations(enumerate(holders), 2):
        matrix[row, column] = treecompare.symmetric_difference(
            one, other, is_bipartitions_updated=True
        )
    return matrix + matrix.T


def compared(pair: Matched) -> Comparison:
    """Compare two trees. If a root is in doubt, the caller says so with ``warn_about_root``."""
    trees, rooted, rootless = pair
    taxa = Taxa(trees[0].receivers, rooted)
    one, other = map(taxa.links, trees)
    ours, theirs = taxa.inner(one), taxa.inner(other)
    rf = _distance(ours, theirs, taxa)
    unrooted_rf = None
    if rooted and rootless:
        free = Taxa(taxa.labels, rooted=False)
        first, second = (free.inner(map(free.unrooted, masks)) for masks in (ours, theirs))
        unrooted_rf = _distance(first, second, free)
    for lengths in (one, other):  # trees from elsewhere give the link from a source no length
        if np.isnan(lengths.get(taxa.everyone, 0)):
            del lengths[taxa.everyone]
    weighted = fsum(abs(one.get(mask, 0) - other.get(mask, 0)) for mask in one | other)
    return Comparison(
        rf,
        rf / max(len(ours) + len(theirs), 1),
        None if np.isnan(weighted) else weighted,
        Clusters(ours - theirs, taxa),
        Clusters(theirs - ours, taxa),
        rooted,
        len(taxa.labels),
        unrooted_rf,
    )


def warn_about_root(unrooted_rf: int | None = None) -> None:
    """Warn that a rooted distance depends on how a tree happens to be drawn."""
    figure = "" if unrooted_rf is None else f", which is {unrooted_rf:,}"
    warn(
        "a tree that is or looks unrooted was compared as it is drawn: consider the unrooted "
        f"distance{figure} (--unrooted, or rooted=False)"
    )


def _distance(ours: set[int], theirs: set[int], taxa: Taxa) -> int:
    one, other = _holders((ours, theirs), taxa)
    return int(treecompare.symmetric_difference(one, other, is_bipartitions_updated=True))


def _holders(trees: Iterable[set[int]], taxa: Taxa) -> list[Any]:
    """Return DendroPy trees of which there is no more than ``treecompare`` reads: their splits."""

    @cache  # equal splits as one object compare at once, and take no room
    def split(mask: int) -> Any:
        return dendropy.Bipartition(bitmask=mask, compile_bipartition=False, is_mutable=False)

    holders = []
    for masks in trees:
        holders.append(dendropy.Tree(taxon_namespace=taxa.namespace))
        holders[-1].bipartition_encoding = list(map(split, masks))
    return holders
