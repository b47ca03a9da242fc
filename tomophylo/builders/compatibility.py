"""Builds a tree from sets of hosts that failed together, by keeping the sets that nest.

To a phylogeneticist each set is a binary character with missing data, and this is the greedy form
of character compatibility. Sets are Python integers, with a bit for each host.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from tomophylo.model.tree import RoutingTree


@dataclass
class _Clade:
    least: int  # the hosts that must be in it
    most: int  # those, and the hosts that may be
    weight: int


def compatible_tree(
    characters: Iterable[tuple[Collection[str], Collection[str], int]],
    hosts: Sequence[str],
    source: str,
) -> RoutingTree:
    """Return the tree's shape.

    A character has the hosts that were hit, those that may count either way, and a weight.
    """
    hosts = sorted(hosts)
    bit = {name: 1 << place for place, name in enumerate(hosts)}
    everyone = 2 ** len(hosts) - 1
    counts = Counter({(everyone, everyone): 0})  # the first link is known without any character
    for hit, maybe, weight in characters:
        if len(hit) > 1:
            least, most = (sum(map(bit.__getitem__, names)) for names in (hit, {*hit, *maybe}))
            counts[least, most] += weight
    kept: list[_Clade] = []
    # Of two sets that conflict, the one with more weight behind it wins.
    for clade in sorted(_merged(counts), key=lambda one: (-one.weight, -one.least.bit_count())):
        if _make_room(clade, kept):
            kept.append(clade)
    return _tree_of({clade.least for clade in kept}, hosts, source)


def _merged(counts: Counter[tuple[int, int]]) -> list[_Clade]:
    """Take characters for one link if they differ only in hosts that may count either way."""
    clades: list[_Clade] = []
    for least, most in sorted(counts, key=lambda pair: (-pair[0].bit_count(), pair)):
        for clade in reversed(clades):  # the smallest first
            if clade.least & least and not (clade.least | least) & ~(clade.most & most):
                clade.least, clade.most = clade.least | least, clade.most & most
                clade.weight += counts[least, most]
                break
        else:
            clades.append(_Clade(least, most, counts[least, most]))
    return clades


def _make_room(new: _Clade, kept: list[_Clade]) -> bool:
    """Add optional hosts to the new clade, or to a kept one, so that all nest. Say if they do."""
    if grown := _nesting(new.least, new.most, kept):
        new.least = grown
        return True
    for clade in kept:
        if _cross(clade.least, new.least):
            others = [other for other in kept if other is not clade]
            grown = _nesting(clade.least | new.least, clade.most, others)
            if grown and (own := _nesting(new.least, new.most & grown, others)):
                clade.least, new.least = grown, own
                return True
    return False


def _nesting(least: int, most: int, clades: list[_Clade]) -> int:
    """Return the smallest set from ``least`` to ``most`` that nests with the clades, or else 0."""
    while not least & ~most:
        if not (crossed := [clade.least for clade in clades if _cross(clade.least, least)]):
            return least
        least |= min(crossed, key=int.bit_count)
    return 0


def _cross(one: int, other: int) -> bool:
    return one & other not in (0, one, other)


def _tree_of(sets: set[int], hosts: Sequence[str], source: str) -> RoutingTree:
    parents, lowest = [-1], [0] * len(hosts)  # the lowest node so far above each host
    for members in sorted((one for one in sets if one.bit_count() > 1), key=int.bit_count)[::-1]:
        places = [place for place, digit in enumerate(bin(members)[:1:-1]) if digit == "1"]
        parents.append(lowest[places[0]])
        for place in places:
            lowest[place] = len(parents) - 1
    return RoutingTree(parents + lowest, [source, *[None] * (len(parents) - 1), *hosts])
