"""The log of ``fping -D`` with ``-l``, ``-c`` or ``-C``: rounds of one ping to each host."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isnan, nan
from statistics import median

from tomophylo.alignment.pings.schedule import Mark, Run
from tomophylo.io.logs.pings.line_kinds import NEEDS_TIMES, is_damaged, round_trip_seconds
from tomophylo.io.source import Source
from tomophylo.io.tables.unread import Unread
from tomophylo.io.text.decoding import lines

_HOST = r"(\S+)(?: \(\S+\))? +: "
OUTCOME = re.compile(
    rf"(?:\[(\d{{1,10}}\.\d+)\] )?{_HOST}\[(\d{{1,10}})\], "
    r"(?:timed out|\d+ bytes, (\d+(?:\.\d+)?(?:e\+\d+)?) ms)"
)
_TOTALS = re.compile(
    rf"{_HOST}(?:xmt/rcv/%(?:loss|return) = (\d{{1,10}})/|((?:(?:[\d.]+|-)(?: |$))+)$)"
)
_ROUNDING = 0.005  # seconds by which two answers to one ping may differ on when it was sent
# Without -t, a ping times out after the period, but after two seconds at most.
_DEFAULT_PERIOD, _LONGEST_TIMEOUT = 1.0, 2.0


class _Rounds:
    """One start of fping. Its hosts share a schedule, which shows what a silent one was sent."""

    def __init__(self) -> None:
        self.hosts: dict[str, dict[int, float | None]] = defaultdict(dict)
        self.counts: dict[str, int] = {}
        self._began: dict[int, float] = {}
        self._top = 0
        self._trips: dict[str, dict[int, float]] = defaultdict(dict)
        self._timeouts: dict[str, dict[int, float]] = defaultdict(dict)

    def is_over(self, host: str, number: int, sent: float | None) -> bool:
        """Say whether this outcome must be of a later start."""
        if number in (own := self.hosts.get(host, {})):
            earlier = own[number]
            if sent is None or earlier is not None:
                return sent is None or earlier is None or abs(sent - earlier) > _ROUNDING
            if sent > self._timeouts[host][number]:  # a late answer's ping left before its timeout
                return True
        return sent is not None and number < self._top - 1 and sent > self._began[self._top]

    def add(self, host: str, number: int, sent: float | None, printed: float, trip: float) -> None:
        """Take in an answer to the ping that was sent then, or with None a timeout."""
        self.hosts[host][number] = sent
        if sent is None:
            self._timeouts[host][number] = printed
        else:
            self._trips[host][number] = trip
            self._began.setdefault(number, sent)
            self._top = max(self._top, number)

    def runs(self) -> Iterator[tuple[str, Run]]:
        """Yield each host's run. Old versions print no line for a lost ping."""
        numbers = [number for own in self.hosts.values() for number in own]
        low, high = min(numbers, default=0), max(numbers, default=0)
        for host in self.hosts | self.counts:
            own = self.hosts.get(host, {})
            # A log may begin and end in the middle of a round.
            first, last = low + (low > 0), max(high, self.counts.get(host, 0) - 1) - 1
            trips, unanswered = self._trips[host], self._sent_by_timeouts(host)
            marks = [
                Mark(n, unanswered.get(n, nan)) if t is None else Mark(n, t, True, trips[n])
                for n, t in own.items()
            ]
            marks += [Mark(first), Mark(last)] if first <= last else []
            marks += self._while_silent({n: t for n, t in own.items() if t is not None})
            yield host, Run(sorted(marks, key=lambda mark: mark.number))

    def _sent_by_timeouts(self, host: str) -> dict[int, float]:
        """Return sending times from the times of the timeouts, if no host ever answered."""
        if self._began:
            return {}
        timeouts = self._timeouts[host]
        periods = [(b - a) / (n - m) for (m, a), (n, b) in pairwise(timeouts.items())]
        timeout = min(median(periods or [_DEFAULT_PERIOD]), _LONGEST_TIMEOUT)
        return {number: printed - timeout for number, printed in timeouts.items()}

    def _while_silent(self, answers: dict[int, float]) -> Iterator[Mark]:
        """Yield the other hosts' times before a host's first answer, and after its last."""
        low, high = min(answers, default=0), max(answers, default=-1)
        for number, began in self._began.items():
            if not low <= number <= high:
                edge = low if number < low else high
                lag = answers[edge] - self._began[edge] if answers else 0
                yield Mark(number, began + lag, None)


def fping_runs(source: Source, damaged: Unread) -> Iterator[tuple[str, Run]]:
    """Yield each host with its run, for each start of fping."""
    rounds, latest = _Rounds(), dict[str, int]()
    for place, line in lines(source):
        if found := OUTCOME.match(line.strip()):
            time, host, digits, trip = found.groups()
            if time is None:
                raise source.error(f"this ping has no time. {NEEDS_TIMES}", place)
            number = int(digits)
            seconds = round_trip_seconds(float(trip), source) if trip else nan
            sent = float(time) - (0 if isnan(seconds) else seconds) if trip else None
            if rounds.is_over(host, number, sent):
                yield from rounds.runs()
                rounds = _Rounds()
            if host not in rounds.hosts and latest.get(host) == number - 1 > 1:
                raise source.error("several fpings wrote here at once: give each a file", place)
            rounds.add(host, number, sent, float(time), seconds)
            latest[host] = number
        elif found := _TOTALS.match(line.strip()):
            host, count, trips = found.groups()
            rounds.counts[host] = int(count) if count else len(trips.split())
        damaged.lines += is_damaged(line.strip(), was_read=bool(found))
    yield from rounds.runs()
