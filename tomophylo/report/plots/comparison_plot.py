"""Two trees face to face."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tomophylo.adapters.comparing.compare import compared, warn_about_root
from tomophylo.adapters.comparing.leaf_sets import matched
from tomophylo.adapters.convert import as_tree
from tomophylo.model.base import Floats
from tomophylo.model.reshape import child_lists
from tomophylo.model.tree import RoutingTree
from tomophylo.report.plots import figures
from tomophylo.report.plots.figures import ALERT, AS_TEXT, FAINT, INK, SMALLEST_FONT, shortened


def plot_comparison(
    a: object,
    b: object,
    ax: Axes | None = None,
    *,
    titles: tuple[str, str] = ("first", "second"),
    rooted: bool = True,
    common: bool = False,
) -> Axes:
    """Draw two trees facing each other, with the links that only one has in red.

    ``rooted`` and ``common`` are as for ``robinson_foulds``. Returns the axes.

    Raises:
        TomophyloError: If an argument is no tree, or the leaves differ without ``common``, or none
            is common.
    """
    pair = matched([as_tree(a), as_tree(b)], rooted, common)
    (left, right), rooted, comparison = pair.trees, pair.rooted, compared(pair)
    if comparison.unrooted_rf is not None:
        warn_about_root(comparison.unrooted_rf)
    ax = ax or figures.new_axes(figures.comparison_size(left))
    width, height = figures.points(ax)
    font = min(9, 0.9 * height / (len(left.receivers) + 1))
    rows = {name: float(row) for row, name in enumerate(left.receivers)}
    for tree in (right, left, right):  # each pass untangles one side against the other
        facing, rows = rows, dict(zip(tree.receivers, _untangled(tree, rows).tolist(), strict=True))
    longest = max(len(shortened(name)) for name in left.receivers)
    names = min(0.5, (0.62 * font * longest + 8) / (width / 2)) if font >= SMALLEST_FONT else 0
    tip = 0.12 + names
    for tree, row_of, side, odd in (
        (left, facing, -1, comparison.missing),
        (right, rows, 1, comparison.extra),
    ):
        x, y, _ = figures.layout(tree, np.array([row_of[name] for name in tree.receivers]))
        across, upright = figures.link_lines(tree, side * (1 - x * (1 - tip)), y)
        clusters = set(map(frozenset, odd))
        sides = (frozenset(tree.receivers_at(node)) for node in range(1, len(x)))
        everyone = frozenset(tree.receivers)
        differs = [one in clusters or (not rooted and everyone - one in clusters) for one in sides]
        ax.add_collection(LineCollection(list(upright), colors=FAINT, linewidths=0.9))
        colors, widths = (
            np.where(differs, ALERT, FAINT).tolist(),
            np.where(differs, 3.5, 0.9).tolist(),
        )
        ax.add_collection(LineCollection(list(across), colors=colors, linewidths=widths))
        for name in tree.receivers if names else ():
            style: dict[str, Any] = {
                "ha": "left" if side < 0 else "right",
                "va": "center",
                "size": font,
                "color": INK,
            }
            ax.text(side * (tip - 0.01), row_of[name], shortened(name), **AS_TEXT | style)
    ties = [[(-0.11, facing[name]), (0.11, rows[name])] for name in left.receivers]
    ax.add_collection(LineCollection(ties, colors="#c3c9cf", linewidths=0.7))
    ax.set(xlim=(-1.01, 1.01), ylim=(len(rows) - 0.4, -0.6))
    ax.set_axis_off()
    ax.set_title(shortened(titles[0]), loc="left", size=11, **AS_TEXT)
    ax.set_title(shortened(titles[1]), loc="right", size=11, **AS_TEXT)
    verdict = "red links are in one tree only" if comparison.rf else "the same shape"
    ax.set_title(f"RF {comparison.rf}: {verdict}\n", size=11, color=ALERT if comparison.rf else INK)
    return figures.finished(ax)


def _untangled(tree: RoutingTree, wanted: dict[str, float]) -> Floats:
    """Return a row for each leaf, ordering siblings by where their leaves are in the other tree."""
    running = np.cumsum([0, *(wanted[name] for name in tree.receivers)])
    centre = (running[tree.leaf_stop] - running[tree.leaf_start]) / (
        tree.leaf_stop - tree.leaf_start
    )
    first_row = np.zeros(len(centre))
    for node, children in enumerate(child_lists(tree.parents)):
        row = first_row[node]
        for child in sorted(children, key=centre.item):
            first_row[child] = row
            row += tree.leaf_stop[child] - tree.leaf_start[child]
    return first_row[tree.is_leaf]
