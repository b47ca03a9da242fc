"""Joins as RNJ does, and keeps each link that stands out from its own noise.

One threshold for the whole tree would be too high near the source and too low behind a noisy link.
"""

import numpy as np

from tomophylo.builders.contraction import Evidence, unsupported
from tomophylo.builders.likelihood import loss_evidence
from tomophylo.builders.rnj import rnj
from tomophylo.incidents.history.events import stripe_events
from tomophylo.incidents.history.placement import placed
from tomophylo.inference.fitting.heights import lengths_on
from tomophylo.inference.plan import suits_likelihood
from tomophylo.inference.significance.copies import Copies, with_copies, without_copies
from tomophylo.inference.significance.residuals import ROUND_OFF, path_lengths, refitted
from tomophylo.inference.significance.sampling import sampling_evidence
from tomophylo.metrics import jackknife
from tomophylo.metrics.estimate import probe_distances
from tomophylo.metrics.screening import gives
from tomophylo.model.base import Bools, Floats, Ints, revised
from tomophylo.model.coverage import complete_blocks
from tomophylo.model.distances import Distances
from tomophylo.model.events import Event
from tomophylo.model.probes import Probes
from tomophylo.model.records import Summary
from tomophylo.model.reshape import without_nodes
from tomophylo.model.tree import RoutingTree


def rnj_without_delta(distances: Distances, source: str) -> tuple[RoutingTree, Summary]:
    """Return the tree, and how its links were judged."""
    floor = max(ROUND_OFF * float(distances.matrix.max()), np.finfo(float).tiny)
    copies: Copies = {}
    if jackknife.sample_size(distances):
        binary = rnj(distances, source)
        gone, rule = _by_probes(binary, distances)
    else:
        distances, copies = without_copies(distances, source)
        binary, statistics = refitted(rnj(distances, source), distances)
        gone = unsupported(binary, lambda _parents, links: statistics[links], samples=0).gone
        labels = (source, *binary.receivers)
        distances = revised(distances, matrix=path_lengths(binary), labels=labels)
        rule = "each link judged by the bare matrix's departure from a tree"
    tree = without_nodes(binary, gone, keep_names=False)
    tree = with_copies(revised(tree, lengths=lengths_on(tree, distances)), copies, floor)
    return tree, Summary("rnj", rule)


def _by_probes(binary: RoutingTree, distances: Distances) -> tuple[Bools, str]:
    """Keep each link that any of the tests supports."""
    measured = [
        measurement.data
        for measurement in distances.measurements
        if measurement.weight
        and measurement.distances.metric == "loss"
        and isinstance(measurement.data, Probes)
    ]
    by_loss = [revised(probes, delays=None).select(binary.receivers) for probes in measured]
    tests = [loss_evidence(binary, complete_blocks(p)) for p in by_loss if suits_likelihood(p)]
    rule = "links kept by a likelihood-ratio test"
    if not (tests and distances.metric == "loss"):
        tests.append(sampling_evidence(binary, distances))
        rule = "each link judged against chance"
    sets = dict.fromkeys(one.data for one in distances.measurements if isinstance(one.data, Probes))
    events = [event for p in sets if p.sampling.is_striped for event in stripe_events(p)]
    events += [one for m in distances.measurements if m.history for one in m.history.events]
    tests.append(_event_evidence(binary, events))
    # The two packets of a pair share a queue far more often than a drop.
    for pairs in (p.select(binary.receivers) for p in measured if p.sampling.is_paired):
        if gives(pairs, "delay"):
            tests.append(sampling_evidence(binary, probe_distances(pairs, "delay")[0]))
            rule += ", by its delay too"

    def evidence(parents: Ints, links: Ints) -> Floats:
        return np.fmax.reduce([test(parents, links) for test in tests])

    return unsupported(binary, evidence, jackknife.sample_size(distances)).gone, rule


def _event_evidence(binary: RoutingTree, events: list[Event]) -> Evidence:
    """Return evidence beyond any cut-off for each link whose receivers failed together."""
    statistics = np.full(len(binary.names), np.nan)
    statistics[[one.node for one in placed(events, binary) if not one.partial]] = np.inf
    return lambda _parents, links: statistics[links]
