"""The log-det metric, for any discrete outcomes: d(i, j) = -log |P(j | i)| - log |P(i | j)|."""

import numpy as np

from tomophylo.metrics.estimator import Estimator, Sums, without
from tomophylo.model import bits
from tomophylo.model.base import Floats
from tomophylo.model.errors import TomophyloError, doubt, listing
from tomophylo.model.probes import Probes


class LogDetEstimator(Estimator):
    """Counts the joint outcomes of each two hosts. The source is one only if its state varies."""

    def __init__(self, probes: Probes) -> None:
        if probes.states is None:
            states, known = probes.received.astype(int), probes.probed
        else:
            states, known = probes.states, probes.received
        kinds = np.unique(states[known])
        rows = np.stack([bits.pack(((states == kind) & known).T) for kind in kinds], axis=1)
        unusable = (bits.ones(rows).min(axis=1) == 0) | (len(kinds) < 2)
        super().__init__(without(probes, unusable, "missed an outcome, as log-det forbids"))
        rows = rows[~unusable]
        sent = probes.source_states
        if sent is not None and np.array_equal(np.unique(sent), kinds):
            rows = np.concatenate([[bits.pack(sent == kinds[:, None])], rows])
        else:
            self.source, self.labels = None, self.probes.receivers
        self._kinds = len(kinds)
        self._rows = rows.reshape(-1, rows.shape[2])

    def sums(self, start: int, stop: int) -> Sums:
        return [bits.common_ones(bits.window(self._rows, start, stop))]

    def matrix(self, sums: Sums) -> Floats:
        size = len(self.labels)
        tables = sums[0].reshape(size, self._kinds, size, self._kinds).swapaxes(1, 2)
        matrix = np.empty((size, size))
        with np.errstate(divide="ignore", invalid="ignore"):
            for row, joint in zip(matrix, tables, strict=True):
                margins = np.log(joint.sum(axis=1)) + np.log(joint.sum(axis=2))
                row[:] = margins.sum(axis=1) - 2 * np.linalg.slogdet(joint)[1]
        matrix = np.maximum(matrix + matrix.T, 0) / 2
        np.fill_diagonal(matrix, 0)
        unknown = ~np.isfinite(matrix)
        if unknown.any():
            if unknown.sum() == size * (size - 1):
                raise TomophyloError(
                    "no two receivers' outcomes are related, so log-det is infinite"
                )
            pairs = (
                f"{self.labels[i]} and {self.labels[j]}" for i, j in np.argwhere(np.triu(unknown))
            )
            doubt(f"log-det is infinite, and was set to the largest distance, for {listing(pairs)}")
            matrix[unknown] = matrix[~unknown].max()
        return matrix
