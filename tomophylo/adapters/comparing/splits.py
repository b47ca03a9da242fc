"""Our trees' links as DendroPy's split bitmasks, and the names behind the bits."""

from collections.abc import Collection, Iterable, Iterator
from itertools import accumulate
from random import Random

import numpy as np
from dendropy import Bipartition

from tomophylo.adapters.dendropy import taxa_for
from tomophylo.model.base import Bools
from tomophylo.model.tree import RoutingTree

Cluster = tuple[str, ...]


class Taxa:
    """The leaves that some trees share, each with its bit in a DendroPy namespace.

    Masks are read off our arrays: copying a tree for DendroPy to encode would take longer than
    the work that it is then given.
    """

    def __init__(self, receivers: Iterable[str], rooted: bool) -> None:
        self.labels = sorted(receivers)
        Random(0).shuffle(self.labels)  # runs of set bits hash alike, which makes sets slow
        self.namespace, taxa = taxa_for(self.labels, None)
        self.rooted = rooted
        self.everyone: int = self.namespace.all_taxa_bitmask()
        self._bits = {name: self.namespace.taxon_bitmask(taxon) for name, taxon in taxa.items()}

    def links(self, tree: RoutingTree) -> dict[int, float]:
        """Return the length of each link, by its mask. Links in a row that split alike are one."""
        before = [0, *accumulate(map(self._bits.__getitem__, tree.receivers))]
        lengths: dict[int, float] = {}
        columns = (
            column[1:].tolist() for column in (tree.leaf_start, tree.leaf_stop, tree.lengths)
        )
        for start, stop, length in zip(*columns, strict=True):
            mask = before[stop] ^ before[start]
            if mask := mask if self.rooted else self.unrooted(mask):
                lengths[mask] = lengths.get(mask, 0) + length
        return lengths

    def unrooted(self, mask: int) -> int:
        """Return the one mask by which DendroPy knows both sides of a split."""
        return int(Bipartition.normalize_bitmask(mask, self.everyone, 1))

    def inner(self, masks: Iterable[int]) -> set[int]:
        """Return those masks that a tree on these leaves could lack."""
        most = len(self.labels) - (1 if self.rooted else 2)
        return {mask for mask in masks if 2 <= mask.bit_count() <= most}


class Clusters:
    """Yields clusters in sorted order. A deep tree's would not fit in memory all at once."""

    def __init__(self, masks: Collection[int], taxa: Taxa) -> None:
        labels = np.array(taxa.labels, dtype=object)
        self._bits = np.argsort(labels)
        self._labels, self._masks, self._rooted = labels[self._bits], masks, taxa.rooted

    def __len__(self) -> int:
        return len(self._masks)

    def __iter__(self) -> Iterator[Cluster]:
        for mask in sorted(self._masks, key=self._rank):
            yield tuple(self._labels[self._members(mask)].tolist())

    def _members(self, mask: int) -> Bools:
        """Mark the cluster among the sorted names. Of a split, take the smaller side."""
        size = len(self._labels)
        octets = np.frombuffer(mask.to_bytes(size // 8 + 1, "little"), dtype=np.uint8)
        inside = np.unpackbits(octets, bitorder="little").view(bool).take(self._bits)
        is_larger = (2 * mask.bit_count(), not inside[0]) > (size, False)
        return ~inside if is_larger and not self._rooted else inside

    def _rank(self, mask: int) -> tuple[bytes, int]:
        """Return a short key that sorts as the tuple of names does: a prefix comes first."""
        outside = ~self._members(mask)
        end = outside.tobytes().rindex(0)
        outside[end:] = False
        return np.packbits(outside).tobytes(), end
