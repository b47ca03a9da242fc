"""An incident by node and row, before it has names and times."""

from collections.abc import Iterable
from typing import NamedTuple

from tomophylo.model.probes import Probes
from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import IncidentKind


class Spell(NamedTuple):
    """The rows ``first`` to ``last``, both included, on the link above ``node``."""

    kind: IncidentKind
    node: int
    first: int
    last: int
    lost: int = 0
    offered: int = 0  # the probes known to have reached the link in that time


def as_incidents(
    spells: Iterable[Spell], tree: RoutingTree, probes: Probes
) -> tuple[Incident, ...]:
    """Return the records, in time order."""
    seq, clock, start = probes.seq, probes.clock(), probes.start_time

    def time(row: int) -> float | None:
        return None if clock is None or start is None else start + float(clock[row])

    return tuple(
        Incident(
            kind=spell.kind,
            parent=tree.names[tree.parents[spell.node]],
            child=tree.names[spell.node],
            receivers=tuple(sorted(tree.receivers_at(spell.node))),
            first_probe=spell.first,
            last_probe=spell.last,
            start=time(spell.first),
            end=None if spell.kind == "cut" else time(spell.last),
            lost=spell.lost,
            loss_rate=spell.lost / max(spell.offered, 1),
            first_seq=int(seq[spell.first]),
            last_seq=int(seq[spell.last]),
        )
        for spell in sorted(spells, key=lambda spell: (spell.first, spell.node))
    )
