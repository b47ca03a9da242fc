"""Bootstrap support: the share of resampled data sets whose tree has each link."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from tomophylo.builders.bursts import block_size
from tomophylo.inference.parallel import run_all
from tomophylo.inference.shape import shape
from tomophylo.metrics.estimate import estimate_distances
from tomophylo.metrics.estimator import audible
from tomophylo.metrics.fusion import fuse
from tomophylo.model.base import Bits, Bools, Floats
from tomophylo.model.distances import Data, Distances
from tomophylo.model.errors import TomophyloError, collect_doubts
from tomophylo.model.probes import Probes
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import Progress


@dataclass(frozen=True)
class Bootstrap:
    """Everything that one resampling needs, in a form that can be sent to a worker."""

    tree: RoutingTree
    data: Data
    metric: str | None
    method: str
    delta: float | None
    seed: int

    def support(self, count: int, executor: Executor | None, progress: Progress | None) -> Floats:
        """Return each link's support; NaN for links that every tree has."""
        found = np.mean(run_all(self.links_found, range(count), executor, progress), axis=0)
        return np.where(self.tree.inner_links(), found, np.nan)

    def links_found(self, number: int) -> Bools:
        """Resample the data, and mark the tree's links that the new tree has too."""
        with collect_doubts(mute=True):
            try:
                other = shape(self._resampled(number), self.metric, self.method, self.delta).tree
            except TomophyloError:  # too few shared probes were drawn to build any tree
                return np.zeros(len(self.tree.names), dtype=bool)
        # A cluster is known by the sum of its receivers' random keys.
        drawn = np.random.default_rng(0).integers(2**64, size=len(other.receivers), dtype=np.uint64)
        keys = dict(zip(other.receivers, drawn.tolist(), strict=True))
        return np.isin(_clusters(self.tree, keys), _clusters(other, keys)[other.inner_links()])

    def _resampled(self, number: int) -> Data:
        def redrawn(data: Data) -> Data:
            if not isinstance(data, Probes):
                return data
            # The same seed keeps two metrics of the same probes on the same blocks.
            rng = np.random.default_rng([self.seed, number])
            size = min(block_size(len(data)), max(1, len(data) // 8))
            starts = rng.integers(len(data), size=-(-len(data) // size))
            return audible(
                data.take((starts[:, None] + np.arange(size)).ravel()[: len(data)] % len(data))
            )

        if not isinstance(self.data, Distances):
            return redrawn(self.data)
        origins = self.data.origins
        parts = [
            estimate_distances(redrawn(origin.data), origin.metric, tolerance=origin.tolerance)
            for origin in origins
        ]
        return parts[0] if len(parts) == 1 else fuse(parts, [origin.weight for origin in origins])


def _clusters(tree: RoutingTree, keys: dict[str, int]) -> Bits:
    own = np.array([0, *(keys.get(name, 0) for name in tree.receivers)], dtype=np.uint64)
    running = np.cumsum(own, dtype=np.uint64)
    below = running[tree.leaf_stop] - running[tree.leaf_start]
    return below if tree.rooted else np.minimum(below, running[-1:] - below)
