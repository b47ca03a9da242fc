"""Marks the incidents on a timeline: every one visibly, and the worst with a frame and a label."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from tomophylo.model.base import Floats
from tomophylo.model.errors import counted, escape_undecodable
from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree
from tomophylo.report.history.units import Clock, is_history
from tomophylo.report.phrases import KIND_NOUNS
from tomophylo.report.plots.figures import AS_TEXT, shortened
from tomophylo.report.plots.strips import Scale
from tomophylo.report.routers import Routers
from tomophylo.report.wording import behind, leaf_noun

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
_CHARACTER = 5  # points
_CROWD = 4  # so many short incidents side by side would merge into what looks like one long outage
_TICK = 0.2  # of a row
_LINE = 0.16  # inches
_LONGEST_LINE = 160  # characters
_DASHED = (0, (2, 1.5))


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
    crowded = _crowded(spans, _SHORT * point[0]) if is_history(tree) else set()
    boxes, colors = [], []
    for one, (start, stop) in spans.items():
        is_short = stop - start < _SHORT * point[0]
        if one.kind != "reroute" and (is_short or filled or one.kind == "delay"):
            left = min(start, scale.stop - _THINNEST * point[0])
            right = max(stop, left + _THINNEST * point[0])
            for top, height in _blocks(one, rows):
                low = top + max(_TICK if one in crowded else height, _THINNEST * point[1])
                boxes.append([(left, top), (right, top), (right, low), (left, low)])
                colors.append(to_rgba(COLORS[one.kind], 1 if is_short else _FILL))
    ax.add_collection(PolyCollection(boxes, facecolors=colors, linewidths=0, zorder=1, snap=True))
    # Of a crowd, only the worst is framed.
    worst = {one.receivers: one for one in reversed(notable)}
    notable = [one for one in notable if one not in crowded or one is worst[one.receivers]]
    for one in notable[:_FRAMED]:
        start, stop = spans[one]
        style: dict[str, Any] = {"fc": "none", "ec": COLORS[one.kind], "lw": 1.4, "zorder": 3}
        if one.partial:  # The frame stands off a short mark, or its dashes would not show.
            margin = max(2 * _SHORT * point[0] - (stop - start), 0) / 2
            start, stop, style["ls"] = start - margin, stop + margin, _DASHED
        for top, height in _blocks(one, rows):
            width = 0 if one.kind == "reroute" else stop - start
            ax.add_patch(Rectangle((start, top), width, height, clip_on=False, **style))
    _mark_links(ax, tree, {one: spans[one][0] for one in notable}, scale, across, point)


def _crowded(spans: dict[Incident, tuple[float, float]], short: float) -> set[Incident]:
    """Return the short incidents that have several more of the same hosts close beside them."""
    by_hosts: dict[tuple[str, ...], list[Incident]] = defaultdict(list)
    for one, (start, stop) in sorted(spans.items(), key=lambda item: item[1]):
        if stop - start < short:
            by_hosts[one.receivers].append(one)
    crowded: set[Incident] = set()
    for own in by_hosts.values():
        for first, last in enumerate(own[_CROWD - 1 :]):
            if spans[last][0] - spans[own[first]][0] < 2 * short:
                crowded.update(own[first : first + _CROWD])
    return crowded


def keys(tree: RoutingTree, *, filled: bool) -> list[Patch]:
    """Return the legend's entry for each kind of incident that there is."""
    kinds = {incident.kind for incident in tree.incidents}
    nouns = KIND_NOUNS | ({"cut": "still down"} if is_history(tree) else {})
    if is_history(tree) and not filled:
        kinds &= {"outage", "loss", "delay", *(one.kind for one in _notable(tree))}
    partial = [one for one in _notable(tree)[:_FRAMED] if one.partial][:1]
    return [
        Patch(
            fc=(color, _FILL) if filled or kind == "delay" else "none",
            ec=color,
            lw=1.4,
            label=nouns[kind],
        )
        for kind, color in COLORS.items()
        if kind in kinds
    ] + [
        Patch(fc="none", ec=COLORS[one.kind], lw=1.4, ls=_DASHED, label="partial")
        for one in partial
    ]


