"""Routes as traceroute reports them."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from tomophylo.model.base import Frozen, check_printable, checked_ends
from tomophylo.model.errors import TomophyloError, check_choice, counted
from tomophylo.model.host_names import is_address
from tomophylo.model.records import Reading
from tomophylo.model.vocabulary import (
    DEFAULT_SOURCE,
    DIRECTIONS,
    MAX_HOPS,
    Direction,
    check_size,
)

Hop = frozenset[str]
Route = tuple[Hop, ...]


class Paths(Frozen):
    """The routers between one source and each receiver.

    Args:
        routes: For each receiver, the routers on the way, starting next to ``source`` and
            leaving out both ends. A router is an address, several addresses, or None if silent.
        source: The name of the root: the source of the traces or, in reverse, their one target.
        direction: ``forward``, or ``reverse`` when the "receivers" traced one target.

    Raises:
        TomophyloError: If there is no receiver, a name is empty, unprintable or the source's, the
            direction is unknown, or a size limit is passed.

    >>> Paths({"a": ["10.0.0.1", None], "b": ["10.0.0.1"]})
    <Paths: 2 receivers, forward>
    """

    receivers: tuple[str, ...]
    source: str
    direction: Direction
    _routes: tuple[Route, ...]
    warnings: tuple[str, ...]
    """The doubts raised while the traceroutes were read."""
    read: tuple[Reading, ...] = ()
    """What the files behind this were taken for."""

    other_names: Mapping[str, frozenset[str]] = MappingProxyType({})
    """What else some receivers and routers are called, such as the host name of an address."""
    untraced: frozenset[str] = frozenset()
    """The receivers whose routes were guessed from the hosts that they fail with."""

    def __init__(
        self,
        routes: Mapping[str, Iterable[str | Iterable[str] | None]],
        source: str = DEFAULT_SOURCE,
        *,
        direction: Direction = "forward",
    ) -> None:
        receivers, source = checked_ends(routes, source)
        check_size(len(receivers))
        check_choice("direction", direction, DIRECTIONS)
        known: dict[Hop, Hop] = {}  # most hops are on many routes, and are stored once
        hops = tuple(
            tuple(known.setdefault(hop, hop) for hop in map(_hop, route))
            for route in routes.values()
        )
        for name, route in zip(receivers, hops, strict=True):
            if len(route) > MAX_HOPS:
                raise TomophyloError(f"the route to {name} is past the limit of {MAX_HOPS} hops")
        check_printable(address for hop in known for address in hop)
        self._fill(
            receivers=receivers, source=source, direction=direction, _routes=hops, warnings=()
        )

    @property
    def routes(self) -> Mapping[str, Route]:
        """Each receiver's routers, as sets of addresses. A silent router is an empty set."""
        return MappingProxyType(dict(zip(self.receivers, self._routes, strict=True)))

    def names_of(self, receiver: str) -> frozenset[str]:
        """Return all the names of a receiver or a router."""
        return self.other_names.get(receiver, frozenset()) | {receiver}

    def address_of(self, receiver: str) -> str:
        """Return the address that a receiver was traced at or, lacking one, its name."""
        return min(filter(is_address, self.other_names.get(receiver, ())), default=receiver)

    def __repr__(self) -> str:
        return f"<Paths: {counted(len(self.receivers), 'receiver')}, {self.direction}>"


def _hop(addresses: str | Iterable[str] | None) -> Hop:
    return frozenset([addresses] if isinstance(addresses, str) else map(str, addresses or ()))
