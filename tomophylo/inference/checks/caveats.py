"""Warnings about results that could pass for findings when the data were merely too few."""

import numpy as np

from tomophylo.model import bits
from tomophylo.model.errors import SEPARATE_FLOWS, counted, doubt, listing
from tomophylo.model.probes import Probes
from tomophylo.model.records import Summary
from tomophylo.model.tree import RoutingTree

_FEW_HEARD = 10


def check_star(tree: RoutingTree, summary: Summary) -> None:
    """Say what a star, or a tree with no real shared link, does and does not show."""
    size = len(tree.receivers)
    star = not tree.inner_links().any()
    if tree.source is None or size < 2 or not np.nansum(tree.lengths):
        return
    noisy = summary.probes or (
        tree.metric != "hops" and (summary.delta or 0) > 1e-9 * np.nanmax(tree.lengths)
    )
    limit = "a short link would have been missed"
    if summary.detectable_loss is not None:
        limit = (
            f"{counted(summary.probes or 0, 'probe')} could reveal only links that lose about "
            f"{summary.detectable_loss:.2%} or more, so they may simply be too few"
        )
    elif summary.probes is None and summary.delta:
        limit = f"links shorter than the threshold, {summary.delta / 2:.3g}, were contracted"
    if tree.metric == "loss" and "loss_low" in tree.values:
        shared = tree.values["loss_low"][~tree.is_leaf][1:]
        if not (shared > 0).any():
            doubt(
                f"the receivers show no shared loss at all ({listing(tree.receivers)}), so the "
                f"tree's shape is no finding: {limit}. Or the logs are of separate flows. "
                f"{SEPARATE_FLOWS}"
            )
            return
    if star and size > 2 and noisy and summary.method != "topology":
        doubt(f"the tree is a star, which does not show that the network is one: {limit}")


def check_faint(probes: Probes) -> None:
    """Name the receivers that heard too little for their place in the tree to mean much."""
    heard = bits.ones(probes.heard_bits)
    faint = (heard < _FEW_HEARD) & (heard < np.median(heard) / 4)
    if faint.any():
        names = listing(np.array(probes.receivers, dtype=object)[faint], most=100)
        doubt(f"these heard fewer than {_FEW_HEARD} probes, so their place is a guess: {names}")
