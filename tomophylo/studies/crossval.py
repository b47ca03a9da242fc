"""Runs our methods and the phylogenetics libraries' own on one input, and compares the trees."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from time import perf_counter
from typing import Any

import numpy as np

from tomophylo.adapters.comparing.compare import compare_trees, robinson_foulds
from tomophylo.adapters.comparing.splits import Cluster
from tomophylo.adapters.convert import as_distances, as_tree
from tomophylo.inference.infer import infer
from tomophylo.inference.plan import check_method, suits_likelihood
from tomophylo.metrics.estimate import estimate_distances
from tomophylo.model.distances import Data, Distances
from tomophylo.model.errors import TomophyloError, capture_warnings, listing
from tomophylo.model.probes import Probes
from tomophylo.model.reshape import collapsed, under_source
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import MetricChoice, Progress
from tomophylo.studies.peers import peers
from tomophylo.studies.text_table import text_table

_SHOWN_CLUSTERS = 20  # about a screen


@dataclass(frozen=True)
class Entry:
    """One method's tree.

    Attributes:
        seconds: The time to build it. For our methods that includes intervals and the model check.
        rms_error: The root mean square difference between its path lengths and the distances.
        rf_to_truth: Its Robinson-Foulds distance to the true tree, if one was given.
    """

    tree: RoutingTree
    seconds: float
    rms_error: float
    rf_to_truth: int | None


@dataclass(frozen=True)
class CrossValidation:
    """The trees of several methods. Printing it gives a table.

    Attributes:
        entries: Each method's result.
        rf: The distance between each two methods' trees, as ``rf[one][other]``.
        disputed: The clusters that only some trees have, and the methods that found them.
        skipped: The methods that did not run, and why.
        rooted: Whether the trees were rooted at a source.
    """

    entries: Mapping[str, Entry]
    rf: Mapping[str, Mapping[str, int]]
    disputed: Mapping[Cluster, tuple[str, ...]]
    skipped: Mapping[str, str]
    rooted: bool

    def as_dict(self) -> dict[str, Any]:
        """Return everything in a form that ``json`` can write."""
        methods = {
            name: {**vars(entry), "tree": entry.tree.to_newick()}
            for name, entry in self.entries.items()
        }
        disputed = [{"cluster": key, "methods": found} for key, found in self.disputed.items()]
        return {**vars(self), "entries": methods, "disputed": disputed}

    def __str__(self) -> str:
        has_truth = any(entry.rf_to_truth is not None for entry in self.entries.values())
        numbers = [str(number) for number in range(1, len(self.entries) + 1)]
        rows = [
            ["method", "seconds", "rms error", *["RF to truth"] * has_truth, "RF to:", *numbers]
        ]
        for number, (name, entry) in zip(numbers, self.entries.items(), strict=True):
            figures = [
                f"{entry.seconds:.3f}",
                f"{entry.rms_error:.3g}",
                *[entry.rf_to_truth] * has_truth,
            ]
            rows.append([f"{number} {name}", *map(str, [*figures, "", *self.rf[name].values()])])
        lines = [text_table(rows), "", f"Clusters in dispute: {len(self.disputed) or 'none'}"]
        for cluster, found in list(self.disputed.items())[:_SHOWN_CLUSTERS]:
            lines.append(f"  {{{listing(cluster)}}} in {', '.join(found)}")
        if len(self.disputed) > _SHOWN_CLUSTERS:
            lines.append(f"  and {len(self.disputed) - _SHOWN_CLUSTERS:,} more")
        return "\n".join(lines + [f"Skipped {name}: {why}" for name, why in self.skipped.items()])


def crossval(
    data: Data,
    *,
    metric: MetricChoice | None = None,
    delta: float | None = None,
    collapse: float | None = None,
    truth: object = None,
    peer_limit: int | None = None,
    progress: Progress | None = None,
) -> CrossValidation:
    """Build a tree with each of our methods, and with DendroPy's and Biopython's NJ and UPGMA.

    All get the same distances, source included, and the unrooted trees are then rooted at the
    source. Without a source, every tree is unrooted, and splits are compared.

    Args:
        data: Probes, paths or distances.
        metric: As for ``estimate_distances``.
        delta: The smallest link length, for our ``rnj`` and ``nj``.
        collapse: Contract every tree's inner links that are no longer than this.
        truth: The true tree, of any supported kind.
        peer_limit: The most taxa on which to run the other libraries.
        progress: Called with the methods done and their total.

    Returns:
        A record with each method's tree in ``entries``, and with ``rf``, ``disputed`` and
        ``skipped``. Printing it gives a table.

    Raises:
        TomophyloError: If there are under three hosts, the data do not suit the metric, ``delta``
            or ``collapse`` is no length, or ``truth`` lacks a receiver.
    """
    check_method("rnj", delta)
    if collapse is not None and not 0 <= collapse < np.inf:
        raise TomophyloError(f"collapse must be a length of 0 or more, not {collapse}")
    distances = estimate_distances(data, metric)
    if len(distances.labels) < 3:
        raise TomophyloError("cross-validation needs three hosts or more")
    rooted = distances.source is not None
    builders, skipped = _builders(data, distances, delta, peer_limit)
    entries: dict[str, Entry] = {}
    for name, (build, prepare) in builders.items():
        argument = prepare()
        with capture_warnings():  # a method's doubts stay in the summary of its own tree
            start = perf_counter()
            built = build(argument)
            seconds = perf_counter() - start
        tree = as_tree(built)
        tree = under_source(tree, distances.source) if distances.source else tree
        tree = tree if collapse is None else collapsed(tree, collapse)
        entries[name] = Entry(
            tree, seconds, _rms_error(tree, distances), _to_truth(truth, tree, rooted)
        )
        if progress is not None:
            progress(len(entries), len(builders))
    rf = {name: dict.fromkeys(entries, 0) for name in entries}
    holders: dict[Cluster, set[str]] = defaultdict(set)
    for one, other in combinations(entries, 2):
        comparison = compare_trees(entries[one].tree, entries[other].tree, rooted)
        rf[one][other] = rf[other][one] = comparison.rf
        for name, clusters in ((one, comparison.missing), (other, comparison.extra)):
            for cluster in clusters:
                holders[cluster].add(name)
    ranked = sorted(holders, key=lambda cluster: (-len(holders[cluster]), cluster))
    disputed = {key: tuple(name for name in entries if name in holders[key]) for key in ranked}
    return CrossValidation(entries, rf, disputed, skipped, rooted)


_Builder = tuple[Callable[[Any], object], Callable[[], Any]]


def _builders(
    data: Data, distances: Distances, delta: float | None, peer_limit: int | None
) -> tuple[dict[str, _Builder], dict[str, str]]:
    """Return each method with the untimed step that makes its input, and those skipped."""
    builders: dict[str, _Builder] = {}
    skipped: dict[str, str] = {}
    measured = distances.measurements[0].data if distances.measurements else data
    if isinstance(measured, Probes) and distances.metric == "loss":
        if suits_likelihood(measured):
            builders["likelihood"] = (infer, lambda: measured)
        else:
            skipped["likelihood"] = "it needs multicast probes that went to every receiver"
    builders["rnj"] = (partial(infer, method="rnj", delta=delta), lambda: distances)
    builders["rnj-binary"] = (partial(infer, method="rnj-binary"), lambda: distances)
    if distances.source is None:
        skipped["nj"] = "Algorithm 1 needs a source (--source). RNJ ran without one, unrooted"
    else:
        builders["nj"] = (partial(infer, method="nj", delta=delta), lambda: distances)
    # The libraries keep negative lengths too.
    classical = partial(infer, method="nj-classical", keep_negative=True)
    builders["nj-classical"] = (classical, lambda: distances)
    for name, peer in peers().items():
        limit = peer.quick_taxa if peer_limit is None else peer_limit
        if len(distances.labels) <= limit:
            builders[name] = (peer.build, partial(peer.prepare, distances))
        else:
            skipped[name] = f"too slow for {len(distances.labels):,} taxa (--peer-limit is {limit})"
    return builders, skipped


def _rms_error(tree: RoutingTree, distances: Distances) -> float:
    errors = as_distances(tree).submatrix(distances.labels) - distances.matrix
    return float(np.sqrt((errors**2).sum() / (errors.size - len(errors))))


def _to_truth(truth: object, tree: RoutingTree, rooted: bool) -> int | None:
    if truth is None:
        return None
    true = as_tree(truth)
    # Silent receivers are missing from every tree, and have been reported.
    return robinson_foulds(true, tree, rooted, common=set(tree.receivers) <= set(true.receivers))
