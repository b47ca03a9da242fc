"""Puts each link's own quantity, and an interval on it, on a tree."""

from dataclasses import replace

import numpy as np

from tomophylo.inference.checks.model_check import check_loss_fit, check_residuals
from tomophylo.inference.fitting.heights import (
    link_lengths,
    partings,
    shared_matrix,
    shared_replicates,
)
from tomophylo.inference.fitting.loss_rates import fit_loss
from tomophylo.inference.fitting.partial import common_count, overlap
from tomophylo.inference.shape import suits_likelihood
from tomophylo.metrics import jackknife
from tomophylo.metrics.estimate import estimate_distances
from tomophylo.metrics.intervals import TAIL, score_interval
from tomophylo.metrics.quantiles import critical
from tomophylo.model.base import Floats, revised
from tomophylo.model.distances import Distances
from tomophylo.model.errors import collect_doubts
from tomophylo.model.probes import Probes
from tomophylo.model.records import Summary
from tomophylo.model.reshape import depths, shared_lengths
from tomophylo.model.tree import RoutingTree

Fitted = tuple[RoutingTree, Summary]


def with_loss(
    tree: RoutingTree, summary: Summary, probes: Probes, *, keep_negative: bool
) -> Fitted:
    """Fit loss rates from the probes, and check the model.

    Where the tree's lengths measure loss already they stand, and the intervals are widened to hold
    them; where it has none, they are filled in.
    """
    probes = revised(probes.select(tree.receivers), source=tree.names[0])
    summary = replace(summary, overlap=overlap(probes))
    if suits_likelihood(probes, "loss") or (
        summary.method == "likelihood" and common_count(probes)
    ):
        fit = fit_loss(tree, probes)
        lengths, free = -np.log(fit.success) + 0.0, -np.log(fit.unconstrained) + 0.0
        low, high = fit.low, fit.high
        summary = replace(summary, dispersion=fit.bursts.pooled, fits=check_loss_fit(tree, fit))
    else:
        with collect_doubts(mute=True):
            distances = estimate_distances(probes, "loss")
        free, errors, fits = _jackknifed(tree, distances)
        lengths = np.maximum(free, 0)
        reach = np.exp(-depths(tree, lengths))[tree.parents]
        trials = len(probes) * summary.overlap * reach
        spread = critical(TAIL, jackknife.block_count(distances) - 1)
        low, high = score_interval(_rate(lengths), trials, (errors * np.exp(-lengths)) ** 2, spread)
        summary = replace(summary, fits=fits)
    if tree.metric == "loss":
        if np.isnan(tree.lengths[1:]).all():
            summary = replace(summary, negative_lengths=count_negative(free))
            tree = revised(tree, lengths=_rootless(free if keep_negative else lengths))
        lengths = tree.lengths
    rate = _rootless(_rate(lengths))
    low, high = np.minimum(low, rate), np.maximum(high, rate)
    return tree.with_values(loss_rate=rate, loss_low=low, loss_high=high), summary


def with_length_intervals(tree: RoutingTree, summary: Summary, distances: Distances) -> Fitted:
    """Add jackknife intervals on the lengths of any metric, and check the model."""
    fitted, errors, fits = _jackknifed(tree, distances)
    half = critical(TAIL, jackknife.block_count(distances) - 1) * errors
    low = np.minimum(np.maximum(fitted - half, 0), tree.lengths)
    high = np.maximum(fitted + half, tree.lengths)
    return tree.with_values(length_low=low, length_high=high), replace(summary, fits=fits)


def with_own_quantity(tree: RoutingTree) -> RoutingTree:
    """Express the lengths as what their metric measures."""
    if tree.metric in ("loss", "utilization"):
        key = "loss_rate" if tree.metric == "loss" else "utilization"
        return tree.with_values(**{key: _rate(tree.lengths)})
    keys = {"delay": "delay_variance", "hops": "hops"}
    return tree.with_values(**{keys[tree.metric]: tree.lengths}) if tree.metric in keys else tree


def count_negative(lengths: Floats) -> int:
    """Count the lengths that are below 0 by more than floating-point error."""
    known = lengths[np.isfinite(lengths)]
    return int((known < -1e-11 * np.abs(known).max(initial=0)).sum())


def _jackknifed(tree: RoutingTree, distances: Distances) -> tuple[Floats, Floats, bool | None]:
    """Return the fitted lengths, their standard errors, and whether the tree fits."""

    def fitted(shared: Floats) -> tuple[Floats, Floats]:
        heights = partings(tree, shared).heights
        return link_lengths(tree, heights), shared - shared_lengths(tree, heights)

    lengths, residuals = fitted(shared_matrix(tree, distances))
    samples, squares = [], np.zeros_like(residuals)
    for shared in shared_replicates(tree, distances):
        sample, moved = fitted(shared)
        samples.append(sample)
        squares += (moved - residuals) ** 2
    floor = max(1e-9 * float(distances.matrix.max()), 1e-200)
    fits = check_residuals(tree, residuals, np.sqrt(squares) + floor, len(samples))
    return lengths, np.sqrt(jackknife.variance(np.array(samples))), fits


def _rate(lengths: Floats) -> Floats:
    return -np.expm1(-np.maximum(lengths, -700))


def _rootless(values: Floats) -> Floats:
    return np.append(np.nan, values[1:])
