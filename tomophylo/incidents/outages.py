"""Outages and cuts: runs of loss that are too long for the link's habit."""

from collections import defaultdict

import numpy as np

from tomophylo.incidents.baseline import LONGEST_HICCUP, network_habit, own_habit
from tomophylo.incidents.link_incident import Spell
from tomophylo.incidents.runs import all_runs
from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats
from tomophylo.model.reshape import ancestors, child_lists
from tomophylo.model.tree import RoutingTree

# A capture that starts or stops a moment off leaves a short run at an end. There a run must be
# this long, and so many times the usual longest.
_SHORTEST_AT_AN_END, _MARGIN_AT_AN_END = 20, 2
_FEWEST_CROSSED = 10  # a link that passed fewer probes was never up
_TOUCHING = 3  # probes: other links' loss may hide so many at the edge of a run


def find_outages(tree: RoutingTree, seen: Bits, offered: Bits) -> list[Spell]:
    """Return each outage and cut, on the highest link that explains it."""
    longest = network_habit(tree, seen, offered)
    crossed = bits.ones(offered & seen)
    found: dict[int, list[Spell]] = defaultdict(list)
    for runs in all_runs(seen, offered):
        for node in np.unique(runs.node[runs.length > LONGEST_HICCUP]).tolist():
            own = slice(*np.searchsorted(runs.node, [node, node + 1]))
            longest[node] = own_habit(runs.length[own], longest[node], len(seen))
        at_an_end = (runs.passed == 0) | (runs.passed == crossed[runs.node])
        usual = longest[runs.node]
        usual[at_an_end] = np.maximum(_MARGIN_AT_AN_END * usual[at_an_end], _SHORTEST_AT_AN_END - 1)
        long = (runs.length > usual) & (crossed[runs.node] >= _FEWEST_CROSSED)
        for node, first, last, length, _ in zip(*(a[long].tolist() for a in runs), strict=True):
            found[node].append(Spell("outage", node, first, last, length, length))
    for node in sorted(found):
        above = [spell for ancestor in ancestors(tree, node) for spell in found.get(ancestor, ())]
        found[node] = [s for s in found[node] if _lost_apart(s, above, offered) > longest[node]]
    children = child_lists(tree.parents)
    for node in sorted(found, reverse=True):
        if children[node]:
            spells = found[node]
            found[node] = [
                s for s in spells if not _explain(s, children[node], found, seen, longest)
            ]
    return [_cut_or_outage(spell, seen) for spells in found.values() for spell in spells]


def _lost_apart(spell: Spell, above: list[Spell], offered: Bits) -> int:
    """Count the probes of a run that no outage further up accounts for.

    A probe that was meant for one receiver alone is offered to its link even then.
    """
    lost = spell.lost
    for other in above:
        first, last = max(spell.first, other.first), min(spell.last, other.last)
        if first <= last:
            lost -= int(bits.ones(bits.window(offered[spell.node], first, last + 1)))
    return lost


def _explain(
    spell: Spell, children: list[int], found: dict[int, list[Spell]], seen: Bits, longest: Floats
) -> bool:
    """Say whether the children's own runs merely overlap here, and if so let them cover it."""
    touching: list[tuple[int, int]] = []
    for child in children:
        own = [
            (child, place)
            for place, other in enumerate(found.get(child, ()))
            if other.first <= spell.last + _TOUCHING and other.last >= spell.first - _TOUCHING
        ]
        if not own and spell.lost > longest[child]:
            return False
        touching += own[:1]
    beside = [row for row in (spell.first - 1, spell.last + 1) if 0 <= row < 64 * seen.shape[1]]
    saw = (bits.window(seen[children], row, row + 1).any(axis=1) for row in beside)
    if not touching and all(map(np.all, saw)):
        return False  # all fell and rose at the same probes
    for child, place in touching:
        other = found[child][place]
        first, last = min(other.first, spell.first), max(other.last, spell.last)
        lost = other.lost + spell.lost
        found[child][place] = Spell("outage", child, first, last, lost, lost)
    return True


def _cut_or_outage(spell: Spell, seen: Bits) -> Spell:
    later = bits.window(seen[spell.node], spell.last, 64 * seen.shape[1])
    return spell if later.any() else Spell("cut", *spell[1:])
