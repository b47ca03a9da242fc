"""Folds the quiet parts of a large tree, so that its picture fits a screen."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from tomophylo.model.base import revised
from tomophylo.model.reshape import depths
from tomophylo.model.tree import RoutingTree
from tomophylo.report.history.units import is_history
from tomophylo.report.wording import incidents_by_node, quantity_of

MOST_ROWS = 32  # about 750 pixels
_MOST_LEVELS = 14  # more would leave no room for the links' labels
_WORST_LINKS = 8  # the rest of the room shows the tree's main branches


class Folded(NamedTuple):
    """The tree to draw, and the name of the row that stands for each folded receiver."""

    tree: RoutingTree
    rows: dict[str, str]


def folded(tree: RoutingTree) -> Folded:
    """Keep the worst links, those with incidents, and then the largest branches, while they fit."""
    if len(tree.receivers) <= MOST_ROWS:
        return Folded(tree, {})
    quantity, eventful = quantity_of(tree), incidents_by_node(tree)
    worst = [
        k for k in quantity.ranked()[:_WORST_LINKS] if quantity.is_fault and quantity.values[k]
    ]
    struck = sorted(eventful, key=lambda node: -sum(one.lost for one in eventful[node]))
    if is_history(tree):  # every host fails alone at times, so show where hosts failed together
        struck = [node for node in quantity.ranked() if not tree.is_leaf[node]]
    largest = np.argsort(tree.leaf_start - tree.leaf_stop, kind="stable")[1:MOST_ROWS].tolist()
    wanted: set[int] = set()
    if is_history(tree):  # the folded tree has no incidents, so its lengths carry their counts
        tree = revised(tree, lengths=quantity.values, metric="incidents")
    result = _keeping(tree, wanted)
    for node in dict.fromkeys([*worst[:1], *struck[:MOST_ROWS], *worst, *largest]):
        trial = _keeping(tree, more := wanted | {node, int(tree.parents[node])})
        levels = depths(trial.tree, np.ones(len(trial.tree.names))).max()
        if len(trial.tree.receivers) <= MOST_ROWS and levels <= _MOST_LEVELS:
            wanted, result = more, trial
    return result


def _keeping(tree: RoutingTree, wanted: set[int]) -> Folded:
    """Keep these nodes and those where their paths part. Each gets one row for its other leaves."""
    parents, kept = tree.parents.tolist(), wanted | {0}
    leading: Counter[int] = Counter()
    for node in range(len(parents) - 1, 0, -1):
        if node in kept or leading[node]:
            leading[parents[node]] += 1
    kept |= {node for node, branches in leading.items() if branches > 1}
    home, steps = [0] * len(parents), [0] * len(parents)  # the kept node above, and how far it is
    others: dict[int, list[int]] = defaultdict(list)
    for node, parent in enumerate(parents[1:], 1):
        home[node], steps[node] = (
            (parent, 1) if parent in kept else (home[parent], steps[parent] + 1)
        )
        if tree.is_leaf[node] and node not in kept:
            others[home[node]].append(node)
    nodes = sorted(kept.union(*(leaves for leaves in others.values() if len(leaves) == 1)))
    names = [tree.names[k] + "*" * (steps[k] > 1) for k in nodes]
    above = [nodes.index(home[node]) if node else -1 for node in nodes]
    links = [node if steps[node] == 1 else -1 for node in nodes]  # several links have no one value
    rows: dict[str, str] = {}
    for node, leaves in others.items():
        if len(leaves) > 1:
            members = sorted(tree.names[leaf] for leaf in leaves)
            name, place = f"{members[0]} and {len(members) - 1:,} more", nodes.index(node)
            while name in tree.names:
                name += " "
            if node and place not in above:  # all below it is folded, so it is the row itself
                name = names[place] = f"{names[place]}: {name}"
            else:
                names.append(name)
                above.append(place)
                links.append(-1)
            rows |= dict.fromkeys(members, name)
    values = {key: np.append(column, np.nan)[links] for key, column in tree.values.items()}
    lengths = np.append(tree.lengths, np.nan)[links]
    small = RoutingTree(
        above,
        names,
        lengths,
        values=values,
        rooted=tree.rooted,
        metric=tree.metric,
        direction=tree.direction,
    )
    return Folded(small, rows)
