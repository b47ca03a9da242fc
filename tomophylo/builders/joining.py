"""Joins the two nodes whose OR-ed outcomes share the most loss, until one is left.

Only likely partners are scored, so no matrix is needed. A new node inherits the partners of both
its children, and the best of them are scored again.
"""

from heapq import heapify, heappop, heappush

import numpy as np

from tomophylo.builders.partners import partners
from tomophylo.builders.sharing import Sharing
from tomophylo.model.base import Bits
from tomophylo.model.probes import Probes

_RESCORED = 16  # the other partners keep their old scores until they come near the top
_Partners = list[tuple[float, int]]  # minus the score, and the node


def joined(probes: Probes) -> list[int]:
    """Return each node's parent: first the receivers', then the joins', and last the source's."""
    parents = [-1] * len(probes.receivers)
    rows, nodes = _join_equals(probes.heard_bits, parents)
    # The search for partners needs an order that is blind to the tree, as names seldom are.
    order = np.random.default_rng(0).permutation(len(rows))
    forest = _Forest(Sharing(probes), probes.heard_bits[np.take(rows, order)], parents)
    forest.join_all([nodes[k] for k in order.tolist()])
    parents[-1] = len(parents)
    return [*parents, -1]


def _new_parent(parents: list[int], one: int, other: int) -> int:
    parents[one] = parents[other] = len(parents)
    parents.append(-1)
    return len(parents) - 1


def _join_equals(heard: Bits, parents: list[int]) -> tuple[list[int], list[int]]:
    """Join the receivers with the same outcomes. Return a row and the top node of each kind."""
    kinds: dict[bytes, list[int]] = {}
    for row, outcomes in enumerate(heard):
        kinds.setdefault(outcomes.tobytes(), []).append(row)
    for nodes in kinds.values():
        for first in range(0, 2 * len(nodes) - 2, 2):
            nodes.append(_new_parent(parents, nodes[first], nodes[first + 1]))
    return [nodes[0] for nodes in kinds.values()], [nodes[-1] for nodes in kinds.values()]


class _Forest:
    """The nodes that have no parent yet. Each has a row, which its parent takes over."""

    def __init__(self, sharing: Sharing, seen: Bits, parents: list[int]) -> None:
        self._sharing, self._profile, self._parents = sharing, sharing.profile(seen), parents
        self._row_of: dict[int, int] = {}
        self._later: dict[int, int] = {}  # from a joined node to one above it
        self._known: dict[int, _Partners] = {}  # a heap of all the node's partners
        self._fresh: dict[int, _Partners] = {}  # those with exact scores, the best last
        self._offers: list[tuple[float, int, int]] = []  # a heap of each node's best

    def join_all(self, nodes: list[int]) -> None:
        """Join the nodes, which are those of the rows."""
        self._row_of = {node: row for row, node in enumerate(nodes)}
        self._known = {node: [] for node in nodes}
        for node, rows, scores in zip(nodes, *partners(self._sharing, self._profile), strict=True):
            pairs = zip((-scores).tolist(), rows.tolist(), strict=True)
            self._fresh[node] = [(cost, nodes[row]) for cost, row in pairs if cost < np.inf][::-1]
            self._known[node] += self._fresh[node]
            for cost, other in self._fresh[node]:
                self._known[other].append((cost, node))
            self._offer(node)
        for known in self._known.values():
            heapify(known)
        while self._offers:
            _, node, other = heappop(self._offers)
            if node in self._row_of and other in self._row_of:
                self._join(node, other)
            elif node in self._row_of:
                self._offer(node)

    def _offer(self, node: int) -> None:
        """Offer the node's best partner that is still there."""
        fresh = self._fresh[node]
        while fresh:
            cost, other = fresh.pop()
            if other in self._row_of:
                heappush(self._offers, (cost, node, other))
                return

    def _join(self, one: int, other: int) -> None:
        node = self._later[one] = self._later[other] = _new_parent(self._parents, one, other)
        row = self._row_of[node] = self._row_of.pop(one)
        seen = self._profile.seen
        new = self._sharing.profile(seen[row : row + 1] | seen[self._row_of.pop(other)])
        for array, value in zip(self._profile, new, strict=True):
            array[row] = value[0]
        del self._fresh[one], self._fresh[other]
        fewer, known = sorted((self._known.pop(one), self._known.pop(other)), key=len)
        for partner in fewer:
            heappush(known, partner)
        best = {node: row}
        while known and len(best) <= _RESCORED:
            top = self._top(heappop(known)[1])
            best[top] = self._row_of[top]
        del best[node]
        self._known[node], self._fresh[node] = known, []
        if best:
            costs = -self._sharing.scores(new, self._profile.of(np.fromiter(best.values(), int)))[0]
            self._fresh[node] = sorted(zip(costs.tolist(), best, strict=True), reverse=True)
            for partner in self._fresh[node]:
                heappush(known, partner)
            self._offer(node)

    def _top(self, node: int) -> int:
        """Return the node's highest ancestor, and shorten the way for the next time."""
        later = self._later
        while node in later:
            later[node] = later.get(later[node], later[node])
            node = later[node]
        return node
