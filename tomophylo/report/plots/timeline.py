"""The tree, with a strip of loss over time beside each receiver and the incidents marked."""

from collections import Counter
from datetime import UTC, datetime
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tomophylo.adapters.convert import as_tree
from tomophylo.model.base import Floats
from tomophylo.model.errors import TomophyloError
from tomophylo.model.moments import DAY, iso
from tomophylo.model.probes import Probes
from tomophylo.model.tree import RoutingTree
from tomophylo.report.plots import figures
from tomophylo.report.plots.figures import ALERT, AS_TEXT, FAINT, INK, shortened
from tomophylo.report.plots.strips import Scale, loss_columns, scale_of
from tomophylo.report.story import tally

_CLEAN = "#e3edf3"
_LOSS = LinearSegmentedColormap.from_list("loss", [_CLEAN, "#f3d98b", "#ee8a3a", ALERT])
_KINDS = {
    "outage": ("outage", "#7a0c10"),
    "loss": ("lossy spell", "#1f5fa8"),
    "cut": ("cut", "#111111"),
    "reroute": ("reroute", "#8a3fc0"),
}
_UNPROBED: dict[str, Any] = {"facecolor": "white", "edgecolor": "#b9bfc5", "hatch": "////"}
_COLUMN = 2.5  # points: the narrowest mark that the eye still finds
_LEGIBLE = 6  # points
_LETTERED = 12  # links: more letters would hide the strips


def plot_timeline(probes: Probes | None, tree: object, ax: Axes | None = None) -> Axes:
    """Draw the tree with each receiver's loss over time beside it, and return the axes.

    An incident is a frame round its receivers, and shares its colour and letter with its link.
    Stretches that were not probed are hatched. With None for the probes, only incidents are drawn.
    The x values are UTC seconds since 1970 or, lacking a date, seconds or probe numbers.

    Raises:
        TomophyloError: If an argument is of another kind, or the two share no receiver.
    """
    tree = checked(probes, tree)
    ax = ax or figures.new_axes(timeline_size(tree))
    scale, rows = scale_of(probes, tree), len(tree.receivers)
    width, height = figures.points(ax)
    row = height / rows
    font = float(np.clip(0.8 * row, _LEGIBLE, 10))
    x, y, levels = figures.layout(tree)
    longest = max(
        sum(1 if char.isascii() else 2 for char in shortened(name)) for name in tree.receivers
    )
    names = min(0.35, (0.6 * font * longest + 10) / width)
    branches = float(np.clip(0.05 * levels, 0.1, 0.26))
    whole = (scale.stop - scale.start) / (1 - names - branches)
    x = scale.start - whole * (names + branches * (1 - x))
    if probes is None:
        _band(ax, scale, rows, facecolor="#f1f2f3")
    else:
        columns = max(int(width * (1 - names - branches) / _COLUMN), 1)
        _draw_strips(ax, loss_columns(probes, tree.receivers, scale, columns), scale, height)
    if row > _LEGIBLE:
        ax.hlines(np.arange(rows - 1) + 0.5, scale.start, scale.stop, "white", lw=min(row / 8, 2))
    across, upright = figures.link_lines(tree, x, y)
    line = float(np.clip(row / 6, 0.4, 1.3))
    ax.add_collection(LineCollection([*across, *upright], colors=FAINT, linewidths=line))
    _write_names(ax, tree, x[-1], font, font / row)
    if tree.source is not None:
        style: dict[str, Any] = {"ha": "right", "va": "center", "weight": "bold", "size": 10}
        source = shortened(tree.source)
        ax.annotate(source, (x[0], y[0]), (-4, 0), textcoords="offset points", **AS_TEXT | style)
    _mark_incidents(ax, tree, scale, across, filled=probes is None)
    _label_time(ax, scale)
    ax.set(
        xlim=(x[0] - whole / 200, scale.stop + whole / 200), ylim=(rows - 0.45, -0.55), yticks=[]
    )
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.spines["bottom"].set(bounds=(scale.start, scale.stop), color=FAINT, position=("outward", 3))
    _explain(ax, tree, probes)
    return figures.finished(ax)


def checked(probes: object, tree: object) -> RoutingTree:
    """Return the tree, if these probes can be drawn beside it."""
    if probes is not None and not isinstance(probes, Probes):
        raise TomophyloError(f"a timeline needs Probes, not {type(probes).__name__}")
    tree = as_tree(tree)
    if probes is not None and set(probes.receivers).isdisjoint(tree.receivers):
        raise TomophyloError("the probes and the tree have no receiver in common")
    return tree


def timeline_size(tree: RoutingTree) -> tuple[float, float]:
    """Return the inches, which fit a screen however many receivers there are."""
    return 10.5, min(0.32 * len(tree.receivers) + 1.5, 8.5)


def _band(ax: Axes, scale: Scale, rows: int, **style: Any) -> None:
    area = Rectangle((scale.start, -0.5), scale.stop - scale.start, rows, lw=0, zorder=-1, **style)
    ax.add_patch(area)


