"""The summary that the command line prints."""

from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.text import Text

from tomophylo.model.errors import percentage
from tomophylo.model.reshape import child_lists
from tomophylo.model.tree import RoutingTree
from tomophylo.report.story import heading, incident_lines, own_drops, tally
from tomophylo.report.wording import (
    Quantity,
    behind,
    facts,
    finding,
    incidents_by_node,
    link_name,
    quantity_of,
)

_MOST_DRAWN = 100  # receivers: more would scroll through many screens
_WORST_LINKS = 5  # keeps the summary on one screen


def print_summary(tree: RoutingTree, console: Console) -> None:
    """Print the incidents, the facts and the worst links and, on a terminal, draw the tree."""
    quantity = quantity_of(tree)
    eventful = incidents_by_node(tree) if quantity.is_loss else {}
    if tree.incidents:
        console.print(f"{heading(tree)}:", style="bold")
        console.print(*(f"  {line}" for line in incident_lines(tree)), sep="\n", end="\n\n")
    if console.is_terminal:
        if len(tree.receivers) <= _MOST_DRAWN:
            console.print(Text("\n").join(_drawing(tree, quantity)), end="\n\n")
        else:
            console.print("The tree is too large to draw here: use --plot or --report.\n")
    for label, fact in facts(tree):
        console.print(Text.assemble((f"{label + ':':13}", "dim"), fact))
    if quantity.worst() is not None:
        outlook = ", and what a longer one might show (95%)" * any(
            map(quantity.interval, quantity.ranked())
        )
        title = f"Worst links by {quantity.name} in this run{outlook}:"
        console.print(f"\n{title}", style="bold")
        rows = [
            (
                link_name(tree, node),
                quantity.label(node),
                f"had {tally(eventful[node])}" if node in eventful else quantity.interval(node),
                ", but ".join(
                    filter(None, [behind(tree, node), own_drops(tree, tree.names[node])])
                ),
            )
            for node in quantity.ranked()[:_WORST_LINKS]
            if quantity.values[node] > 0
        ]
        link, value, interval, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        for row in rows:
            console.print(
                f"  {row[0]:{link}}  {row[1]:>{value}}  {row[2]:{interval}}  affects {row[3]}"
            )
    console.print(f"\n{finding(tree)}", style="bold")


def _drawing(tree: RoutingTree, quantity: Quantity) -> Iterator[Text]:
    children, worst = child_lists(tree.parents), quantity.worst()
    support = tree.column("support")
    yield Text(tree.names[0], "bold")
    indents = [""] * len(tree.names)
    for node, parent in enumerate(tree.parents[1:].tolist(), 1):
        is_last = node == children[parent][-1]
        indents[node] = indents[parent] + ("   " if is_last else "│  ")
        high = worst is not None and quantity.values[node] > quantity.values[worst] / 2
        yield Text.assemble(
            (indents[parent] + ("└─ " if is_last else "├─ "), "dim"),
            tree.names[node],
            (
                f"  {quantity.label(node)}",
                "bold red" if node == worst else "yellow" if high else "dim",
            ),
            ("" if np.isnan(support[node]) else f"  support {percentage(support[node])}", "dim"),
            ("  <- worst" if node == worst else "", "bold red"),
        )
