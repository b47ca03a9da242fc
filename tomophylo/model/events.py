"""What a history shows before there is a tree: which hosts had which fault together."""

from dataclasses import dataclass

from tomophylo.model.vocabulary import IncidentKind


@dataclass(frozen=True)
class Event:
    """An incident that is not yet on a link. It lasts from row ``first`` to row ``last``.

    Attributes:
        hosts: Those that it hit.
        doubtful: Hosts that had the same trouble then, but perhaps for a reason of their own.
        unknown: Hosts that say nothing about it, because they were already down or not checked.
        lost: The packets that each host lost, on average.
    """

    kind: IncidentKind
    first: int
    last: int
    hosts: frozenset[str]
    doubtful: frozenset[str]
    unknown: frozenset[str]
    lost: float
    loss_rate: float
    added_delay: float | None = None


@dataclass(frozen=True)
class HistoryFindings:
    """All that a history shows.

    Attributes:
        bursts: The length of each run of failed checks that is in no event.
        availability: For each host, the share of its packets that it answered.
        steady_loss: For each host, the share of its packets that it lost outside the events.
    """

    events: tuple[Event, ...]
    bursts: tuple[int, ...]
    availability: dict[str, float]
    steady_loss: dict[str, float]
