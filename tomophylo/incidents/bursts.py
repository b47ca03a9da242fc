"""Bursts: runs of loss that are too long for independent loss, but are not outages."""

from collections import defaultdict

import numpy as np

from tomophylo.incidents.baseline import LONGEST_SHORT_RUN
from tomophylo.incidents.link_incident import LinkIncident
from tomophylo.incidents.runs import Runs
from tomophylo.model.base import Floats, Ints
from tomophylo.model.reshape import ancestors
from tomophylo.model.tree import RoutingTree

_FALSE_ALARM = 0.002  # the chance that independent loss gives a longer run on any link


def longest_independent(runs: Runs, crossed: Ints) -> Floats:
    """Return for each run the longest that independent loss would give on its link.

    The loss rate is the rate at which runs begin, so that long outages do not raise it.
    """
    others = np.bincount(runs.node)[runs.node] - 0.5
    rate = np.minimum(others / (crossed[runs.node] + 1), 0.99)
    longest = 1 + np.log(_FALSE_ALARM / (len(crossed) * others)) / np.log(rate)
    return np.maximum(longest, LONGEST_SHORT_RUN)


def lengths_outside(bursts: list[Runs], incidents: list[LinkIncident], tree: RoutingTree) -> Ints:
    """Return the lengths of the bursts that touch no incident on their own link or above it."""
    by_node = defaultdict(list)
    for incident in incidents:
        by_node[incident.node].append(incident)
    lengths = [np.empty(0, dtype=np.int64)]
    for runs in bursts:
        outside = np.ones(len(runs.node), dtype=bool)
        for node in np.unique(runs.node).tolist() if incidents else ():
            own = slice(*np.searchsorted(runs.node, [node, node + 1]))
            for above in (node, *ancestors(tree, node)):
                for incident in by_node.get(above, ()):
                    start = np.searchsorted(runs.last[own], incident.first)
                    stop = np.searchsorted(runs.first[own], incident.last, side="right")
                    outside[own][start:stop] = False
        lengths.append(runs.length[outside])
    return np.concatenate(lengths)
