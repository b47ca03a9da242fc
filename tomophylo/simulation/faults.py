"""Things that go wrong for a while, or for good, on a simulated network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tomophylo.model.errors import TomophyloError
from tomophylo.model.reshape import depths
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import IncidentKind

_SHORTEST_OUTAGE = 5
_LONGEST_SHARE = 0.1  # of the run: the longest outage, and every episode
_LASTING_START = (0.25, 0.75)  # of the run: leaves probes enough before and after
_EPISODE_LOSS = 0.2


class Fault(NamedTuple):
    """The link above ``node`` loses a further share of the probes from ``start`` to ``stop``.

    In a reroute it loses none, but hangs from ``new_parent``.
    """

    kind: IncidentKind
    node: int
    start: int
    stop: int
    loss: float
    new_parent: int = -1


def draw_faults(
    tree: RoutingTree,
    kinds: Sequence[IncidentKind],
    count: int,
    lengths: tuple[int, int] | None,
    rng: np.random.Generator,
) -> list[Fault]:
    """Put each fault on another inner link, as far as they go, and at a random time."""
    links = np.flatnonzero(tree.inner_links())
    links = rng.permutation(links if len(links) else np.arange(1, len(tree.names)))
    longest = max(round(_LONGEST_SHARE * count), 1)
    faults = []
    for number, kind in enumerate(kinds):
        node = int(links[number % len(links)])
        if kind in ("cut", "reroute"):
            start = int(count * rng.uniform(*_LASTING_START))
            faults.append(
                Fault(kind, node, start, count, 1)
                if kind == "cut"
                else _move(tree, start, count, rng)
            )
            continue
        shortest = min(_SHORTEST_OUTAGE, longest) if kind == "outage" else longest
        length = round(np.exp(rng.uniform(*np.log(lengths or (shortest, longest)))))
        if length + 2 > count:
            raise TomophyloError(f"a fault of {length:,} probes does not fit in {count:,}")
        start = int(rng.integers(1, count - length))
        loss = 1 if kind == "outage" else _EPISODE_LOSS
        faults.append(Fault(kind, node, start, start + length, loss))
    return faults


def _move(tree: RoutingTree, start: int, count: int, rng: np.random.Generator) -> Fault:
    """Plug a random receiver in beside the one that is the most links away."""
    leaves = np.flatnonzero(tree.is_leaf)
    place = int(rng.integers(len(leaves)))
    off_path = (tree.leaf_start > place) | (tree.leaf_stop <= place)
    level, beyond = depths(tree, np.ones(len(off_path))), depths(tree, off_path * 1.0)
    target = tree.parents[leaves[(2 * beyond - level)[leaves].argmax()]]
    if target == tree.parents[leaves[place]]:
        raise TomophyloError("a reroute needs a tree with two branching nodes or more")
    return Fault("reroute", int(leaves[place]), start, count, 0, int(target))
