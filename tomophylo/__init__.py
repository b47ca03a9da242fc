"""Find a network's routing tree, and the links on it that lose packets, from end-to-end probes.

The names in ``__all__`` are the supported interface; the submodules are not. Each name loads on
first use, so importing the package costs almost nothing.
"""

from typing import TYPE_CHECKING

from tomophylo.model import hooks as _hooks
from tomophylo.model.errors import TomophyloError, TomophyloWarning

if TYPE_CHECKING:
    from tomophylo.adapters.compare import compare_trees, robinson_foulds
    from tomophylo.adapters.convert import as_distances, as_tree
    from tomophylo.constructors.biopython import RNJTreeConstructor
    from tomophylo.constructors.dendropy import rnj_tree
    from tomophylo.inference.fitting.power import probes_needed
    from tomophylo.inference.infer import infer
    from tomophylo.io.read import read
    from tomophylo.io.trees.files import read_tree
    from tomophylo.io.write import write, write_links
    from tomophylo.metrics.estimate import estimate_distances
    from tomophylo.metrics.fusion import fuse
    from tomophylo.model.distances import Distances
    from tomophylo.model.paths import Paths
    from tomophylo.model.probes import Probes
    from tomophylo.model.tree import RoutingTree
    from tomophylo.report.comparison_plot import plot_comparison
    from tomophylo.report.heat_map import plot_distances
    from tomophylo.report.page import write_report
    from tomophylo.report.study_plot import plot_study
    from tomophylo.report.tree_plot import plot_tree
    from tomophylo.simulation.simulate import simulate
    from tomophylo.studies.crossval import crossval
    from tomophylo.studies.study import study

__version__ = "0.1.0"

__all__ = [
    "Distances",
    "Paths",
    "Probes",
    "RNJTreeConstructor",
    "RoutingTree",
    "TomophyloError",
    "TomophyloWarning",
    "as_distances",
    "as_tree",
    "compare_trees",
    "crossval",
    "estimate_distances",
    "fuse",
    "infer",
    "plot_comparison",
    "plot_distances",
    "plot_study",
    "plot_tree",
    "probes_needed",
    "read",
    "read_tree",
    "rnj_tree",
    "robinson_foulds",
    "simulate",
    "study",
    "write",
    "write_links",
    "write_report",
]

_HOMES = {
    "adapters.biopython": ("tree_to_biopython", "distances_to_biopython"),
    "constructors.biopython": ("RNJTreeConstructor",),
    "adapters.compare": ("compare_trees", "robinson_foulds"),
    "adapters.convert": ("as_distances", "as_tree"),
    "adapters.dendropy": ("tree_to_dendropy", "distances_to_dendropy"),
    "constructors.dendropy": ("rnj_tree",),
    "adapters.dendropy_text": ("tree_to_newick",),
    "adapters.ete": ("tree_to_ete3",),
    "inference.infer": ("infer",),
    "inference.fitting.power": ("probes_needed",),
    "io.read": ("read",),
    "io.trees.files": ("read_tree",),
    "io.write": ("write", "write_links"),
    "metrics.estimate": ("estimate_distances",),
    "metrics.fusion": ("fuse",),
    "model.distances": ("Distances",),
    "model.paths": ("Paths",),
    "model.probes": ("Probes",),
    "model.tree": ("RoutingTree",),
    "report.comparison_plot": ("plot_comparison",),
    "report.heat_map": ("plot_distances",),
    "report.page": ("write_report",),
    "report.study_plot": ("plot_study",),
    "report.tree_plot": ("plot_tree", "tree_to_png"),
    "simulation.simulate": ("simulate",),
    "studies.crossval": ("crossval",),
    "studies.study": ("study",),
}
_hooks.register({name: f"{__name__}.{home}" for home, names in _HOMES.items() for name in names})

if not TYPE_CHECKING:  # hidden, so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _hooks.load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
