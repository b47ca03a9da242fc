"""Finds the hosts' routes, with echoes of rising TTL on the flow that the stripes take."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence

from tomophylo.model.errors import counted, listing, warn
from tomophylo.probing import echoes
from tomophylo.probing.clock import Clock
from tomophylo.probing.hosts import Host
from tomophylo.probing.routes import Answer, Route, resolve
from tomophylo.probing.sockets import Packet, Sockets

MAX_TTL = 32
_MOST_RETRIES = 32  # echoes for each host, on average
_MOST_ROUNDS = 300  # enough for the most hosts behind one router that answers once a second
_ROUND_NS = 1_050_000_000  # Linux allows each peer one more Time Exceeded every second
_TTL_STEP_NS = 50_000_000  # so that few echoes follow the one that reaches a distant host
_NUMBERS = 2**16


class Tracer:
    """Asks each hop once, and then retries the hops that neither answered nor are implied.

    Attributes:
        routes: What is known so far, for each host.
        sent: How many echoes have left.
    """

    def __init__(self, hosts: Sequence[Host], rate: float, link: Sockets, identifier: int) -> None:
        self.routes, self.sent = [Route(host) for host in hosts], 0
        self._rate, self._link, self._identifier = rate, link, identifier
        self._clock = Clock()
        self._number = secrets.randbelow(_NUMBERS)
        self._unanswered: dict[int, tuple[Route, int, bytes]] = {}  # by sequence number
        self._due = 0
        self._host_due = dict.fromkeys(self.routes, 0)
        self._answers = Counter[int]()  # the new ones of this round, by TTL

    def describe(self) -> str:
        """Say what will be sent."""
        most = len(self.routes) * (MAX_TTL + _MOST_RETRIES)
        return f"Before that, tracing the routes with at most {most:,} more pings, at that rate."

    def run(self) -> None:
        """Trace every host. After Ctrl-C, ``routes`` holds what was found until then."""
        try:
            with self._link.tracing():
                for ttl in range(1, MAX_TTL + 1):
                    for route in self.routes:
                        self._ask(route, ttl)
                self._retry()
        finally:
            resolve(self.routes)

    def _retry(self) -> None:
        allowed = len(self.routes) * _MOST_RETRIES
        asked: list[tuple[Route, int]] = []
        for _ in range(_MOST_ROUNDS):
            self._await_answers()
            for route, ttl in asked:
                # Where others at this TTL were answered, a rate limit may explain the silence.
                route.failures[ttl] += not self._answers[ttl]
            if not (wanted := resolve(self.routes)) or not allowed:
                break
            asked = _next_round(wanted, self._answers if asked else Counter())[:allowed]
            allowed -= len(asked)
            self._answers.clear()
            for route, ttl in asked:
                self._ask(route, ttl)
        if wanted := resolve(self.routes):
            warn(
                f"tracing reached its limit with hops still unknown on "
                f"{counted(len(wanted), 'route')}, as routers limit their answers. Trace fewer "
                f"hosts at a time: {listing(route.host.name for route in wanted)}"
            )

    def _await_answers(self) -> None:
        """Listen for one round, or until no hop is missing."""
        end, answers = self._clock.now() + _ROUND_NS, None
        while self._clock.now() < end:
            if answers != (answers := self._answers.total()) and not resolve(self.routes):
                return
            self._listen(min(end, self._clock.now() + _TTL_STEP_NS))

    def _ask(self, route: Route, ttl: int) -> None:
        def is_needed() -> bool:
            return not route.has_ended or ttl < route.end()[0]

        if is_needed():
            self._listen(max(self._due, self._host_due[route]))
        if not is_needed():  # the host may have answered during the wait
            return
        host, key = route.host, secrets.token_bytes(echoes.KEY_BYTES)
        self._number = (self._number + 1) % _NUMBERS
        self._unanswered[self._number] = route, ttl, key
        route.asked[ttl] += 1
        content = echoes.request(host.address.version, self._identifier, self._number, key)
        self.sent += self._link.send_with_ttl(content, host, ttl)
        now, gap = self._clock.now(), 1e9 / self._rate
        self._due = now + round(gap)
        self._host_due[route] = now + max(round(gap * len(self.routes)), _TTL_STEP_NS)

    def _listen(self, until: int) -> None:
        while True:
            self._link.wait(max(until - self._clock.now(), 0) / 1e9)
            packets = self._link.receive()
            for packet in packets:
                self._take_reply(packet)
            errors = (echoes.error_in(p.content, p.sender, self._identifier) for p in packets)
            for error in (*filter(None, errors), *self._link.queued_errors()):
                self._take_error(error)
            if self._clock.now() >= until:
                return

    def _take_reply(self, packet: Packet) -> None:
        version = packet.sender.version
        if key := echoes.key_of(version, packet.content):
            number = echoes.number_of(version, packet.content)
            echo = self._unanswered.get(number)
            if echo and (echo[0].host.address, echo[2]) == (packet.sender, key):
                self._credit(number, Answer(packet.sender, echoes.ECHO_REPLY[version]))

    def _take_error(self, error: echoes.IcmpError) -> None:
        # A router need only quote the echo's header, so the key is checked as far as it is there.
        echo = self._unanswered.get(error.number)
        if echo and echo[0].host.address == error.target and echo[2].startswith(error.key):
            self._credit(error.number, Answer(error.router, error.type, error.code))

    def _credit(self, number: int, answer: Answer) -> None:
        route, ttl, _ = self._unanswered.pop(number)
        if ttl not in route.seen:
            route.seen[ttl] = answer
            self._answers[ttl] += 1


def _next_round(wanted: dict[Route, int], answers: Counter[int]) -> list[tuple[Route, int]]:
    """Choose the retries. Where routers answered, ask little more than they just allowed."""
    by_ttl = defaultdict(list)
    for route, ttl in sorted(wanted.items(), key=lambda retry: retry[0].asked[retry[1]]):
        by_ttl[ttl].append((route, ttl))
    return [
        retry
        for ttl, retries in by_ttl.items()
        for retry in (retries[: 2 * answers[ttl] + 1] if answers[ttl] else retries)
    ]
