"""Finds all that went wrong on a tree's links."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tomophylo.alignment.presence import OUTAGE_SECONDS
from tomophylo.builders.loss_tree import or_rows
from tomophylo.incidents.bursts import lengths_outside, longest_by_chance
from tomophylo.incidents.episodes import find_episodes
from tomophylo.incidents.link_incident import ByLink, LinkIncident, overlapping
from tomophylo.incidents.outages import find_outages
from tomophylo.incidents.recovery import separate_late_returns
from tomophylo.incidents.reroutes import find_reroutes
from tomophylo.incidents.runs import forks, offered_between_forks, offered_from_above
from tomophylo.incidents.timing import Timing, timing_of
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
    timing = timing_of(probes)
    offered = offered_from_above(tree, reached_subtree, forks(tree, probed))
    found, bursts = find_outages(tree, reached_subtree, offered, timing)
    del offered
    outages, late = separate_late_returns(found, tree, reached_subtree, timing)

    # While receivers are cut off they witness nothing, and a reroute changes what is usual.
    for node, runs in found.items():
        up = np.ones(count, dtype=bool)
        for run in runs:
            up[run.first : run.last + 1] = False
        probed[tree.leaf_start[node] : tree.leaf_stop[node]] &= bits.pack(up)
    reached_parent = offered_between_forks(tree, reached_subtree, forks(tree, probed))
    episodes = []
    for start, stop in pairwise(_steady_spans(probes, reroutes)):
        episodes += find_episodes(
            tree, reached_subtree, reached_parent & bits.span(start, stop, count)
        )
    incidents = _absorbed(outages, episodes, timing, len(tree.names))
    return Findings(reroutes + incidents, lengths_outside(bursts, incidents + late, tree))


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


def _absorbed(
    outages: list[LinkIncident], episodes: list[LinkIncident], timing: Timing, links: int
) -> list[LinkIncident]:
    """Make a short outage part of the episode that it touches, as when a full queue is emptied.

    One that lasts for seconds stays an outage, unless the episode's loss rate explains it.
    """
    by_node: ByLink = defaultdict(list)
    for outage in outages:
        by_node[outage.node].append(outage)
    absorbed: set[LinkIncident] = set()
    incidents = []
    for episode in episodes:
        _, node, first, last, lost, reached_parent = episode
        reach = int(_GAPS_AWAY * reached_parent / lost)
        while True:
            # Each absorbed outage raises the episode's rate, which may explain more of them.
            crossed = np.array([reached_parent - lost], dtype=float)
            longest = longest_by_chance(crossed * lost / reached_parent, crossed, links)[0]
            parts = [
                outage
                for outage in overlapping(by_node[node], first - reach, last + reach)
                if outage not in absorbed
                and outage.kind == "outage"
                and outage.lost < _SHORT * episode.reached_parent
                and (
                    outage.lost <= longest
                    or timing.seconds(outage.first, outage.last) < OUTAGE_SECONDS
                )
                and not timing.pauses_between(outage.first, min(max(outage.first, first), last))
            ]
            if not parts:
                break
            absorbed.update(parts)
            first, last = min(first, parts[0].first), max(last, parts[-1].last)
            more = sum(outage.lost for outage in parts)
            lost, reached_parent = lost + more, reached_parent + more
        incidents.append(LinkIncident("loss", node, first, last, lost, reached_parent))
    return incidents + [outage for outage in outages if outage not in absorbed]