def _draw_strips(ax: Axes, loss: Floats, scale: Scale, height: float) -> None:
    rows = len(loss)
    _band(ax, scale, rows, **_UNPROBED)
    if rows > height:  # rows thinner than a point would drop out, so show the worst of each few
        loss = np.fmax.reduceat(loss, np.arange(int(height)) * rows // int(height))
    image = ax.imshow(
        loss,
        cmap=_LOSS,
        norm=PowerNorm(0.5, 0, 1),  # a few percent must differ from none
        extent=(scale.start, scale.stop, rows - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    key = ax.figure.colorbar(
        image,
        ax=ax,
        ticks=[0, 0.05, 0.25, 0.5, 1],
        format=PercentFormatter(1, 0),
        shrink=min(1, 170 / height),
        anchor=(0, 1),
        fraction=0.03,
        pad=0.015,
    )
    key.set_label("loss", size=9)
    key.ax.tick_params(labelsize=8)


def _write_names(ax: Axes, tree: RoutingTree, at: float, font: float, spacing: float) -> None:
    """Name as many as fit, and first those in the narrowest incidents."""
    rows = {name: row for row, name in enumerate(tree.receivers)}
    struck = sorted((one.receivers for one in tree.incidents), key=len)
    free, reach = np.ones(len(rows), dtype=bool), int(np.ceil(1.1 * spacing)) - 1
    for name in [*(name for names in struck for name in names), *rows]:
        if (row := rows.get(name)) is not None and free[row]:
            free[max(row - reach, 0) : row + reach + 1] = False
            style: dict[str, Any] = {"va": "center", "size": font, "color": INK} | AS_TEXT
            ax.annotate(shortened(name), (at, row), (4, 0), textcoords="offset points", **style)


def _mark_incidents(
    ax: Axes, tree: RoutingTree, scale: Scale, across: Floats, *, filled: bool
) -> None:
    nodes = {name: node for node, name in enumerate(tree.names)}
    rows = {name: row for row, name in enumerate(tree.receivers)}
    marked: set[int] = set()
    lost: Counter[str] = Counter()
    for incident in tree.incidents:
        lost[incident.child] += incident.lost
    lettered, letters = dict(lost.most_common(_LETTERED)), dict[str, str]()
    for incident, (start, stop) in zip(tree.incidents, scale.spans, strict=True):
        if np.isnan(start):
            continue
        color, node = _KINDS[incident.kind][1], nodes[incident.child]
        fill = (color, 0.45) if filled else "none"
        own = np.sort([rows[name] for name in incident.receivers if name in rows])
        for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1):
            box = (start, run[0] - 0.5), 0 if incident.kind == "reroute" else stop - start, len(run)
            ax.add_patch(Rectangle(*box, fc=fill, ec=color, lw=1.6, zorder=3, clip_on=False))
        if not node:
            continue
        link = across[node - 1]
        if node not in marked:
            marked.add(node)
            ax.plot(*link.T, color=color, lw=3, solid_capstyle="butt")
        if incident.child in lettered:
            near_names = start - scale.start < 0.04 * (scale.stop - scale.start)
            places = [(start, link[0, 1], 9 if near_names else -9)]
            if incident.child not in letters:
                letters[incident.child] = ascii_uppercase[len(letters)]
                places.append((link[:, 0].mean(), link[0, 1], 0))
            for x, y, shift in places:
                _badge(ax, letters[incident.child], (x, y), shift, color)


def _badge(ax: Axes, letter: str, at: tuple[float, float], shift: float, color: str) -> None:
    disc = {"boxstyle": "circle,pad=0.2", "fc": color, "ec": "white", "lw": 0.6}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "weight": "bold"}
    ax.annotate(
        letter, at, (shift, 0), textcoords="offset points", color="w", bbox=disc, zorder=4, **style
    )


def _label_time(ax: Axes, scale: Scale) -> None:
    span, start, stop = scale.stop - scale.start, scale.start, scale.stop
    ticks = np.asarray(MaxNLocator(6, integer=scale.unit == "probes").tick_values(start, stop))
    labels = [f"{tick:,.10g}" for tick in ticks]
    title = "probe number" if scale.unit == "probes" else "seconds from the first probe"
    if scale.unit == "utc":
        ends = [datetime.fromtimestamp(end, UTC) for end in (start, stop)]
        days = dates.AutoDateLocator(UTC, 3, 7).tick_values(*ends)
        ticks = np.array([moment.timestamp() for moment in dates.num2date(days, UTC)])
        step = round(float(np.diff(ticks).min()), 4) if len(ticks) > 1 else span
        part = slice(0, 10) if step >= DAY else slice(11, 16 if step >= 60 else -1)
        labels = [iso(tick, 0 if step >= 1 else 3)[part] for tick in ticks]
        first, last = (end.date() for end in ends)
        title = f"UTC, {first}" + (f" to {last}" if last != first else "")
        if last != first and step < DAY:
            labels = [f"{text}\n{iso(t)[:10]}" for text, t in zip(labels, ticks, strict=True)]
    shown = np.flatnonzero((ticks >= start) & (ticks <= stop))
    ax.set_xticks(ticks[shown], [labels[index] for index in shown], size=9)
    ax.set_xlabel(title, size=9, loc="right")


def _explain(ax: Axes, tree: RoutingTree, probes: Probes | None) -> None:
    title = "Incidents" if probes is None else "Loss over time"
    title += f": {tally(tree.incidents)}" if tree.incidents else ""
    if tree.direction == "reverse":
        title += "\nPackets flow from right to left in the tree"
    ax.set_title(title, loc="left", size=11, pad=10)
    kinds = {incident.kind for incident in tree.incidents}
    keys = [
        Patch(fc=(color, 0.45) if probes is None else "none", ec=color, lw=1.6, label=label)
        for kind, (label, color) in _KINDS.items()
        if kind in kinds
    ]
    if probes is not None:
        keys += [Patch(fc=_CLEAN, label="no loss"), Patch(label="not probed", lw=0.5, **_UNPROBED)]
    if keys:
        spacing: dict[str, Any] = {"columnspacing": 1, "handlelength": 1.4, "borderpad": 0}
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(handles=keys, ncols=3 if len(keys) > 4 else 4, fontsize=8, **spacing | place)
