"""How each host behaves: whether it answers at all, and whether it rations its replies."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence

import numpy as np

from tomophylo.metrics.rate_limiting import check_limit
from tomophylo.model.errors import counted, listing, warn
from tomophylo.model.vocabulary import MAX_HOSTS
from tomophylo.probing.hosts import Host
from tomophylo.probing.replies import PATIENCE_NS, Stripe

_TRIES = 10  # a host that loses even half of its probes is then left alone once in 1,000 runs
_SECONDS_KEPT = 300  # plenty to show a limit, and it bounds the memory of a long run


class HostStatistics:
    """Counts what became of each host's probes, and words the doubts that follow."""

    def __init__(self, hosts: Sequence[Host]) -> None:
        self._hosts = hosts
        self.sent: Counter[Host] = Counter()
        self.lost: Counter[Host] = Counter()
        self._refused: Counter[Host] = Counter()
        self._causes: dict[Host, str] = {}
        self._silent: set[Host] = set()
        # Each second's number, its probes and its replies.
        self._seconds: dict[Host, deque[list[int]]] = defaultdict(
            lambda: deque(maxlen=_SECONDS_KEPT)
        )

    def note(self, stripe: Stripe) -> None:
        """Count a settled stripe."""
        for echo in stripe:
            self.sent[echo.host] += 1
            self.lost[echo.host] += echo.received is None
            seconds, second = self._seconds[echo.host], echo.sent // 10**9
            if not seconds or seconds[-1][0] != second:
                seconds.append([second, 0, 0])
            seconds[-1][1] += 1
            seconds[-1][2] += echo.received is not None

    def note_refusal(self, host: Host, error: OSError) -> None:
        """Count a packet that never left this machine."""
        self._refused[host] += 1
        self._causes[host] = error.strerror or str(error)

    def newly_silent(self, answered: Collection[Host]) -> list[Host]:
        """Name and return the hosts that have just used up their tries without any answer."""
        hosts = [
            host
            for host in (
                self._hosts if len(answered) + len(self._silent) < len(self._hosts) else ()
            )
            if host not in answered and host not in self._silent
            if self.lost[host] >= _TRIES or (self._refused[host] >= _TRIES and not self.sent[host])
        ]
        self._silent.update(hosts)
        if asked := [host for host in hosts if self.sent[host]]:
            warn(f"no answer from {_names(asked)}, so no more is sent there")
        return hosts

    def report(self, answered: Collection[Host], late: Counter[Host]) -> None:
        """Raise the doubts about a finished run."""
        if mute := [h for h in self.sent if h not in answered and h not in self._silent]:
            warn(f"no answer from {_names(mute)}")
        for cause in dict.fromkeys(self._causes.values()):
            hosts = [host for host, own in self._causes.items() if own == cause]
            packets = counted(sum(self._refused[host] for host in hosts), "ping")
            warn(
                f"this machine refused to send {packets} to {_names(hosts)} ({cause}): "
                "what was not sent is not in the log, and is no loss"
            )
        if late:
            warn(
                f"{counted(late.total(), 'answer')} from {_names(late)} took more than "
                f"{PATIENCE_NS / 1e9:g} s, which counts as lost"
            )
        for host, seconds in self._seconds.items():
            _, sent, replies = np.array(seconds).T
            check_limit(host.name, sent.tolist(), replies.tolist())


def _names(hosts: Collection[Host]) -> str:
    return listing((host.name for host in hosts), most=MAX_HOSTS)
