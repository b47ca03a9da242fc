"""Finds all that went wrong on a tree's links."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tomophylo.builders.loss_tree import or_rows
from tomophylo.incidents.bursts import lengths_outside
from tomophylo.incidents.episodes import find_episodes
from tomophylo.incidents.link_incident import LinkIncident
from tomophylo.incidents.outages import find_outages
from tomophylo.incidents.reroutes import find_reroutes
from tomophylo.incidents.runs import forks, offered_between_forks, offered_from_above
from tomophylo.model import bits
from tomophylo.model.base import Ints, revised
from tomophylo.model.coverage import presence, probed_together
from tomophylo.model.probes import Probes
from tomophylo.model.tree import RoutingTree

_GAPS_AWAY = 5  # of an episode's mean gaps between losses: it may well go on for so long unseen
_SHORT = 0.25  # of an episode: a longer outage is news of its own


class Findings(NamedTuple):
    """The incidents, and the length in probes of each run that was taken for a usual burst."""

    incidents: list[LinkIncident]
    bursts: Ints


def find_incidents(tree: RoutingTree, probes: Probes) -> Findings:
    """Return the outages, cuts, reroutes and episodes of loss on a tree from the probes' source."""
    probes, count = revised(probes, delays=None).select(tree.receivers), len(probes)
    reroutes = find_reroutes(tree, probes)
    reached_subtree = or_rows(tree, probes.received_bits, count)
    probed = probes.probed_mask().copy()
    outages, bursts = find_outages(
        tree, reached_subtree, offered_from_above(tree, reached_subtree, forks(tree, probed))
    )

    # While receivers are cut off they witness nothing, and a reroute changes what is usual.
    for incident in outages:
        below = slice(tree.leaf_start[incident.node], tree.leaf_stop[incident.node])
        probed[below] &= ~bits.span(incident.first, incident.last + 1, count)
    reached_parent = offered_between_forks(tree, reached_subtree, forks(tree, probed))
    episodes = []
    for start, stop in pairwise(_steady_spans(probes, reroutes)):
        episodes += find_episodes(
            tree, reached_subtree, reached_parent & bits.span(start, stop, count)
        )
    incidents = _absorbed(outages, episodes)
    return Findings(reroutes + incidents, lengths_outside(bursts, incidents, tree))


def _steady_spans(probes: Probes, reroutes: list[LinkIncident]) -> list[int]:
    """Return the rows between which each link's usual loss stays the same."""
    rows = {0, len(probes), *(incident.first for incident in reroutes)}
    if reroutes:
        # The tree is wrong for part of the run, and how wrong depends on who was there.
        present = presence(probes)
        for members in probed_together(present):
            together = bits.places(np.bitwise_and.reduce(present[members]))
            rows |= {int(together[0]), int(together[-1]) + 1}
    return sorted(rows)


def _absorbed(outages: list[LinkIncident], episodes: list[LinkIncident]) -> list[LinkIncident]:
    """Make a short outage part of the episode that it touches, as when a full queue is emptied."""
    by_node = defaultdict(list)
    for outage in outages:
        by_node[outage.node].append(outage)
    incidents = []
    for episode in episodes:
        _, node, first, last, lost, reached_parent = episode
        reach = _GAPS_AWAY * reached_parent / lost
        for outage in list(by_node[node]):
            touches = outage.first <= episode.last + reach and outage.last >= episode.first - reach
            if (
                touches
                and outage.kind == "outage"
                and outage.lost < _SHORT * episode.reached_parent
            ):
                by_node[node].remove(outage)
                first, last = min(first, outage.first), max(last, outage.last)
                lost, reached_parent = lost + outage.lost, reached_parent + outage.lost
        incidents.append(LinkIncident("loss", node, first, last, lost, reached_parent))
    return incidents + [outage for own in by_node.values() for outage in own]
