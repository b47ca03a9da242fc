"""Rooted Neighbor Joining: Algorithms 2 and 3 of Ni and Tatikonda.

Each step joins the two nodes whose paths from the source share the most, and the new node
shares with any other the mean of what those two did. The input matrix is only read: a
receiver's row of shared lengths is derived when needed, and only branching nodes store rows.
A heap holds an upper bound on each row's maximum, so a step rescans a few rows, not all of
them, and the whole takes about N^2 time.
"""

from concurrent.futures import ThreadPoolExecutor
from heapq import heapify, heappop, heapreplace

import numpy as np

from tomophylo.model.base import Floats
from tomophylo.model.bits import bands
from tomophylo.model.distances import Distances
from tomophylo.model.tree import RoutingTree

_GONE = -np.inf
_THREADED_SIZE = 2000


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
    active = len(labels) - 1
    while active > 1:
        bound, _, i, node = heap[0]
        if node_in[i] != node:
            heappop(heap)
            continue
        row, j, top = rows.scan(i)
        if top < -bound:
            heapreplace(heap, (-top, rank[i], i, node))
            continue
        best, row[j] = row.item(j), _GONE
        if row.item(row.argmax()) == best:
            row[j] = best
            j = min(np.flatnonzero(row == best).tolist(), key=rank.__getitem__)
        other = rows.complete_pair(i, j)
        family = [i, j]
        if delta is not None:
            nearer = row if (depth[node], rank[i]) < (depth[node_in[j]], rank[j]) else other
            # Rows hold twice the shared length, so delta here is the paper's delta / 2.
            if top - nearer.item(nearer.argmax()) <= delta:
                family += rows.within(nearer, top, delta)
        joined = len(parents)
        for slot in family:
            parents[node_in[slot]], node_in[slot] = joined, -1
            if rank[slot] < rank[i]:
                rank[i] = rank[slot]
        node_in[i] = joined
        parents.append(root)
        depth.append(top / 2)
        active -= len(family) - 1
        heapreplace(heap, (-rows.join(family, row, other), rank[i], i, joined))
    depths = np.array(depth)
    lengths = depths - depths[parents]
    lengths[root] = np.nan
    return RoutingTree(parents, [*labels, *[None] * (len(parents) - len(labels))], lengths)


class _SharedRows:
    """Twice the shared length between the nodes not yet joined, one slot for each."""

    def __init__(self, matrix: Floats, root: int) -> None:
        size = len(matrix)
        self._matrix = matrix
        self._depth = matrix[root].tolist()
        # Both hold _GONE for what has been joined: the first for receivers, the second for all.
        self._leaf_depth, self._alive, *self._scratch = np.empty((4, size))
        self._leaf_depth[:], self._alive[:] = matrix[root], 0
        self._leaf_depth[root] = self._alive[root] = _GONE
        # Each branching node has two receivers or more, so half as many rows are enough.
        # A stored row keeps old values in emptied slots until it is scanned.
        self._stored = np.empty((size // 2 + 1, size))
        self._slots = np.empty(len(self._stored), dtype=np.intp)
        self._used = 0
        self._row_of = [-1] * size

    def maxima(self) -> list[float]:
        """Return what each receiver shares at most with another."""
        size = len(self._matrix)
        result = np.empty(size)

        def fill(part: slice) -> None:
            scratch = np.empty((max(1, 2**16 // size), size))
            for band in bands(part.stop - part.start, len(scratch)):
                block = scratch[: band.stop - band.start]
                np.subtract(self._leaf_depth, self._matrix[part][band], out=block)
                block.ravel()[part.start + band.start :: size + 1] = _GONE
                block.max(axis=1, out=result[part][band])

        if size < _THREADED_SIZE:
            fill(slice(0, size))
        else:
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(fill, bands(size, (size + 1) // 2)))
        return (result + self._depth).tolist()

    def scan(self, slot: int) -> tuple[Floats, int, float]:
        """Return the slot's row, its best partner, and what they share.

        A receiver's row still lacks its own depth, and covers only other receivers: the
        branching nodes' rows cover the other pairs.
        """
        if (stored := self._row_of[slot]) >= 0:
            row, offset = self._stored[stored], 0.0
            row += self._alive
        else:
            row = np.subtract(self._leaf_depth, self._matrix[slot], self._scratch[0])
            row[slot], offset = _GONE, self._depth[slot]
        partner = int(row.argmax())
        return row, partner, row.item(partner) + offset

    def complete_pair(self, i: int, j: int) -> Floats:
        """Complete the row just scanned, i's, and return j's. Each leaves out the pair itself."""
        row = self._scratch[0] if self._row_of[i] < 0 else self._stored[self._row_of[i]]
        if self._row_of[j] < 0:
            other = np.subtract(self._leaf_depth, self._matrix[j], self._scratch[1])
        else:
            other = self._stored[self._row_of[j]]
        for slot, values in ((i, row), (j, other)):
            if self._row_of[slot] < 0:
                values += self._depth[slot]
                values[self._slots[: self._used]] = self._stored[: self._used, slot]
            values[i] = values[j] = _GONE
        return other

    def within(self, row: Floats, top: float, margin: float) -> list[int]:
        """Return the slots whose value is within the margin of the top."""
        near = (row >= top - 2 * margin).nonzero()[0].tolist()
        return [k for k in near if top - row.item(k) <= margin and not self._alive.item(k)]

    def join(self, family: list[int], row: Floats, other: Floats) -> float:
        """Replace the family by one node in its first slot, and return that row's maximum."""
        row_of, slots, stored = self._row_of, self._slots, self._stored
        freed = [row_of[slot] for slot in family if row_of[slot] >= 0]
        freed.sort()
        if not freed:
            freed.append(self._used)
            self._used += 1
        joined = np.add(row, other, stored[freed[0]])
        joined *= 0.5
        for slot in family:
            self._leaf_depth[slot] = self._alive[slot] = joined[slot] = _GONE
        slot = slots[freed[0]] = family[0]
        row_of[slot], self._alive[slot] = freed[0], 0
        for hole in freed[:0:-1]:  # keep the rows in use together, so that columns are short
            self._used -= 1
            if hole != self._used:
                stored[hole], slots[hole] = stored[self._used], slots[self._used]
                row_of[slots[hole]] = hole
        stored[: self._used, slot] = joined[slots[: self._used]]
        return joined.item(joined.argmax())
