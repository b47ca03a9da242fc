"""Outages and cuts: runs of loss that are too long for the link's habit."""

from collections import defaultdict

import numpy as np

from tomophylo.incidents.baseline import LONGEST_SHORT_RUN, link_baseline, network_baseline
from tomophylo.incidents.bursts import longest_independent
from tomophylo.incidents.link_incident import LinkIncident
from tomophylo.incidents.runs import Runs, all_runs
from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats
from tomophylo.model.reshape import ancestors, child_lists
from tomophylo.model.tree import RoutingTree

# A capture that starts or stops a moment off leaves a short run at an end. There a run must be
# this long, and so many times the usual longest.
_SHORTEST_AT_AN_END, _MARGIN_AT_AN_END = 20, 2
_FEWEST_CROSSED = 10  # a link that passed fewer probes was never up
_TOUCHING = 3  # probes: other links' loss may hide so many at the edge of a run


def find_outages(
    tree: RoutingTree, reached_subtree: Bits, reached_parent: Bits
) -> tuple[list[LinkIncident], list[Runs]]:
    """Return each outage and cut, on the highest link that explains it, and the usual bursts."""
    longest = network_baseline(tree, reached_subtree, reached_parent)
    crossed = bits.ones(reached_parent & reached_subtree)
    found: dict[int, list[LinkIncident]] = defaultdict(list)
    bursts = []
    for runs in all_runs(reached_subtree, reached_parent):
        for node in np.unique(runs.node[runs.length > LONGEST_SHORT_RUN]).tolist():
            own = slice(*np.searchsorted(runs.node, [node, node + 1]))
            longest[node] = link_baseline(runs.length[own], longest[node], len(reached_subtree))
        at_an_end = (runs.passed == 0) | (runs.passed == crossed[runs.node])
        usual = longest[runs.node]
        usual[at_an_end] = np.maximum(_MARGIN_AT_AN_END * usual[at_an_end], _SHORTEST_AT_AN_END - 1)
        long = (runs.length > usual) & (crossed[runs.node] >= _FEWEST_CROSSED)
        independent = longest_independent(runs, crossed)
        bursts.append(runs.select(~long & (runs.length > independent)))
        for node, first, last, length, _ in zip(*(a[long].tolist() for a in runs), strict=True):
            found[node].append(LinkIncident("outage", node, first, last, length, length))
    for node in sorted(found):
        above = [
            incident for ancestor in ancestors(tree, node) for incident in found.get(ancestor, ())
        ]
        found[node] = [
            s for s in found[node] if _lost_apart(s, above, reached_parent) > longest[node]
        ]
    children = child_lists(tree.parents)
    for node in sorted(found, reverse=True):
        if children[node]:
            incidents = found[node]
            found[node] = [
                s
                for s in incidents
                if not _explain(s, children[node], found, reached_subtree, longest)
            ]
    return [
        _cut_or_outage(incident, reached_subtree)
        for incidents in found.values()
        for incident in incidents
    ], bursts


def _lost_apart(incident: LinkIncident, above: list[LinkIncident], reached_parent: Bits) -> int:
    """Count the probes of a run that no outage further up accounts for.

    A probe that was meant for one receiver alone is offered to its link even then.
    """
    lost = incident.lost
    for other in above:
        first, last = max(incident.first, other.first), min(incident.last, other.last)
        if first <= last:
            lost -= int(bits.ones(bits.window(reached_parent[incident.node], first, last + 1)))
    return lost


def _explain(
    incident: LinkIncident,
    children: list[int],
    found: dict[int, list[LinkIncident]],
    reached_subtree: Bits,
    longest: Floats,
) -> bool:
    """Say whether the children's own runs merely overlap here, and if so let them cover it."""
    touching: list[tuple[int, int]] = []
    for child in children:
        own = [
            (child, place)
            for place, other in enumerate(found.get(child, ()))
            if other.first <= incident.last + _TOUCHING and other.last >= incident.first - _TOUCHING
        ]
        if not own and incident.lost > longest[child]:
            return False
        touching += own[:1]
    beside = [
        row
        for row in (incident.first - 1, incident.last + 1)
        if 0 <= row < 64 * reached_subtree.shape[1]
    ]
    saw = (bits.window(reached_subtree[children], row, row + 1).any(axis=1) for row in beside)
    if not touching and all(map(np.all, saw)):
        return False  # all fell and rose at the same probes
    for child, place in touching:
        other = found[child][place]
        first, last = min(other.first, incident.first), max(other.last, incident.last)
        lost = other.lost + incident.lost
        found[child][place] = LinkIncident("outage", child, first, last, lost, lost)
    return True


def _cut_or_outage(incident: LinkIncident, reached_subtree: Bits) -> LinkIncident:
    later = bits.window(
        reached_subtree[incident.node], incident.last, 64 * reached_subtree.shape[1]
    )
    return incident if later.any() else LinkIncident("cut", *incident[1:])
