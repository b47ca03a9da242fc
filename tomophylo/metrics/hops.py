"""The hops metric: paths share the hops up to the last router that both cross.

Sharing is passed on, so two paths share at least what each does with a third. That makes a tree,
which single linkage finds by joining the paths at each router, the deepest first.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from ipaddress import ip_address
from sys import intern

import numpy as np

from tomophylo.model.base import revised
from tomophylo.model.distances import Distances, Measurement, distances_along, estimated
from tomophylo.model.errors import counted, listing, warn
from tomophylo.model.paths import Hop, Paths
from tomophylo.model.tree import RoutingTree

_Router = tuple[str, str]  # an address and, for one that many networks use, the way to it
_Level = dict[_Router, list[int]]  # the paths that first cross each router at one depth


def path_distances(paths: Paths) -> Distances:
    """Return the distances along ``hop_tree``, which keep the paths as their measurement."""
    matrix = distances_along(hop_tree(paths), paths.receivers)
    labels = paths.source, *paths.receivers
    alone = estimated(matrix, labels, paths.source, "hops", paths.direction)
    return revised(alone, measurements=(Measurement(paths, alone),))


def hop_tree(paths: Paths) -> RoutingTree:
    """Return the tree of the paths, with hops as lengths, and say what did not fit a tree."""
    forest = _Forest([len(route) + 1 for route in paths.routes.values()])
    levels, rejoins = _levels(paths)
    crossing: dict[_Router, tuple[int, int]] = {}  # one of its paths so far, and their number
    misfits = 0
    for depth in sorted(levels, reverse=True):
        groups = []
        for router, members in levels.pop(depth).items():
            first, deeper = crossing.get(router, (members[0], 0))
            crossing[router] = first, deeper + len(members)
            groups.append(([first, *members], deeper + len(members)))
            if deeper:
                rejoins.add(router[0])
        misfits += forest.join(groups, depth)
    everyone = list(range(len(paths.receivers)))
    forest.join([(everyone, len(everyone))], 0)
    if rejoins:
        warn(
            f"paths part and meet again at {counted(len(rejoins), 'router')}, which does not fit a "
            f"tree; they count as one path up to there: {listing(sorted(rejoins), most=4)}"
        )
    if misfits:
        warn(
            f"at {counted(misfits, 'branching point')} the paths did not fit a tree (silent hops "
            "or load balancing), and were given the hops that they share with a third"
        )
    return forest.tree(paths)


def _levels(paths: Paths) -> tuple[dict[int, _Level], set[str]]:
    """Return the routers at each depth, and the addresses that paths enter from different hops."""
    levels: dict[int, _Level] = defaultdict(lambda: defaultdict(list))
    entries: dict[_Router, Hop] = {}  # what all the hops before it have in common
    for index, crossed in enumerate(_crossings(paths)):
        for router, (depth, before) in crossed.items():
            levels[depth][router].append(index)
            if before and (common := entries.setdefault(router, before)) is not before:
                entries[router] = common & before
    return levels, {address for (address, _), common in entries.items() if not common}


def _crossings(paths: Paths) -> Iterator[dict[_Router, tuple[int, Hop]]]:
    """Yield each path's routers, with the depth at which it first meets them and the hop before."""
    is_private, reverse = cache(_is_private), paths.direction == "reverse"
    for name, route in paths.routes.items():
        crossed: dict[_Router, tuple[int, Hop]] = {}
        before: Hop = frozenset()
        place = ""
        # A target may itself be a router on the way to another.
        for depth, hop in enumerate([*route, frozenset([paths.address_of(name)])], 1):
            for address in hop:
                # Many senders each have their own 192.168.1.1: tell them apart by what came before.
                reused = reverse and is_private(address)
                crossed.setdefault((address, place if reused else ""), (depth, before))
            before = hop
            if reverse and hop:
                place = intern(f"{place} {min(hop)}") if is_private(min(hop)) else min(hop)
        yield crossed


def _is_private(address: str) -> bool:
    try:
        return not ip_address(address).is_global
    except ValueError:
        return "." not in address  # such as _gateway


class _Forest:
    """Subtrees that grow towards the source. The first nodes are the receivers."""

    def __init__(self, depths: list[int]) -> None:
        self._depths = depths
        self._parents = [-1] * len(depths)
        self._sizes = [1] * len(depths)
        self._later = list(range(len(depths)))  # a node further up, or at the top the node itself

    def join(self, groups: list[tuple[list[int], int]], depth: int) -> int:
        """Give one parent to the subtrees that groups connect. Count those that no group spans.

        A group is some of a router's paths, enough to reach the others, and the number of them all.
        """
        start, children = len(self._depths), []
        for members, _ in groups:
            if len(tops := set(map(self._top, members))) > 1:
                children += [top for top in tops if top < start]
                for top in tops:
                    self._later[top] = len(self._later)
                self._later.append(len(self._later))
                self._sizes.append(sum(self._sizes[top] for top in tops))
                self._depths.append(depth)
                self._parents.append(-1)
        for child in children:
            self._parents[child] = self._top(child)
        made = {self._parents[child] for child in children}
        tops_and_counts = ((self._top(members[0]), count) for members, count in groups)
        return len(made - {top for top, count in tops_and_counts if count == self._sizes[top]})

    def tree(self, paths: Paths) -> RoutingTree:
        """Hang the one subtree that is left from the source."""
        parents, depths = np.array([*self._parents, -1]), np.array([*self._depths, 0], dtype=float)
        parents[self._top(0)] = len(parents) - 1
        kept = parents >= 0  # a node that was merged into another of its depth has no parent
        kept[-1] = True
        lengths = (depths - depths[parents])[kept]
        above = (np.cumsum(kept) - 1)[parents[kept]]
        above[-1], lengths[-1] = -1, np.nan
        unnamed = [None] * (len(above) - len(paths.receivers) - 1)
        names = [*paths.receivers, *unnamed, paths.source]
        return RoutingTree(above, names, lengths, values={"hops": lengths})

    def _top(self, node: int) -> int:
        later = self._later
        while (above := later[node]) != node:
            later[node] = later[above]
            node = later[node]
        return node
