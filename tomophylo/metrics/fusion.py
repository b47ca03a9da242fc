"""The paper's convex combination of metrics."""

from collections.abc import Sequence

import numpy as np

from tomophylo.metrics import jackknife
from tomophylo.model.base import as_floats, revised
from tomophylo.model.distances import Distances, Origin
from tomophylo.model.errors import TomophyloError, collect_doubts, doubt, listing

FUSED = "fused"
# A matrix with no sampling error would take all the weight, and hide the links that it misses.
_EXACT_ADVANTAGE = 4


def fuse(parts: Sequence[Distances], weights: Sequence[float] | None = None) -> Distances:
    """Combine several metrics on the same receivers into one.

    Each part is first divided by its mean distance, which removes its unit.

    Args:
        parts: Results of ``estimate_distances``, or any other distances. The first one names the
            source.
        weights: One for each part; they are scaled to sum to 1. By default each is inversely
            proportional to its part's sampling variance, which minimizes that of the sum.
    """
    if not parts or not all(isinstance(part, Distances) for part in parts):
        raise TomophyloError("fuse takes a list of Distances: call estimate_distances first")
    if len({part.source is None for part in parts}) > 1:
        raise TomophyloError("cannot fuse distances that have a source with some that have none")
    if len({part.direction for part in parts}) > 1:
        raise TomophyloError("cannot fuse forward measurements with reverse ones")
    with collect_doubts() as doubts:
        receivers = _common_receivers(parts)
    orders = [[part.source, *receivers] if part.source else receivers for part in parts]
    matrices = [part.submatrix(order) for part, order in zip(parts, orders, strict=True)]
    units = np.array([matrix.sum() / max(matrix.size - len(matrix), 1) for matrix in matrices])
    flat = units == 0
    units[flat] = 1
    if weights is None:
        variances = np.array(list(map(_sampling_variance, parts, orders))) / units**2
        sampled = variances[variances > 0]
        variances[variances == 0] = sampled.min() / _EXACT_ADVANTAGE if len(sampled) else 1
        shares = np.where(flat & ~flat.all(), 0, 1 / variances)
    else:
        shares = as_floats(weights, "weights")
        if shares.shape != (len(parts),) or not (shares.min() >= 0 < shares.sum() < np.inf):
            raise TomophyloError(f"fusion needs {len(parts)} weights, none negative and not all 0")
    shares = shares / shares.sum()
    origins = tuple(
        origin._replace(weight=origin.weight * share, unit=origin.unit * unit)
        for part, share, unit in zip(parts, shares.tolist(), units.tolist(), strict=True)
        for origin in part.origins or [Origin(part, part.metric)]
    )
    return revised(
        parts[0],
        matrix=np.tensordot(shares / units, matrices, 1),
        labels=tuple(orders[0]),
        metric=FUSED,
        origins=origins,
        warnings=tuple(dict.fromkeys([*(text for p in parts for text in p.warnings), *doubts])),
    )


def _common_receivers(parts: Sequence[Distances]) -> list[str]:
    sets = [set(part.receivers) for part in parts]
    common = set.intersection(*sets)
    if not common:
        samples = "; ".join(listing(part.receivers, most=3) for part in parts)
        raise TomophyloError(f"fusion needs the same receiver names in every input: {samples}")
    if odd := set.union(*sets) - common:
        doubt(f"left out receivers that not every metric covers: {listing(sorted(odd), most=100)}")
    return [name for name in parts[0].receivers if name in common]


def _sampling_variance(part: Distances, labels: Sequence[str]) -> float:
    if not jackknife.sample_size(part):
        return 0.0
    whole = part.submatrix(labels)
    squares = [np.mean((one - whole) ** 2) for one in jackknife.replicates(part, labels)]
    return float(np.mean(squares) * (len(squares) - 1))
