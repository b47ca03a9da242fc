"""RNJ as a Biopython tree constructor."""

from typing import Any

from Bio.Align import Alignment, MultipleSeqAlignment
from Bio.Phylo.TreeConstruction import DistanceMatrix, TreeConstructor

from tomophylo.adapters.convert import as_distances
from tomophylo.constructors.unrooted import unrooted_rnj
from tomophylo.inference.infer import infer
from tomophylo.inference.plan import check_method
from tomophylo.model.errors import TomophyloError, check_choice


class RNJTreeConstructor(TreeConstructor):
    """Builds trees by RNJ, as ``DistanceTreeConstructor`` builds them by NJ.

    With no ``source``, or with ``source_as_tip``, the trees are like those of NJ: unrooted, with
    every taxon a leaf. Otherwise they are rooted, and the root has the source's name.

    RNJ is Algorithm 3 of Ni and Tatikonda (2011), "Network Tomography Based on Additive Metrics",
    doi:10.1109/TIT.2011.2168901.

    Args:
        distance_calculator: Turns an alignment into distances, for ``build_tree``.
        method: ``rnj``, or ``nj`` as code written for Biopython passes it. Both run RNJ.
        source: The name from which RNJ measures. By default it is the matrix's own source, or
            else is chosen as ``infer`` does.
        delta: The smallest link length; by default it is set from the matrix.
        source_as_tip: Make the source a leaf of an unrooted tree.

    Raises:
        TomophyloError: If ``delta`` is not a usable length, or ``method`` is another.
    """

    def __init__(
        self,
        distance_calculator: Any = None,
        method: str = "rnj",
        *,
        source: str | None = None,
        delta: float | None = None,
        source_as_tip: bool = False,
    ) -> None:
        self.method = check_choice("method", method, ("rnj", "nj"))
        check_method("rnj", delta)
        self.distance_calculator = distance_calculator
        self.source = source
        self.delta = delta
        self.source_as_tip = source_as_tip

    def build_tree(self, msa: Any) -> Any:
        """Return the tree of an alignment or a ``DistanceMatrix``.

        Without a ``distance_calculator`` it takes any matrix that ``rnj`` takes.

        Raises:
            TomophyloError: As ``rnj`` does, or for an alignment without a ``distance_calculator``.
        """
        if self.distance_calculator is None:
            if isinstance(msa, Alignment | MultipleSeqAlignment):
                raise TomophyloError("to build from an alignment, pass a distance_calculator")
        elif not isinstance(msa, DistanceMatrix):
            msa = self.distance_calculator.get_distance(msa)
        return self.rnj(msa)

    def rnj(self, distance_matrix: Any) -> Any:
        """Return the ``Bio.Phylo.BaseTree.Tree`` of any matrix that ``as_distances`` takes.

        Raises:
            TomophyloError: If the matrix lacks the source, or holds a negative or missing distance.
        """
        distances = as_distances(distance_matrix, self.source)
        if self.source is None or self.source_as_tip:
            return unrooted_rnj(distances, self.delta).to_biopython()
        return infer(distances, "rnj", self.delta).to_biopython()

    nj = rnj  # the name that code written for DistanceTreeConstructor calls
