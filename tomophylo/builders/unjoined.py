"""RNJ's set D of nodes that have no parent yet, and the length rho that each two of them share.

The distance matrix is only read: a receiver's row of rho is derived when it is asked for, and only
branching nodes store rows. A heap holds an upper bound on each row's maximum, so finding the best
pair rescans a few rows, not all of them, and a whole tree takes about N^2 time.
"""

from concurrent.futures import ThreadPoolExecutor
from heapq import heapify, heappop, heapreplace

import numpy as np

from tomophylo.model.base import Bools, Floats
from tomophylo.model.bits import bands
from tomophylo.model.distances import Distances

_ABSENT = -np.inf  # what a row holds for its own node, and for nodes that have left
_THREADED_SIZE = 2000  # below this, starting a thread costs more than it saves
_CACHED_NUMBERS = 2**16  # so many fit in a core's own cache
_LINE_NUMBERS = 8  # and so many in one of its lines


def largest(row: Floats) -> float:
    """Return a row's maximum, sooner than ``max`` would."""
    return row.item(row.argmax())


class Unjoined:
    """The nodes of D. Receivers are numbered by their rows in the matrix, and parents after them.

    Each node has a slot, which is its place in every row of rho. A parent takes a child's slot.
    """

    def __init__(self, distances: Distances, source: int) -> None:
        size = self._first_parent = len(distances.labels)
        self._matrix = distances.matrix
        self._depth = self._matrix[source].tolist()
        self._node_in = list(range(size))
        self._slot_of = {node: node for node in range(size) if node != source}
        # Ties go by the least label below a node, so the order of the matrix never matters.
        self._rank = np.argsort(sorted(range(size), key=distances.labels.__getitem__)).tolist()
        # By slot: the depths of the receivers still in D, and 0 for every node in D.
        self._receiver_depths, self._presence = _aligned_rows(2, size)
        self._receiver_depths[:], self._presence[:] = self._matrix[source], 0
        self._receiver_depths[source] = self._presence[source] = _ABSENT
        self._room_for_i, self._room_for_j = _aligned_rows(2, size)
        # A branching node has two receivers or more, so half as many rows are enough.
        self._stored = _aligned_rows(size // 2 + 1, size)
        self._stored_slots = np.full(len(self._stored), source)  # the source's marks a free row
        self._row_of: dict[int, int] = {}
        self._free_rows: list[int] = []
        self._source, self._used = source, 0
        bounds = self._receiver_maxima()
        self._heap = [(-bounds[node], self._rank[node], node) for node in self._slot_of]
        heapify(self._heap)

    def __len__(self) -> int:
        return len(self._slot_of)

    def pair_with_largest_rho(self) -> tuple[int, int, float, Floats, Floats]:
        """Return i, j, rho(i, j), and the rows of i and j, the caller's until ``replace``.

        Of the two, i is the one nearer the source. Neither row covers the pair itself.
        """
        heap, slot_of = self._heap, self._slot_of
        while True:
            bound, rank, i = heap[0]
            if i not in slot_of:
                heappop(heap)
                continue
            scores = self._scores(i, self._room_for_i)
            slot = int(scores.argmax())
            best = scores.item(slot)
            rho_ij = (best + self._depth[i]) / 2 if i < self._first_parent else best
            if rho_ij >= -bound:
                break
            heapreplace(heap, (-rho_ij, rank, i))
        j, later = self._node_in[slot], scores[slot + 1 :]
        if len(later) and largest(later) == best:
            j = min(self.where(scores == best), key=self._rank.__getitem__)
        rho_i, rho_j = self._rho(i, scores), self._rho(j, self._scores(j, self._room_for_j))
        rho_i[slot_of[j]] = rho_j[slot_of[i]] = _ABSENT
        if (self._depth[i], rank) < (self._depth[j], self._rank[j]):
            return i, j, rho_ij, rho_i, rho_j
        return j, i, rho_ij, rho_j, rho_i

    def where(self, chosen: Bools) -> list[int]:
        """Return the nodes in the chosen slots."""
        return [self._node_in[slot] for slot in chosen.nonzero()[0].tolist()]

    def replace(self, children: list[int], parent: int, depth: float, rho: Floats) -> None:
        """Take the children out of D, and put their parent in with its row of rho."""
        rank = self._rank[children[0]]
        for child in reversed(children):  # the first child's row, freed last, is still in the cache
            slot = self._slot_of.pop(child)
            self._receiver_depths[slot] = self._presence[slot] = rho[slot] = _ABSENT
            if self._rank[child] < rank:
                rank = self._rank[child]
            if child >= self._first_parent:
                self._free_rows.append(row := self._row_of.pop(child))
                self._stored_slots[row] = self._source
        self._node_in[slot], self._slot_of[parent], self._presence[slot] = parent, slot, 0
        self._depth.append(depth)
        self._rank.append(rank)
        if not self._free_rows:
            self._free_rows.append(self._used)
            self._used += 1
        row = self._row_of[parent] = self._free_rows.pop()
        self._stored[row], self._stored_slots[row] = rho, slot
        self._stored[: self._used, slot] = rho.take(self._stored_slots[: self._used])
        # The top of the heap is one of the children.
        heapreplace(self._heap, (-largest(rho), rank, parent))

    def _scores(self, node: int, room: Floats) -> Floats:
        """Return a parent's rho or, for a receiver, d(s, k) - d(node, k), which ranks alike.

        A receiver's scores are put in ``room``. They cover only other receivers: the parents' rows
        cover the other pairs.
        """
        if node >= self._first_parent:
            row = self._stored[self._row_of[node]]
            row += self._presence
        else:
            row = np.subtract(self._receiver_depths, self._matrix[node], room)
            row[node] = _ABSENT
        return row

    def _rho(self, node: int, scores: Floats) -> Floats:
        """Complete a node's scores to its row of rho."""
        if node < self._first_parent:
            scores += self._depth[node]
            scores *= 0.5
            scores[self._stored_slots[: self._used]] = self._stored[: self._used, node]
            scores[self._source] = _ABSENT
        return scores

    def _receiver_maxima(self) -> list[float]:
        """Return the most that each receiver shares with another."""
        size = len(self._matrix)

        def maxima(band: slice) -> Floats:
            scores = self._receiver_depths - self._matrix[band]
            scores.ravel()[band.start :: size + 1] = _ABSENT
            return scores.max(axis=1)

        def of_part(part: list[slice]) -> Floats:
            return np.concatenate([maxima(band) for band in part])

        rows = list(bands(size, max(1, _CACHED_NUMBERS // size)))
        if size < _THREADED_SIZE:
            best = of_part(rows)
        else:
            with ThreadPoolExecutor(2) as pool:
                half = len(rows) // 2
                best = np.concatenate(list(pool.map(of_part, (rows[:half], rows[half:]))))
        return ((best + self._depth) / 2).tolist()


def _aligned_rows(count: int, size: int) -> Floats:
    """Return empty rows that each start a cache line, which speeds up arithmetic on them."""
    width = size + -size % _LINE_NUMBERS
    block = np.empty(count * width + _LINE_NUMBERS)
    start = -(block.ctypes.data // block.itemsize) % _LINE_NUMBERS
    return block[start : start + count * width].reshape(count, width)[:, :size]
