"""The hops metric: paths share the hops up to the last router that both cross."""

from collections import defaultdict
from ipaddress import ip_address

import numpy as np

from tomophylo.model.base import Floats, Ints
from tomophylo.model.distances import distances_from_shared
from tomophylo.model.errors import counted, doubt, listing
from tomophylo.model.paths import Hop, Paths


def hop_distances(paths: Paths) -> Floats:
    """Return exact tree distances, the source first, and say what did not fit a tree."""
    size = len(paths.receivers)
    shared = np.zeros((size, size), dtype=np.int16)
    rejoins = set()
    for (address, _), visits in _visits(paths).items():
        if len(visits) > 1:
            members = np.ix_(list(visits), list(visits))
            depths = np.array([depth for depth, _ in visits.values()], dtype=np.int16)
            shared[members] = np.maximum(shared[members], np.minimum.outer(depths, depths))
            entries = [before for _, before in visits.values() if before]
            if depths.min() < depths.max() or (entries and not frozenset.intersection(*entries)):
                rejoins.add(address)
    if rejoins:
        doubt(
            f"paths part and meet again at {counted(len(rejoins), 'router')}, which does not fit a "
            f"tree; they count as one path up to there: {listing(sorted(rejoins), most=4)}"
        )
    np.fill_diagonal(shared, 0)
    closed = _closure(shared)
    if changed := int((closed != shared).sum()) // 2:
        doubt(
            f"{changed:,} of {counted(size * (size - 1) // 2, 'pair')} of paths did not fit a tree "
            "(silent hops or load balancing), and were given the hops that they share with a third"
        )
    np.fill_diagonal(closed, [len(route) + 1 for route in paths.routes.values()])
    return distances_from_shared(closed.astype(float))


def _visits(paths: Paths) -> dict[tuple[str, str], dict[int, tuple[int, Hop]]]:
    """Map each router to the paths that cross it, with their depth and the hop before."""
    visits: dict[tuple[str, str], dict[int, tuple[int, Hop]]] = defaultdict(dict)
    for index, (name, route) in enumerate(paths.routes.items()):
        before: Hop = frozenset()
        place = ""
        # A target may itself be a router on the way to another.
        for depth, hop in enumerate([*route, frozenset([name])], 1):
            for address in hop:
                # Many senders each have their own 192.168.1.1: tell them apart by what came before.
                reused = paths.direction == "reverse" and _is_private(address)
                visits[address, place if reused else ""].setdefault(index, (depth, before))
            before = hop
            if hop:
                place = f"{place} {min(hop)}" if _is_private(min(hop)) else min(hop)
    return visits


def _is_private(address: str) -> bool:
    try:
        return not ip_address(address).is_global
    except ValueError:
        return "." not in address  # such as _gateway


def _closure(shared: Ints) -> Ints:
    """Raise each entry to the most that a chain of paths implies, along a maximum spanning tree."""
    closed = np.zeros_like(shared)
    strongest, via = shared[0].copy(), np.zeros(len(shared), dtype=np.intp)
    placed = np.zeros(len(shared), dtype=bool)
    placed[0] = True
    for _ in range(len(shared) - 1):
        new = int(np.where(placed, -1, strongest).argmax())
        row = np.minimum(closed[via[new]], strongest[new])
        row[via[new]] = strongest[new]
        closed[new] = closed[:, new] = row
        placed[new] = True
        via[shared[new] > strongest] = new
        np.maximum(strongest, shared[new], out=strongest)
    return closed
