"""Hosts that limit their replies to pings, which looks like loss."""

from collections.abc import Sequence
from math import exp

import numpy as np

from tomophylo.model import bits
from tomophylo.model.errors import warn
from tomophylo.model.probes import Probes

_FULL_SECOND = 0.8  # of the usual probes: with fewer, the prober itself had stalled
_EVEN = 0.4  # of the variance that independent losses would give; congestion gives more than all
_BY_CHANCE = 1e-3


def check_limits(probes: Probes) -> None:
    """Name each host whose replies look rate-limited."""
    if (clock := probes.clock()) is None:
        return
    seconds = np.unique(clock.astype(int), return_inverse=True)[1]
    for name, *rows in zip(
        probes.receivers, probes.probed_mask(), probes.received_bits, strict=True
    ):
        check_limit(
            name, *(np.bincount(seconds, bits.unpack(row, len(probes))).tolist() for row in rows)
        )


def check_limit(host: str, sent: Sequence[int], replies: Sequence[int]) -> None:
    """Warn if a host's counts, a second at a time, show a limit."""
    if (limit := reply_limit(sent, replies)) is not None:
        warn(
            f"{host} seems to limit its replies to about {limit:.0f} a second. That looks like "
            "loss, and like a shared link among such hosts: lower the rate, or leave it out"
        )


def reply_limit(sent: Sequence[int], replies: Sequence[int]) -> float | None:
    """Given each second's counts, return the replies a second if they are too even for loss."""
    asked, got = np.array(sent), np.array(replies)
    asked, got = asked[asked > 0], got[asked > 0]
    if not len(asked):
        return None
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
