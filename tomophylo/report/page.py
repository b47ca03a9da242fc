"""One self-contained HTML page about a tree."""

from collections.abc import Mapping
from io import BytesIO

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from tomophylo import __version__
from tomophylo.adapters.convert import as_tree
from tomophylo.io.output import write_text
from tomophylo.io.source import PathLike
from tomophylo.model.errors import listing
from tomophylo.report import wording
from tomophylo.report.plots import figures
from tomophylo.report.plots.tree_plot import plot_tree

# Names that fit a table's cell, and that a fold may hold before large trees bloat the page.
_NAMES_SHOWN, _NAMES_FOLDED = 8, 500


def write_report(
    tree: object, path: PathLike, *, settings: Mapping[str, object] | None = None
) -> None:
    """Write a page with the finding, the tree, the links, the warnings and the settings.

    It has no script and loads nothing, so it can be mailed.

    Args:
        tree: A tree of any supported kind; one from ``infer`` also brings its warnings.
        path: Where to write.
        settings: More to list at the end, such as the input files.

    Raises:
        TomophyloError: If ``tree`` is no tree, or the file cannot be written.
    """
    tree = as_tree(tree)
    quantity = wording.quantity_of(tree)
    support = tree.column("support")
    scale = np.nanmax(np.fmax(quantity.values, quantity.high)[1:], initial=0) or 1
    links = [
        {
            "name": wording.link_name(tree, node),
            "value": quantity.label(node),
            "interval": quantity.interval(node),
            "bar": [
                round(100 * max(float(np.nan_to_num(column[node])), 0) / scale, 1)
                for column in (quantity.values, quantity.low, quantity.high)
            ],
            "support": "" if np.isnan(support[node]) else f"{support[node]:.0%}",
            "behind": wording.behind(tree, node, _NAMES_SHOWN),
            "folded": listing(sorted(tree.receivers_at(node)), _NAMES_FOLDED)
            if len(tree.receivers_at(node)) > _NAMES_SHOWN + 1
            else "",
        }
        for node in quantity.ranked() or range(1, len(tree.names))
    ]
    picture = BytesIO()
    figures.render(
        plot_tree(tree, figures.new_axes(figures.tree_size(tree), shown=False)).figure,
        picture,
        "svg",
    )
    svg = picture.getvalue().decode()
    templates = Environment(
        loader=PackageLoader("tomophylo.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("page.html").render(
        finding=wording.finding(tree),
        warnings=tree.summary.warnings if tree.summary else (),
        picture=svg[svg.index("<svg") :],
        quantity=quantity.name,
        has_worst=quantity.worst() is not None,
        has_support=not np.isnan(support).all(),
        leaves=wording.leaf_noun(tree),
        links=links,
        facts=[
            *(settings or {}).items(),
            *wording.facts(tree),
            ("Version", f"tomophylo {__version__}"),
        ],
        newick=tree.to_newick(),
    )
    write_text(path, [page])
