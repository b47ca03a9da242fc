"""What is known of each host's route, and which hops are still worth asking for."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tomophylo.probing.echoes import ECHO_REPLY, TIME_EXCEEDED
from tomophylo.probing.hosts import Address, Host

RETRIES = 3  # a hop that ignores so many more echoes, a second apart, counts as silent
_LOOP_VISITS = 3  # some routers answer for two TTLs on a route that has no loop


class Answer(NamedTuple):
    """Who answered an echo, with the ICMP type and code of the answer."""

    address: Address
    type: int
    code: int = 0

    @property
    def is_final(self) -> bool:
        """Whether this is the host's reply or "unreachable", so that no later hop can answer."""
        return self.type != TIME_EXCEEDED[self.address.version]


@dataclass(eq=False)
class Route:
    """One host's hops, by TTL.

    Attributes:
        seen: The answers to this host's own echoes.
        implied: Hops that did not answer here, but did for a host behind the same later router.
        asked: How many echoes were sent.
        failures: How many retries suggested that the hop is silent.
    """

    host: Host
    seen: dict[int, Answer] = field(default_factory=dict)
    implied: dict[int, Answer] = field(default_factory=dict)
    asked: Counter[int] = field(default_factory=Counter)
    failures: Counter[int] = field(default_factory=Counter)

    def end(self) -> tuple[int, str]:
        """Return the last TTL that belongs to the route, and the reason in scamper's words."""
        hops = sorted(self.seen.items())
        final = next((ttl for ttl, answer in hops if answer.is_final), None)
        if final and self.seen[final].type == ECHO_REPLY[self.host.address.version]:
            return final, "COMPLETED"
        if final:
            return final, "UNREACH"
        visits = Counter[Address]()
        for ttl, answer in hops:
            visits[answer.address] += 1
            if visits[answer.address] == _LOOP_VISITS:
                return ttl, "LOOP"
        # The hop after the last answer may only have been rate-limited, so it is retried too.
        return min(max(self.seen, default=0) + 1, max(self.asked, default=0)), "GAPLIMIT"

    @property
    def has_ended(self) -> bool:
        """Whether a higher TTL would show nothing new."""
        return self.end()[1] != "GAPLIMIT"


def resolve(routes: Sequence[Route]) -> dict[Route, int]:
    """Fill in the implied hops. Return the routes that need a retry, each with its TTL.

    Hosts that cross one router at one TTL share the way to it, unless their own answers differ.
    Only a route's last unknown hop is retried, as its answer may imply all the earlier ones.
    """
    ends = {route: route.end()[0] for route in routes}
    next_router: dict[Route, tuple[int, Answer]] = {}
    retries: dict[Route, int] = {}
    for route in routes:
        route.implied.clear()
    for ttl in range(max(ends.values()), 0, -1):
        groups: dict[object, list[Route]] = defaultdict(list)
        for route in routes:
            if ttl <= ends[route]:
                groups[next_router.get(route, route)].append(route)
        for group in groups.values():
            for part in [group] if _agree(group, ttl) else [[route] for route in group]:
                answer = next((route.seen[ttl] for route in part if ttl in route.seen), None)
                if answer is None:
                    is_silent = sum(route.failures[ttl] for route in part) >= RETRIES
                    free = [route for route in part if route not in retries]
                    if free and not is_silent:
                        retries[min(free, key=lambda route: route.asked[ttl])] = ttl
                elif not answer.is_final:
                    for route in part:
                        next_router[route] = ttl, answer
                        if ttl not in route.seen:
                            route.implied[ttl] = answer
    return retries


def _agree(routes: list[Route], last: int) -> bool:
    """Say whether the routes' answers are the same up to a TTL, as load balancing would prevent."""
    hops = {hop for route in routes for hop in route.seen.items() if hop[0] <= last}
    return len(hops) == len({ttl for ttl, _ in hops})


def scamper_lines(routes: Sequence[Route]) -> Iterator[str]:
    """Yield each route as a line of scamper's JSON, with ``implied`` on the hops that are."""
    for route in routes:
        host, (last, reason) = route.host, route.end()
        # Only its interface tells a link-local address from the same one on another link.
        target = host.name if host.scope else str(host.address)
        hops = [
            {
                "addr": target if answer.address == host.address else str(answer.address),
                "probe_ttl": ttl,
                "icmp_type": answer.type,
                "icmp_code": answer.code,
                **({"implied": True} if ttl in route.implied else {}),
            }
            for ttl, answer in sorted((route.implied | route.seen).items())
            if ttl <= last
        ]
        name = {} if host.name == target else {"dst_name": host.name}
        record = {"type": "trace", "method": "icmp-echo-paris", "dst": target, **name}
        yield json.dumps({**record, "stop_reason": reason, "hops": hops}) + "\n"
