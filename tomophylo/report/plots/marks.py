"""Marks the incidents on a timeline: every one visibly, and the worst with a frame and a letter."""

from collections.abc import Iterator
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from tomophylo.model.base import Floats
from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree
from tomophylo.report.history.incidents import is_long_dead
from tomophylo.report.history.units import Clock, is_history
from tomophylo.report.phrases import KIND_NOUNS
from tomophylo.report.plots.strips import Scale

COLORS = {
    "outage": "#7a0c10",
    "loss": "#1f5fa8",
    "delay": "#0b8a6f",
    "cut": "#111111",
    "reroute": "#8a3fc0",
}
_FILL = 0.45
_THINNEST = 1.2  # points: a mark that still shows on a screen
_SHORT = 4  # points: the strips average a shorter incident with the good time around it
_FRAMED, _LETTERED, _BADGES = 30, 12, 20  # incidents, links and letters: more would hide the strips
_BADGE = 12  # points


def mark_incidents(
    ax: Axes, tree: RoutingTree, scale: Scale, across: Floats, point: Floats, *, filled: bool
) -> None:
    """Draw the marks. ``across`` has the links' lines, and ``point`` a point's size in x and y."""
    rows = {name: row for row, name in enumerate(tree.receivers)}
    spans = {
        one: span
        for one, span in zip(tree.incidents, scale.spans, strict=True)
        if not np.isnan(span[0])
    }
    notable = [one for one in _notable(tree) if one in spans]
    boxes, colors = [], []
    for one, (start, stop) in spans.items():
        is_short = stop - start < _SHORT * point[0]
        if one.kind != "reroute" and (is_short or filled or one.kind == "delay"):
            left = min(start, scale.stop - _THINNEST * point[0])
            right = max(stop, left + _THINNEST * point[0])
            for top, height in _blocks(one, rows):
                low = top + max(height, _THINNEST * point[1])
                boxes.append([(left, top), (right, top), (right, low), (left, low)])
                colors.append(to_rgba(COLORS[one.kind], 1 if is_short else _FILL))
    ax.add_collection(PolyCollection(boxes, facecolors=colors, linewidths=0, zorder=1, snap=True))
    for one in notable[:_FRAMED]:
        start, stop = spans[one]
        style: dict[str, Any] = {"fc": "none", "ec": COLORS[one.kind], "lw": 1.4, "zorder": 3}
        for top, height in _blocks(one, rows):
            width = 0 if one.kind == "reroute" else stop - start
            ax.add_patch(Rectangle((start, top), width, height, clip_on=False, **style))
    _mark_links(ax, tree, {one: spans[one][0] for one in notable}, scale, across, point)


def keys(tree: RoutingTree, *, filled: bool) -> list[Patch]:
    """Return the legend's entry for each kind of incident that there is."""
    kinds = {incident.kind for incident in tree.incidents}
    nouns = KIND_NOUNS | ({"cut": "still down"} if is_history(tree) else {})
    if is_history(tree) and not filled:
        kinds &= {"outage", "loss", "delay", *(one.kind for one in _notable(tree))}
    return [
        Patch(
            fc=(color, _FILL) if filled or kind == "delay" else "none",
            ec=color,
            lw=1.4,
            label=nouns[kind],
        )
        for kind, color in COLORS.items()
        if kind in kinds
    ]


def _notable(tree: RoutingTree) -> list[Incident]:
    """Return the incidents that deserve a frame, the worst first."""
    if not is_history(tree):
        return sorted(
            tree.incidents, key=lambda one: (one.kind not in ("cut", "reroute"), -one.lost)
        )
    clock = Clock(tree)
    shared = [
        one for one in tree.incidents if len(one.receivers) > 1 and not is_long_dead(one, clock)
    ]
    return sorted(shared, key=clock.severity, reverse=True)


def _blocks(incident: Incident, rows: dict[str, int]) -> Iterator[tuple[float, int]]:
    """Yield the top and the height of each block of neighbouring rows that an incident hit."""
    if own := sorted(rows[name] for name in incident.receivers if name in rows):
        for block in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1):
            yield block[0] - 0.5, len(block)


def _mark_links(
    ax: Axes,
    tree: RoutingTree,
    starts: dict[Incident, float],
    scale: Scale,
    across: Floats,
    point: Floats,
) -> None:
    """Colour each link by its worst incident, and give the worst links and incidents letters."""
    nodes = {name: node for node, name in enumerate(tree.names)}
    rows = {name: row for row, name in enumerate(tree.receivers)}
    on_links = [one for one in starts if not one.partial and nodes[one.child]]
    worst: dict[str, Incident] = {}
    for one in on_links:
        worst.setdefault(one.child, one)
    for child, one in worst.items():
        ax.plot(*across[nodes[child] - 1].T, color=COLORS[one.kind], lw=3, solid_capstyle="butt")
    letters = dict(zip(worst, ascii_uppercase[:_LETTERED], strict=False))
    for child, letter in letters.items():
        _badge(ax, letter, across[nodes[child] - 1].mean(axis=0), COLORS[worst[child].kind])
    placed: list[Floats] = []
    for one in dict.fromkeys([*worst.values(), *on_links[:_FRAMED]]):
        if one.child in letters and len(placed) < _BADGES:
            near_names = starts[one] - scale.start < 1.5 * _BADGE * point[0]
            shift = 0.7 * _BADGE * point[0] * (1 if near_names else -1)
            middle = across[nodes[one.child] - 1][0, 1]
            # Hosts that were down or not checked are not in the frame, so stay beside the others.
            beside = [
                np.clip(middle, top + 0.5, top + size - 0.5) for top, size in _blocks(one, rows)
            ]
            at = np.array([starts[one] + shift, beside[np.argmin(np.abs(beside - middle))]])
            if not any((abs(at - other) < _BADGE * point).all() for other in placed):
                placed.append(at)
                _badge(ax, letters[one.child], at, COLORS[one.kind])


def _badge(ax: Axes, letter: str, at: Floats, color: str) -> None:
    disc = {"boxstyle": "circle,pad=0.2", "fc": color, "ec": "white", "lw": 0.6}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "weight": "bold"}
    ax.text(at[0], at[1], letter, color="w", bbox=disc, zorder=4, **style)
