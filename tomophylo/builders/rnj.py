"""Rooted Neighbor Joining: Algorithms 2 and 3 of Ni and Tatikonda.

Each step joins the two nodes whose paths from the source share the most, and the new node
shares with any other the mean of what those two did. The input matrix is only read: a
receiver's row of shared lengths is derived when needed, and only branching nodes store rows.
A heap holds an upper bound on each row's maximum, so a step rescans a few rows, not all of
them, and the whole takes about N^2 time.
"""

from heapq import heapify, heappop, heappush, heapreplace

import numpy as np

from tomophylo.model.base import Floats
from tomophylo.model.bits import bands
from tomophylo.model.distances import Distances
from tomophylo.model.tree import RoutingTree

_GONE = -np.inf


def rnj(distances: Distances, source: str, delta: float | None = None) -> RoutingTree:
    """Run Algorithm 3 with the threshold ``delta / 2`` or, without ``delta``, Algorithm 2.

    Lengths are as the paper gives them, negative ones included.
    """
    labels = distances.labels
    root = labels.index(source)
    rows = _SharedRows(distances.matrix, root)
    rank = np.argsort(sorted(range(len(labels)), key=labels.__getitem__)).tolist()
    node_in = list(range(len(labels)))  # a branching node takes over the slot of a child
    depth = distances.matrix[root].tolist()
    parents = [root] * len(labels)
    parents[root] = -1
    heap = [(-top, rank[i], i, i) for i, top in enumerate(rows.maxima()) if i != root]
    heapify(heap)
    row, other = np.empty((2, len(labels) + 1))
    active = len(labels) - 1
    while active > 1:
        bound, _, i, node = heap[0]
        if node_in[i] != node:
            heappop(heap)
            continue
        offset = rows.scan(i, row)
        j = int(row.argmax())
        best = row.item(j)
        top = best + offset
        if top < -bound:
            heapreplace(heap, (-top, rank[i], i, node))
            continue
        row[j] = _GONE
        if row.item(row.argmax()) == best:
            row[j] = best
            j = min(np.flatnonzero(row == best).tolist(), key=rank.__getitem__)
        rows.complete(i, row, offset)
        rows.complete(j, other, rows.scan(j, other))
        row[j] = other[i] = _GONE
        family = [i, j]
        if delta is not None:
            i_nearer = (depth[node], rank[i]) < (depth[node_in[j]], rank[j])
            nearer = row if i_nearer else other
            # Rows hold twice the shared length, so delta here is the paper's delta / 2.
            if top - nearer.item(nearer.argmax()) <= delta:
                family += np.flatnonzero(top - nearer <= delta).tolist()
        for slot in family:
            parents[node_in[slot]] = len(parents)
            node_in[slot] = -1
        node_in[i], rank[i] = len(parents), min(map(rank.__getitem__, family))
        parents.append(root)
        depth.append(top / 2)
        active -= len(family) - 1
        heappush(heap, (-rows.join(family, row, other), rank[i], i, node_in[i]))
    depths = np.array(depth)
    names = [*labels, *[None] * (len(parents) - len(labels))]
    lengths = depths - depths[parents]
    lengths[root] = np.nan
    return RoutingTree(parents, names, lengths)


class _SharedRows:
    """Twice the shared length between the nodes not yet joined, one slot for each.

    Rows have one spare column, which soaks up what is read from unused stored rows.
    """

    def __init__(self, matrix: Floats, root: int) -> None:
        size = len(matrix)
        self._matrix = matrix
        self._depth = matrix[root].tolist()
        self._leaf_depth = matrix[root].copy()  # _GONE once a receiver is joined
        self._leaf_depth[root] = _GONE
        self._alive = np.zeros(size + 1)  # _GONE for empty slots
        self._alive[[root, size]] = _GONE
        # Each branching node has two receivers or more, so half as many rows are enough.
        self._stored = np.empty((size // 2 + 1, size + 1))
        self._slot_of = np.full(len(self._stored), size)
        self._row_of = [-1] * size
        self._free: list[int] = []
        self._used = 0

    def maxima(self) -> list[float]:
        """Return what each receiver shares at most with another."""
        size = len(self._matrix)
        result = np.empty(size)
        scratch = np.empty((max(1, 2**15 // size), size))
        for band in bands(size, len(scratch)):
            block = scratch[: band.stop - band.start]
            np.subtract(self._leaf_depth, self._matrix[band], out=block)
            block.ravel()[band.start :: size + 1] = _GONE
            block.max(axis=1, out=result[band])
        return (result + self._depth).tolist()

    def scan(self, slot: int, out: Floats) -> float:
        """Write the slot's row, less the returned offset.

        A receiver's row covers only other receivers: the branching nodes' rows cover the rest.
        """
        stored = self._row_of[slot]
        if stored >= 0:
            np.add(self._stored[stored], self._alive, out=out)
            return 0.0
        np.subtract(self._leaf_depth, self._matrix[slot], out=out[:-1])
        out[slot] = out[-1] = _GONE
        return self._depth[slot]

    def complete(self, slot: int, row: Floats, offset: float) -> None:
        """Turn the result of ``scan`` into the whole row."""
        if self._row_of[slot] < 0:
            row += offset
            row[self._slot_of[: self._used]] = self._stored[: self._used, slot]
            row[-1] = _GONE

    def join(self, family: list[int], row: Floats, other: Floats) -> float:
        """Replace the family by one node in its first slot, and return that row's maximum."""
        for slot in family:
            self._leaf_depth[slot] = self._alive[slot] = row[slot] = _GONE
            if (stored := self._row_of[slot]) >= 0:
                self._free.append(stored)
                self._slot_of[stored] = len(row) - 1
        slot = family[0]
        if not self._free:
            self._free.append(self._used)
            self._used += 1
        stored = self._row_of[slot] = self._free.pop()
        self._slot_of[stored], self._alive[slot] = slot, 0
        row += other
        joined = np.multiply(row, 0.5, out=self._stored[stored])
        self._stored[: self._used, slot] = joined.take(self._slot_of[: self._used])
        return joined.item(joined.argmax())
