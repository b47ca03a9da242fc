"""From measurements to a routing tree, with link values and a statement of doubt."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from tomophylo.inference.checks.caveats import check_faint, check_star
from tomophylo.inference.fitting import link_values
from tomophylo.inference.fitting.heights import link_lengths, partings, shared_matrix
from tomophylo.inference.fitting.power import detectable_loss
from tomophylo.inference.fitting.routers import with_routers
from tomophylo.inference.known_tree import known_tree
from tomophylo.inference.shape import Shaped, anchor, check_method, shape
from tomophylo.inference.support import Bootstrap
from tomophylo.metrics import jackknife
from tomophylo.metrics.estimate import estimate_distances, metric_for
from tomophylo.metrics.estimator import audible
from tomophylo.metrics.loss import check_loss
from tomophylo.model.base import revised
from tomophylo.model.distances import Data, Distances, Origin
from tomophylo.model.errors import TomophyloError, collect_doubts, doubt
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes
from tomophylo.model.records import Summary
from tomophylo.model.reshape import under_source
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import Progress


def infer(
    data: Data,
    method: str = "auto",
    delta: float | None = None,
    *,
    metric: str | None = None,
    topology: object = None,
    bootstrap: int = 0,
    seed: int = 0,
    keep_negative: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RoutingTree:
    """Infer the routing tree and what each link does.

    Links are assumed to act independently of one another, on routes that stay put. Doubts about
    that, or about the amount of data, are warnings and are kept in the tree's ``summary``.

    Args:
        data: Probes, paths or distances.
        method: ``likelihood``, ``rnj`` (Algorithm 3), ``rnj-binary`` (Algorithm 2), ``nj``, or
            ``auto``: likelihood for multicast loss with no ``delta``, classical NJ for a bare
            matrix with no source, and RNJ otherwise.
        delta: The smallest link length, for ``rnj`` and ``nj``. RNJ can do without it.
        metric: As for ``estimate_distances``.
        topology: A known tree, of any supported kind, on which to fit the links.
        bootstrap: The number of resampled trees from which to find each link's support.
        seed: The seed of the bootstrap. The result does not depend on the executor.
        keep_negative: Keep negative lengths, which otherwise become 0.
        executor: Where to run the bootstrap.
        progress: Called with the bootstrap trees done and their total.

    >>> from tomophylo import simulate
    >>> infer(simulate(receivers=3, probes=5000, shape="binary", seed=1).data)
    <RoutingTree: 3 receivers, 5 links, source 'source'>
    """
    check_method(method, delta)
    metric = metric_for(data, metric)
    if bootstrap < 0 or seed < 0:
        raise TomophyloError("the number of bootstrap trees and the seed must not be negative")
    if topology is not None and not bootstrap and (method not in ("auto", "likelihood") or delta):
        doubt("a given topology is fitted as it is, so the method and delta have no effect")
    earlier = data.warnings
    with collect_doubts() as doubts:
        if isinstance(data, Probes) and metric == "loss":
            data = audible(data)
        else:
            data = estimate_distances(data, metric)
        origins = data.origins if isinstance(data, Distances) else (Origin(data, metric),)
        sizes = [len(origin.data) for origin in origins if isinstance(origin.data, Probes)]
        if bootstrap and not sizes:
            raise TomophyloError("the bootstrap resamples probes, and this input holds none")
        asked = None if isinstance(data, Distances) else metric
        shaped = shape(data, asked, method, delta) if topology is None else _given(data, topology)
        if isinstance(data, Probes) and shaped.distances is None:
            check_loss(data)
        tree = revised(shaped.tree, metric=metric, direction=data.direction)
        summary = replace(shaped.summary, probes=max(sizes, default=None))
        if len(origins) > 1:
            weights = tuple((origin.metric or "matrix", origin.weight) for origin in origins)
            summary = replace(summary, weights=weights)
        tree, summary = _with_values(tree, summary, shaped.distances, origins, keep_negative)
        check_star(tree, summary)
    if bootstrap:
        resampling = Bootstrap(tree, data, asked, method, delta, seed)
        tree = tree.with_values(support=resampling.support(bootstrap, executor, progress))
        summary = replace(summary, bootstrap=bootstrap, seed=seed)
    warnings = tuple(dict.fromkeys((*earlier, *doubts)))
    return revised(tree, summary=replace(summary, warnings=warnings))


def _given(data: Data, topology: object) -> Shaped:
    summary = Summary("topology", "links fitted on the given tree")
    if not isinstance(data, Distances):
        return Shaped(known_tree(topology, data.source, data.receivers), summary, None)
    root = anchor(data)
    tree = known_tree(topology, root, [label for label in data.labels if label != root])
    heights = partings(tree, shared_matrix(tree, data)).heights
    tree = revised(tree, lengths=link_lengths(tree, heights))
    return Shaped(tree if data.source else tree.with_source_as_tip(), summary, data)


def _with_values(
    tree: RoutingTree,
    summary: Summary,
    distances: Distances | None,
    origins: tuple[Origin, ...],
    keep_negative: bool,
) -> link_values.Fitted:
    """Add all that the measurements behind the tree say about its links."""
    summary = replace(summary, negative_lengths=link_values.count_negative(tree.lengths))
    if not keep_negative:
        tree = revised(tree, lengths=np.maximum(tree.lengths, 0) + 0.0)
    tree = link_values.with_own_quantity(tree)
    if distances is not None and tree.metric != "loss" and jackknife.sample_size(distances):
        if tree.rooted:
            tree, summary = link_values.with_length_intervals(tree, summary, distances)
        elif len(tree.receivers) > 2:
            view = under_source(tree, anchor(distances))
            view, summary = link_values.with_length_intervals(view, summary, distances)
            tree = view.with_source_as_tip()
    for origin in origins:
        if isinstance(origin.data, Paths):
            tree = with_routers(tree, origin.data, rename=summary.method != "topology")
        elif isinstance(origin.data, Probes) and origin.metric == "loss":
            check_faint(origin.data)
            tree, summary = link_values.with_loss(
                tree, summary, origin.data, keep_negative=keep_negative
            )
            summary = replace(summary, detectable_loss=detectable_loss(tree, summary))
    return tree, summary