def _notable(tree: RoutingTree) -> list[Incident]:
    """Return the incidents that deserve a frame, the worst first."""
    if not is_history(tree):
        return sorted(
            tree.incidents, key=lambda one: (one.kind not in ("cut", "reroute"), -one.lost)
        )
    shared = [one for one in tree.incidents if len(one.receivers) > 1]
    return sorted(shared, key=Clock(tree).severity, reverse=True)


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
    """Colour each link by its worst incident, and label the worst links and incidents."""
    routers, rows = Routers(tree), {name: row for row, name in enumerate(tree.receivers)}
    on_links = [one for one in starts if not one.partial and routers.node_of(one)]
    worst: dict[int, Incident] = {}
    for one in on_links:
        worst.setdefault(routers.node_of(one), one)
    for node, one in worst.items():
        ax.plot(*across[node - 1].T, color=COLORS[one.kind], lw=3, solid_capstyle="butt")
    letters = dict(zip(worst, ascii_uppercase[:_LETTERED], strict=False))
    if routers.are_named:
        _list_links(ax, tree, letters, len(worst) - len(letters))
    elif is_history(tree):  # Its summary uses the nodes' numbers too.
        letters = {node: shortened(tree.names[node]) for node in list(worst)[:_BADGES]}
    for node, letter in letters.items():
        _badge(ax, letter, across[node - 1].mean(axis=0), COLORS[worst[node].kind])
    placed: list[Floats] = []
    for one in dict.fromkeys([*worst.values(), *on_links[:_FRAMED]]):
        if (node := routers.node_of(one)) in letters and len(placed) < _BADGES:
            size = np.array([_BADGE + _CHARACTER * (len(letters[node]) - 1), _BADGE]) * point
            near_names = starts[one] - scale.start < 1.5 * size[0]
            shift = 0.7 * size[0] * (1 if near_names else -1)
            middle = across[node - 1][0, 1]
            # Hosts that were down or not checked are not in the frame, so stay beside the others.
            beside = [
                np.clip(middle, top + 0.5, top + count - 0.5) for top, count in _blocks(one, rows)
            ]
            at = np.array([starts[one] + shift, beside[np.argmin(np.abs(beside - middle))]])
            if not any((abs(at - other) < size).all() for other in placed):
                placed.append(at)
                _badge(ax, letters[node], at, COLORS[one.kind])


def list_height(tree: RoutingTree) -> float:
    """Return the inches that the list of lettered links may take."""
    links = {(one.parent, one.child) for one in _notable(tree) if not one.partial}
    return _LINE * min(len(links), _LETTERED + 1) * Routers(tree).are_named


def _list_links(ax: Axes, tree: RoutingTree, letters: dict[int, str], others: int) -> None:
    """Say under the picture between which routers each lettered link lies."""
    routers, noun = Routers(tree), leaf_noun(tree)
    lines = []
    for node, letter in letters.items():
        place = routers.place(node, counted(len(tree.receivers_at(node)), noun))
        lines.append(f"{letter}: {place or 'above ' + behind(tree, node)}")
    if others:
        lines.append(f"and {counted(others, 'other coloured link')}: --incidents lists them all")
    text = "\n".join(
        textwrap.shorten(escape_undecodable(line), _LONGEST_LINE, placeholder=" …")
        for line in lines
    )
    style: dict[str, Any] = {"va": "top", "size": 8, "linespacing": 1.4} | AS_TEXT
    below = (ax.transAxes, ax.xaxis.label)
    ax.annotate(text, (0, 0), (0, -2), xycoords=below, textcoords="offset points", **style)


def _badge(ax: Axes, label: str, at: Floats, color: str) -> None:
    shape = "circle,pad=0.2" if len(label) == 1 else "round,pad=0.2"
    box = {"boxstyle": shape, "fc": color, "ec": "white", "lw": 0.6}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "weight": "bold"}
    ax.text(at[0], at[1], label, color="w", bbox=box, zorder=4, **AS_TEXT | style)
