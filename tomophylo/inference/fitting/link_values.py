"""Puts each link's own quantity, and an interval on it, on a tree."""

from collections.abc import Sequence

import numpy as np

from tomophylo.inference.fitting.heights import link_lengths
from tomophylo.inference.fitting.loss_rates import LossRates
from tomophylo.inference.fitting.residuals import LengthFit
from tomophylo.metrics.intervals import score_interval
from tomophylo.model.base import Floats, revised
from tomophylo.model.reshape import depths
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import Measure


def with_likeliest_loss(tree: RoutingTree, fit: LossRates, *, keep_negative: bool) -> RoutingTree:
    """Add the loss rates of multicast probes."""
    lengths, free = -np.log(fit.success) + 0.0, -np.log(fit.unconstrained) + 0.0
    if tree.metric == "loss" and np.isnan(tree.lengths[1:]).all():
        tree = revised(tree, lengths=_rootless(free if keep_negative else lengths))
        tree = tree.with_summary(negative_lengths=count_negative(free))
    largest = max(fit.fits, key=lambda block: block.rows.size)
    tree = tree.with_summary(dispersion=largest.bursts.pooled)
    return _with_loss(tree, lengths, fit.low, fit.high)


def with_pairwise_loss(tree: RoutingTree, fit: LengthFit, trials: float) -> RoutingTree:
    """Add loss rates from loss distances, each of which rests on about ``trials`` probes."""
    # Outages at different times make two paths share less than nothing. That is no link's loss.
    heights = np.maximum(depths(tree, fit.lengths), 0)
    lengths = np.maximum(link_lengths(tree, heights), 0)
    reach = np.exp(-depths(tree, lengths))[tree.parents]
    variance = (fit.errors * np.exp(-lengths)) ** 2
    low, high = score_interval(_rate(lengths), trials * reach, variance, fit.critical)
    return _with_loss(tree, lengths, low, high)


def with_mean_loss(trees: Sequence[RoutingTree], probes: Floats) -> RoutingTree:
    """Merge the loss rates that independent sets of so many probes gave on one tree."""
    if len(trees) == 1:
        return trees[0]
    rates, lows, highs = (
        np.array([tree.values[key] for tree in trees])
        for key in ("loss_rate", "loss_low", "loss_high")
    )
    shares = (probes / probes.sum())[:, None]
    rate = (shares * rates).sum(axis=0)
    # Independent errors add in squares, on each side apart.
    below, above = (np.linalg.norm(shares * (bound - rates), axis=0) for bound in (lows, highs))
    ratios = [tree.summary.dispersion for tree in trees if tree.summary]
    merged = trees[0].with_values(loss_rate=rate, loss_low=rate - below, loss_high=rate + above)
    return merged.with_summary(dispersion=max(filter(None, ratios), default=None))


def with_length_intervals(tree: RoutingTree, fit: LengthFit) -> RoutingTree:
    """Add intervals on the lengths of any metric."""
    half = fit.critical * fit.errors
    low = np.minimum(np.maximum(fit.lengths - half, 0), tree.lengths)
    high = np.maximum(fit.lengths + half, tree.lengths)
    return tree.with_values(length_low=low, length_high=high)


def with_quantity(tree: RoutingTree, metric: Measure | None, lengths: Floats) -> RoutingTree:
    """Add lengths as what their metric measures."""
    if metric in ("loss", "utilization"):
        key = "loss_rate" if metric == "loss" else "utilization"
        return tree.with_values(**{key: _rate(lengths)})
    keys = {"delay": "delay_variance", "hops": "hops"}
    return tree.with_values(**{keys[metric]: lengths}) if metric in keys else tree


def count_negative(lengths: Floats) -> int:
    """Count the lengths that are below 0 by more than floating-point error."""
    known = lengths[np.isfinite(lengths)]
    return int((known < -1e-11 * np.abs(known).max(initial=0)).sum())


def _with_loss(tree: RoutingTree, lengths: Floats, low: Floats, high: Floats) -> RoutingTree:
    """Where the tree's own lengths measure loss they stand, and the intervals grow to hold them."""
    rate = _rootless(_rate(tree.lengths if tree.metric == "loss" else lengths))
    low, high = np.minimum(low, rate), np.maximum(high, rate)
    return tree.with_values(loss_rate=rate, loss_low=low, loss_high=high)


def _rate(lengths: Floats) -> Floats:
    return -np.expm1(-np.maximum(lengths, -700))


def _rootless(values: Floats) -> Floats:
    return np.append(np.nan, values[1:])
