"""Finds all that went wrong on a tree's links."""

from collections import defaultdict
from itertools import pairwise

from tomophylo.builders.loss_tree import or_rows
from tomophylo.incidents.episodes import find_episodes
from tomophylo.incidents.link_incident import Spell
from tomophylo.incidents.outages import find_outages
from tomophylo.incidents.reroutes import find_reroutes
from tomophylo.incidents.runs import forks, offered_between_forks, offered_from_above
from tomophylo.model import bits
from tomophylo.model.base import revised
from tomophylo.model.probes import Probes
from tomophylo.model.tree import RoutingTree

_GAPS_AWAY = 5  # of an episode's mean gaps between losses: it may well go on for so long unseen
_SHORT = 0.25  # of an episode: a longer outage is news of its own


def find_spells(tree: RoutingTree, probes: Probes) -> list[Spell]:
    """Return the outages, cuts, reroutes and episodes of loss on a tree from the probes' source."""
    probes, count = revised(probes, delays=None).select(tree.receivers), len(probes)
    reroutes = find_reroutes(tree, probes)
    seen = or_rows(tree, probes.heard_bits, count)
    meant = probes.meant_bits().copy()
    outages = find_outages(tree, seen, offered_from_above(tree, seen, forks(tree, meant)))

    # While receivers are cut off they witness nothing, and a reroute changes what is usual.
    for spell in outages:
        below = slice(tree.leaf_start[spell.node], tree.leaf_stop[spell.node])
        meant[below] &= ~bits.span(spell.first, spell.last + 1, count)
    offered = offered_between_forks(tree, seen, forks(tree, meant))
    episodes = []
    for start, stop in pairwise(sorted({0, count, *(spell.first for spell in reroutes)})):
        episodes += find_episodes(tree, seen, offered & bits.span(start, stop, count))
    return reroutes + _absorbed(outages, episodes)


def _absorbed(outages: list[Spell], episodes: list[Spell]) -> list[Spell]:
    """Make a short outage part of the episode that it touches, as when a full queue is emptied."""
    by_node = defaultdict(list)
    for outage in outages:
        by_node[outage.node].append(outage)
    spells = []
    for episode in episodes:
        _, node, first, last, lost, offered = episode
        reach = _GAPS_AWAY * offered / lost
        for outage in list(by_node[node]):
            touches = outage.first <= episode.last + reach and outage.last >= episode.first - reach
            if touches and outage.kind == "outage" and outage.lost < _SHORT * episode.offered:
                by_node[node].remove(outage)
                first, last = min(first, outage.first), max(last, outage.last)
                lost, offered = lost + outage.lost, offered + outage.lost
        spells.append(Spell("loss", node, first, last, lost, offered))
    return spells + [outage for own in by_node.values() for outage in own]
