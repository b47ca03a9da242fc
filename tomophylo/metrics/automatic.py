"""Finds the metrics in which some receivers clearly share more than others, and weighs them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tomophylo.incidents.history.events import stripe_events
from tomophylo.metrics import jackknife
from tomophylo.metrics.fusion import fused
from tomophylo.model.base import Floats
from tomophylo.model.distances import Distances, shared_from_distances
from tomophylo.model.probes import Probes

_CLEAR = 3  # times the variance that sampling alone gives
_INCIDENT_SHARE = 0.2  # of the weight: a shared incident is sure evidence, though it happened once


class Contrast(NamedTuple):
    """How much the pairs' shared lengths vary, and how much sampling alone makes them."""

    variance: float
    noise: float

    @property
    def weight(self) -> float:
        """What a unit of this metric is worth beside another's; 0 if it shows nothing."""
        if self.variance <= _CLEAR * self.noise:
            return 0.0
        return float(np.sqrt(self.variance - self.noise) / max(self.noise, 1e-9 * self.variance))


def contrast(distances: Distances) -> Contrast:
    """Measure one metric's estimate from probes."""
    pairs = np.triu_indices(len(distances.receivers), 1)
    if len(pairs[0]) < 2:
        return Contrast(0, 0)

    def centred(matrix: Floats) -> Floats:
        shared = shared_from_distances(matrix)[pairs]
        return shared - shared.mean()

    whole = centred(distances.matrix.copy())
    others = jackknife.replicates(distances, distances.labels)
    squares = [np.mean((centred(matrix) - whole) ** 2) for matrix in others]
    return Contrast(float(np.mean(whole**2)), float(np.mean(squares) * (len(squares) - 1)))


def informative(probes: Probes, loss: Distances, others: Sequence[Distances]) -> Distances | None:
    """Fuse the metrics that carry evidence; None if none does.

    Loss that carries none stays in with no weight, so that the links still get their loss rates.
    """
    parts = [loss, *others]
    shares = np.array([contrast(part).weight * part.matrix.mean() for part in parts])
    shared = (event for event in stripe_events(probes) if len(event.hosts) > 1)
    metrics = {"delay" if event.kind == "delay" else "loss" for event in shared}
    least = _INCIDENT_SHARE * shares.sum() or 1
    shares = np.maximum(shares, [least * (part.metric in metrics) for part in parts])
    if not shares.any():
        return None
    used = shares > 0
    used[0] |= loss.matrix.any()
    kept = [part for part, is_used in zip(parts, used, strict=True) if is_used]
    return kept[0] if len(kept) == 1 else fused(kept, shares[used])
