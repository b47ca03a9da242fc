"""Joins the two nodes whose OR-ed outcomes share the most loss, until one is left.

Only likely partners are scored, so no matrix is needed. A new node inherits the partners of both
its children, and the best of them are scored again.
"""

from heapq import heappop, heappush

import numpy as np

from tomophylo.builders.neighbours import neighbours
from tomophylo.builders.sharing import Sharing
from tomophylo.model.base import Bits
from tomophylo.model.probes import Probes

_RESCORED = 16  # at a time; the other partners keep their old scores until they come to the top
_Neighbours = list[tuple[float, int]]  # minus the score, and the node


def joined(probes: Probes) -> list[int]:
    """Return each node's parent: first the receivers', then the joins', and last the source's."""
    parents = [-1] * len(probes.receivers)
    rows, nodes = _join_equals(probes.received_bits, parents)
    # The search for partners needs an order that is blind to the tree, as names seldom are.
    order = np.random.default_rng(0).permutation(len(rows))
    forest = _Forest(Sharing(probes), probes.received_bits[np.take(rows, order)], parents)
    forest.join_all([nodes[k] for k in order.tolist()])
    parents[-1] = len(parents)
    return [*parents, -1]


def _new_parent(parents: list[int], one: int, other: int) -> int:
    parents[one] = parents[other] = len(parents)
    parents.append(-1)
    return len(parents) - 1


def _join_equals(received: Bits, parents: list[int]) -> tuple[list[int], list[int]]:
    """Join the receivers with the same outcomes. Return a row and the top node of each kind."""
    kinds: dict[bytes, list[int]] = {}
    for row, outcomes in enumerate(received):
        kinds.setdefault(outcomes.tobytes(), []).append(row)
    for nodes in kinds.values():
        for first in range(0, 2 * len(nodes) - 2, 2):
            nodes.append(_new_parent(parents, nodes[first], nodes[first + 1]))
    return [nodes[0] for nodes in kinds.values()], [nodes[-1] for nodes in kinds.values()]


class _Forest:
    """The nodes that have no parent yet. Each has a row, which its parent takes over."""

    def __init__(self, sharing: Sharing, reached_subtree: Bits, parents: list[int]) -> None:
        self._sharing, self._profile, self._parents = (
            sharing,
            sharing.profile(reached_subtree),
            parents,
        )
        self._row_of: dict[int, int] = {}
        self._later: dict[int, int] = {}  # from a joined node to one above it
        # A node's partners have scores that are exact, or old, or of nodes that are joined since.
        self._exact: dict[int, _Neighbours] = {}  # the best last
        self._old: dict[int, _Neighbours] = {}  # a heap
        self._spare: dict[int, _Neighbours] = {}  # of no use until the node is joined itself
        self._offers: list[tuple[float, int, int]] = []  # a heap of each node's best

    def join_all(self, nodes: list[int]) -> None:
        """Join the nodes, which are those of the rows."""
        self._row_of = {node: row for row, node in enumerate(nodes)}
        self._old, self._spare = {node: [] for node in nodes}, {node: [] for node in nodes}
        for node, rows, scores in zip(
            nodes, *neighbours(self._sharing, self._profile), strict=True
        ):
            pairs = zip((-scores).tolist(), rows.tolist(), strict=True)
            own = [(cost, nodes[row]) for cost, row in pairs if cost < np.inf]
            self._exact[node] = sorted(own, reverse=True)
            for cost, other in own:
                self._spare[other].append((cost, node))
            self._offer(node)
        while self._offers:
            _, node, other = heappop(self._offers)
            if node in self._row_of and other in self._row_of:
                self._join(node, other)
            elif node in self._row_of:
                self._offer(node)

    def _offer(self, node: int) -> None:
        """Offer the node's best partner, once no old score could beat it."""
        exact, old = self._exact[node], self._old[node]
        while True:
            while exact and exact[-1][1] not in self._row_of:
                self._spare[node].append(exact.pop())
            if not old or (exact and exact[-1][0] <= old[0][0]):
                break
            self._score_again(node)
        if exact:
            heappush(self._offers, (exact[-1][0], node, exact[-1][1]))

    def _score_again(self, node: int) -> None:
        exact, old, row = self._exact[node], self._old[node], self._row_of[node]
        done = {node, *(other for _, other in exact)}
        rows: dict[int, int] = {}
        while old and len(rows) < _RESCORED:
            if (other := self._top(heappop(old)[1])) not in done:
                rows[other] = self._row_of[other]
        if rows:
            others = self._profile.of(np.fromiter(rows.values(), int))
            scores = self._sharing.scores(self._profile.of(slice(row, row + 1)), others)[0]
            exact += zip((-scores).tolist(), rows, strict=True)
            exact.sort(reverse=True)

    def _join(self, one: int, other: int) -> None:
        node = self._later[one] = self._later[other] = _new_parent(self._parents, one, other)
        row = self._row_of[node] = self._row_of.pop(one)
        reached_subtree = self._profile.reached_subtree
        new = self._sharing.profile(
            reached_subtree[row : row + 1] | reached_subtree[self._row_of.pop(other)]
        )
        for array, value in zip(self._profile, new, strict=True):
            array[row] = value[0]
        inherited, old = sorted((self._old.pop(one), self._old.pop(other)), key=len)
        for child in (one, other):
            inherited += self._exact.pop(child) + self._spare.pop(child)
        for neighbour in inherited:
            heappush(old, neighbour)
        self._exact[node], self._old[node], self._spare[node] = [], old, []
        self._offer(node)

    def _top(self, node: int) -> int:
        """Return the node's highest ancestor, and shorten the way for the next time."""
        later = self._later
        while node in later:
            later[node] = later.get(later[node], later[node])
            node = later[node]
        return node
