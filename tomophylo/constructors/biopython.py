"""RNJ as a Biopython tree constructor."""

from typing import Any

from Bio.Phylo.TreeConstruction import DistanceMatrix, TreeConstructor

from tomophylo.adapters.convert import as_distances
from tomophylo.inference.infer import infer
from tomophylo.inference.plan import check_method
from tomophylo.model.errors import TomophyloError


class RNJTreeConstructor(TreeConstructor):
    """Builds rooted trees by RNJ, as ``DistanceTreeConstructor`` builds them by NJ.

    RNJ is Algorithm 3 of Ni and Tatikonda (2011), "Network Tomography Based on Additive Metrics",
    doi:10.1109/TIT.2011.2168901.

    Args:
        distance_calculator: Turns an alignment into distances, for ``build_tree``.
        source: The name of the root in the matrix or the alignment.
        delta: The smallest link length; by default it is set from the matrix.

    Raises:
        TomophyloError: If ``delta`` is not a usable length.
    """

    def __init__(
        self, distance_calculator: Any = None, *, source: str, delta: float | None = None
    ) -> None:
        check_method("rnj", delta)
        self.distance_calculator = distance_calculator
        self.source = source
        self.delta = delta

    def build_tree(self, msa: Any) -> Any:
        """Return the tree of an alignment, or of a ``DistanceMatrix``.

        Raises:
            TomophyloError: As ``rnj`` does, or for an alignment without a ``distance_calculator``.
        """
        if isinstance(msa, DistanceMatrix):
            return self.rnj(msa)
        if self.distance_calculator is None:
            raise TomophyloError("to build from an alignment, pass a distance_calculator")
        return self.rnj(self.distance_calculator.get_distance(msa))

    def rnj(self, distance_matrix: Any) -> Any:
        """Return the ``Bio.Phylo.BaseTree.Tree`` of a ``DistanceMatrix``, which is not changed.

        Raises:
            TomophyloError: If the matrix lacks the source, or holds a negative or missing distance.
        """
        return infer(as_distances(distance_matrix, self.source), "rnj", self.delta).to_biopython()
