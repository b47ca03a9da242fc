"""Adds to a built tree all that the measurements say about its links."""

from typing import NamedTuple

import numpy as np

from tomophylo.incidents.find import find_incidents
from tomophylo.incidents.link_incident import as_incidents
from tomophylo.inference.fitting import link_values
from tomophylo.inference.fitting.heights import lengths_on
from tomophylo.inference.fitting.loss_rates import LossFit, fit_loss
from tomophylo.inference.fitting.power import detectable_loss
from tomophylo.inference.fitting.residuals import LengthFit, fit_lengths
from tomophylo.inference.fitting.routers import with_router_names, with_routers
from tomophylo.inference.plan import Plan, anchor, suits_likelihood
from tomophylo.model.base import Bools, revised
from tomophylo.model.coverage import overlap
from tomophylo.model.distances import Distances
from tomophylo.model.ordering import path_sums
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes
from tomophylo.model.reshape import under_source
from tomophylo.model.tree import RoutingTree


class Fitted(NamedTuple):
    """A tree with its link values, and the fits behind them for the model check to judge."""

    tree: RoutingTree
    fits: list[LossFit | LengthFit]


def fit(tree: RoutingTree, plan: Plan, *, keep_negative: bool) -> Fitted:
    """Fit each measurement's own quantity, with intervals, and find the incidents."""
    tree = tree.with_summary(
        probes=max(map(len, plan.probes), default=None),
        probing=next((probes.probing for probes in plan.probes), None),
        negative_lengths=link_values.count_negative(tree.lengths),
    )
    if len(plan.measurements) > 1:
        weights = (
            (measurement.distances.metric or "matrix", measurement.weight)
            for measurement in plan.measurements
        )
        tree = tree.with_summary(weights=tuple(weights))
    if not keep_negative:
        tree = revised(tree, lengths=np.maximum(tree.lengths, 0) + 0.0)
    tree = link_values.with_quantity(tree, tree.metric, tree.lengths)
    watched = next(iter(plan.loss_probes or plan.probes), None) if tree.source else None
    incidents = [] if watched is None else find_incidents(tree, watched)
    eventful = np.isin(np.arange(len(tree.names)), [incident.node for incident in incidents])
    fits: list[LossFit | LengthFit] = []
    if isinstance(plan.data, Probes):
        tree, fits = _loss(tree, plan.data, None, eventful, keep_negative)
    elif isinstance(plan.data, Paths):
        tree = with_router_names(
            tree, plan.data, path_sums(tree.parents, np.nan_to_num(tree.lengths))
        )
    elif plan.probes and tree.metric != "loss":
        tree, fits = _lengths(tree, plan.data)
    for measurement in plan.measurements:
        if isinstance(measurement.data, Paths):
            tree = with_routers(
                tree, measurement.data, measurement.distances, rename=plan.topology is None
            )
        elif isinstance(measurement.data, Probes) and measurement.distances.metric == "loss":
            tree, more = _loss(
                tree, measurement.data, measurement.unfused(), eventful, keep_negative
            )
            fits += more
        elif tree.metric == "fused" and measurement.distances.metric == "utilization":
            lengths = np.maximum(lengths_on(tree, measurement.distances), 0)
            tree = link_values.with_quantity(tree, "utilization", lengths)
    if watched is not None:
        tree = revised(tree, incidents=as_incidents(incidents, tree, watched))
        if (start := watched.start_time) is not None and (clock := watched.clock()) is not None:
            tree = tree.with_summary(start_time=start, end_time=start + float(clock[-1]))
    return Fitted(tree, fits)


def _lengths(tree: RoutingTree, distances: Distances) -> Fitted:
    if not tree.rooted and len(tree.receivers) < 3:
        return Fitted(tree, [])
    view = tree if tree.rooted else under_source(tree, anchor(distances))
    fit = fit_lengths(view, distances)
    view = link_values.with_length_intervals(view, fit)
    return Fitted(view if tree.rooted else view.with_source_as_tip(), [fit])


def _loss(
    tree: RoutingTree,
    probes: Probes,
    distances: Distances | None,
    eventful: Bools,
    keep_negative: bool,
) -> Fitted:
    probes = revised(probes, delays=None).select(tree.receivers)
    tree = tree.with_summary(overlap=(share := overlap(probes)))
    fit: LossFit | LengthFit
    if distances is None or suits_likelihood(probes):
        fit = fit_loss(tree, probes, eventful)
        tree = link_values.with_likeliest_loss(tree, fit, keep_negative=keep_negative)
    else:
        fit = fit_lengths(tree, distances)
        tree = link_values.with_pairwise_loss(tree, fit, len(probes) * share)
    if (
        probes.sampling.shares_fate or probes.sampling.is_paired
    ):  # the formula takes a drop to be shared
        tree = tree.with_summary(detectable_loss=detectable_loss(tree))
    return Fitted(tree, [fit])
