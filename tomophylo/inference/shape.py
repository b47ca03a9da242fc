"""Chooses the method and builds the tree's shape with it."""

from dataclasses import dataclass

import numpy as np

from tomophylo.builders.likelihood import likelihood_tree
from tomophylo.builders.nj import general_nj, nj
from tomophylo.builders.rnj import rnj
from tomophylo.inference.fitting.partial import common_count, common_probes
from tomophylo.inference.thresholds import delta_from_misfit, rnj_by_sampling_error
from tomophylo.metrics import jackknife
from tomophylo.metrics.estimate import estimate_distances
from tomophylo.model import bits
from tomophylo.model.distances import Data, Distances
from tomophylo.model.errors import SEPARATE_FLOWS, TomophyloError, check_choice, doubt, listing
from tomophylo.model.probes import Probes
from tomophylo.model.records import Summary
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import METHODS

# Likelihood on a third of the probes is still about as good as RNJ on all of them.
_LEAST_COMMON_SHARE = 1 / 3


@dataclass(frozen=True)
class Shaped:
    """A tree and how it was built. Likelihood leaves the lengths for later, and needs no matrix."""

    tree: RoutingTree
    summary: Summary
    distances: Distances | None


def check_method(method: str, delta: float | None) -> None:
    """Refuse an unknown method, and a ``delta`` that it cannot use."""
    check_choice("method", method, METHODS)
    if delta is not None:
        if not 0 < delta < np.inf:
            raise TomophyloError(f"delta is the smallest link length and must be above 0: {delta}")
        if method == "likelihood":
            raise TomophyloError("the likelihood method takes no delta")


def suits_likelihood(data: Data, metric: str | None) -> bool:
    """Say whether these are multicast loss outcomes with enough probes common to all."""
    return (
        isinstance(data, Probes)
        and (metric, data.probing) == ("loss", "multicast")
        and common_count(data) >= _LEAST_COMMON_SHARE * len(data)
    )


def shape(data: Data, metric: str | None, method: str, delta: float | None) -> Shaped:
    """Build the tree. Silent receivers must have been left out."""
    if method == "auto" and delta is None and suits_likelihood(data, metric):
        method = "likelihood"
    if method == "likelihood":
        rule = "links kept by a likelihood-ratio test"
        return Shaped(likelihood_tree(_for_likelihood(data, metric)), Summary(method, rule), None)
    distances = estimate_distances(data, metric)
    sampled = jackknife.sample_size(distances) > 0
    if method == "auto":
        method = "rnj" if distances.source or sampled or delta else "nj"
    if method == "nj" and delta is not None:
        tree, rule = general_nj(distances, delta), "links up to the threshold contracted"
    elif method == "nj":
        tree = nj(distances, distances.source)
        rule = "Algorithm 1" if distances.source else "classical and unrooted, for lack of a source"
    else:
        source = anchor(distances)
        if method == "rnj-binary":
            if delta is not None:
                doubt("delta has no effect on rnj-binary, which always gives a binary tree")
            tree, rule, delta = rnj(distances, source), "Algorithm 2", None
        elif delta is not None:
            tree, rule = rnj(distances, source, delta), "Algorithm 3"
        elif sampled:
            tree, delta = rnj_by_sampling_error(distances, source)
            rule = "each link's threshold set from its sampling error (delta is twice their median)"
        else:
            delta = delta_from_misfit(distances, source)
            tree = rnj(distances, source, delta)
            rule = "Algorithm 3, the threshold set from the matrix's departure from a tree"
        if distances.source is None:
            tree = tree.with_source_as_tip()
    return Shaped(tree, Summary(method, rule, delta), distances)


def anchor(distances: Distances) -> str:
    """Return the source or, for log-det on receivers alone, the most central of them."""
    if distances.source is not None:
        return distances.source
    if not jackknife.sample_size(distances):
        raise TomophyloError(
            "a rooted tree needs a source: name it with --source, one of "
            f"{listing(distances.labels)}. For an unrooted tree use --method nj"
        )
    if len(distances.labels) < 2:
        raise TomophyloError("a metric that leaves out the source needs two receivers or more")
    totals = distances.matrix.sum(axis=1).round(9).tolist()
    return min(zip(totals, distances.labels, strict=True))[1]


def _for_likelihood(data: Data, metric: str | None) -> Probes:
    if not isinstance(data, Probes) or (metric, data.probing) != ("loss", "multicast"):
        raise TomophyloError(
            "the likelihood method needs the loss outcomes of multicast probes: use --method rnj"
        )
    if not common_count(data):
        raise TomophyloError(
            "the likelihood method needs probes that went to every receiver: use --method rnj"
        )
    if len(data.receivers) > 1 and bits.most_in_a_column(data.heard_bits) < 2:
        raise TomophyloError(f"no two receivers heard the same probes. {SEPARATE_FLOWS}")
    return common_probes(data)
