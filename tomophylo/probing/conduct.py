"""How each host behaves: whether it answers at all, and whether it rations its replies."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence
from math import exp

import numpy as np

from tomophylo.model.errors import counted, doubt, listing
from tomophylo.model.vocabulary import MAX_HOSTS
from tomophylo.probing.hosts import Host
from tomophylo.probing.matching import PATIENCE_NS, Stripe

_TRIES = 10  # a host that loses even half of its probes is then left alone once in 1,000 runs
_SECONDS_KEPT = 300  # plenty to show a limit, and it bounds the memory of a long run
_FULL_SECOND = 0.8  # of the usual probes: with fewer, the prober itself had stalled
_EVEN = 0.4  # of the variance that independent losses would give; congestion gives more than all
_BY_CHANCE = 1e-3


class Conduct:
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
            doubt(f"no answer from {_names(asked)}, so no more is sent there")
        return hosts

    def report(self, answered: Collection[Host], late: Counter[Host]) -> None:
        """Raise the doubts about a finished run."""
        if mute := [h for h in self.sent if h not in answered and h not in self._silent]:
            doubt(f"no answer from {_names(mute)}")
        for cause in dict.fromkeys(self._causes.values()):
            hosts = [host for host, own in self._causes.items() if own == cause]
            packets = counted(sum(self._refused[host] for host in hosts), "ping")
            doubt(
                f"this machine refused to send {packets} to {_names(hosts)} ({cause}): "
                "what was not sent is not in the log, and is no loss"
            )
        if late:
            doubt(
                f"{counted(late.total(), 'answer')} from {_names(late)} took more than "
                f"{PATIENCE_NS / 1e9:g} s, which counts as lost"
            )
        for host, seconds in self._seconds.items():
            _, sent, replies = np.array(seconds).T
            if (limit := reply_limit(sent.tolist(), replies.tolist())) is not None:
                doubt(
                    f"{host.name} seems to limit its replies to about {limit:.3g} a second, which "
                    "looks like loss on its last link: lower the rate, or leave it out"
                )


def reply_limit(sent: Sequence[int], replies: Sequence[int]) -> float | None:
    """Given each second's counts, return the replies a second if they are too even for loss."""
    asked, got = np.array(sent), np.array(replies)
    # A limit lets a burst through first, and the last second is not whole.
    steady = slice(int((got < asked).argmax()) + 1, -1)
    is_full = asked[steady] >= _FULL_SECOND * np.median(asked)
    asked, got = asked[steady][is_full], got[steady][is_full]
    if len(got) < 2 or not 0 < (share := got.sum() / asked.sum()) < 1:
        return None
    ratio = got.var(ddof=1) / (asked.mean() * share * (1 - share))
    # Whole counts can tie by luck, so their rounding's variance is the least that they show.
    ratio = max(ratio, 1 / 12 / (asked.mean() * share * (1 - share)))
    chance = (ratio * exp(1 - ratio)) ** ((len(got) - 1) / 2)  # Chernoff's bound on a chi-square
    return float(got.mean()) if ratio < _EVEN and chance < _BY_CHANCE else None


def _names(hosts: Collection[Host]) -> str:
    return listing((host.name for host in hosts), most=MAX_HOSTS)
