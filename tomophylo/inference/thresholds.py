"""RNJ's threshold, when nobody knows the smallest link length."""

import numpy as np

from tomophylo.builders.contraction import unsupported
from tomophylo.builders.rnj import rnj
from tomophylo.inference.fitting.heights import (
    link_lengths,
    partings,
    shared_matrix,
    shared_replicates,
)
from tomophylo.metrics import jackknife
from tomophylo.metrics.quantiles import chi_square_of, critical
from tomophylo.model.base import Floats, Ints, revised
from tomophylo.model.distances import Distances
from tomophylo.model.reshape import parting_blocks, without_nodes
from tomophylo.model.tree import RoutingTree

# Differences below this share of the largest distance are floating-point error.
_ROUND_OFF = 1e-12
_SPURIOUS_LINK_CHANCE = 0.01  # over the whole tree
_LEAST_FREEDOM = 8  # with a handful of residuals Student's tail would swallow every link


def delta_from_misfit(distances: Distances, source: str) -> float:
    """Return a ``delta`` that is just large enough to absorb the matrix's departure from a tree."""
    binary = rnj(distances, source)
    shared = shared_matrix(binary, distances)
    heights = partings(binary, shared).heights
    squares, freedom = 0.0, 0
    for node, rows, columns in parting_blocks(binary):
        residuals = shared[rows, columns] - heights[node]
        squares += float((residuals**2).sum())
        freedom += residuals.size - 1
    floor = 2 * _ROUND_OFF * float(distances.matrix.max())
    if not freedom:
        return floor
    # The criterion subtracts two shared lengths, one of them the largest among many.
    spread = np.sqrt(2 * squares / freedom)
    tail = _SPURIOUS_LINK_CHANCE / len(shared)
    return max(2 * spread * critical(tail, max(freedom, _LEAST_FREEDOM)), floor)


def rnj_by_sampling_error(distances: Distances, source: str) -> tuple[RoutingTree, float]:
    """Join as RNJ does, and keep the links that are long beside their own standard error.

    One threshold for the whole tree would be too high near the source and too low behind a noisy
    link, so each link gets its own. Returns the tree and twice the median threshold.
    """
    binary = rnj(distances, source)
    whole = partings(binary, shared_matrix(binary, distances))
    totals = np.array(
        [
            whole.total,
            *(partings(binary, one).total for one in shared_replicates(binary, distances)),
        ]
    )
    errors = np.full(len(binary.names), np.nan)
    floor = max(_ROUND_OFF * float(distances.matrix.max()), 1e-200)
    owner = np.arange(len(binary.names))

    def evidence(parents: Ints, links: Ints) -> Floats:
        # A contracted node's pairs now part at its nearest remaining ancestor.
        owner[:] = np.where(parents < 0, np.maximum(binary.parents, 0), np.arange(len(parents)))
        while not np.array_equal(further := owner[owner], owner):
            owner[:] = further
        pairs = np.maximum(np.bincount(owner, whole.pairs, len(owner)), 1)
        heights = np.array([np.bincount(owner, total, len(owner)) for total in totals]) / pairs
        lengths = heights[:, links] - heights[:, parents[links]]
        errors[links] = np.sqrt(jackknife.variance(lengths[1:])) + floor
        return chi_square_of(lengths[0] / errors[links], len(totals) - 2)

    verdict = unsupported(binary, evidence, jackknife.sample_size(distances))
    tree = without_nodes(binary, verdict.gone, keep_names=False)
    heights = partings(tree, shared_matrix(tree, distances)).heights
    thresholds = (np.sqrt(np.maximum(verdict.cutoffs, 0)) * errors)[binary.inner_links()]
    delta = 2 * float(np.median(thresholds)) if len(thresholds) else 0.0
    return revised(tree, lengths=link_lengths(tree, heights)), delta
