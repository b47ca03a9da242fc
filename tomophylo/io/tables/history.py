"""Tells a monitor's table from a multicast stream's, where rows have times and no numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import sqrt

import numpy as np

from tomophylo.alignment.checks import Checks, single_packets
from tomophylo.alignment.setup import Setup
from tomophylo.alignment.slots import line_up
from tomophylo.model import bits
from tomophylo.model.base import Floats, revised
from tomophylo.model.probes import Probes, with_sampling

_SLOW = (
    0.95  # seconds between rows (one, less jitter), from which a monitor is likelier than a stream
)
_SIGNIFICANT = 3  # standard errors
# Sharing is ruled out if there can be no more shared pairs than this for each single loss.
_LITTLE_SHARING = 0.1
# A monitor also sees outages that last for one check. So in rows this many seconds apart, shared
# single losses mean multicast only if there are more of them than longer losses.
_VERY_SLOW = 30
_LAG = 2  # rows: the nearest at which one receiver can have another single loss


def with_assumed_probing(probes: Probes) -> tuple[Probes, str]:
    """Mark outcomes as a history if they seem to be one, and say what was assumed and why."""
    if (clock := probes.clock()) is None or not probes.sampling.shares_fate:
        return probes, ""
    is_history, reason = _judged(probes, np.diff(clock))
    kind, other = ("a monitor's history", "multicast") if is_history else ("multicast", "pings")
    said = f", taken for {kind} because {reason} (--probing {other} overrides this)"
    return with_sampling(probes, probing="pings") if is_history else probes, said


def _judged(probes: Probes, steps: Floats) -> tuple[bool, str]:
    """Say whether the outcomes are a history, and why in words."""
    if len(probes.receivers) > 1 and bits.most_in_a_column(probes.probed_mask()) == 1:
        return True, "each row has only one host"
    usual = float(np.quantile(steps, 1 / 2, method="lower")) if len(steps) else 0
    singles, longer, pairs, error = _single_losses(probes)
    is_slow = usual >= _SLOW
    if pairs > _SIGNIFICANT * error:
        if usual < _VERY_SLOW or singles > longer:
            return False, "receivers share single losses"
        return True, "its rows are far apart and most losses last for several"
    if len(probes.receivers) > 1 and pairs + _SIGNIFICANT * error < _LITTLE_SHARING * singles:
        return True, "hosts share single losses no more than by chance"
    apart = "a second or more" if is_slow else "under a second"
    return is_slow, f"there are too few single losses to tell and its rows are {apart} apart"


def _single_losses(probes: Probes) -> tuple[int, int, float, float]:
    """Count single and other losses, and the pairs that share one beyond chance, with its error.

    Each row is compared with a row nearby. A shared spell of raised loss affects both alike, so
    it does not count as sharing.
    """
    count = len(probes)
    in_row, changes, losses = np.zeros(count), np.zeros(max(count - _LAG, 0)), 0
    for received, probed in zip(probes.received_bits, probes.probed_mask(), strict=True):
        lost = probed & ~received
        single = bits.unpack(lost & bits.delayed(received) & bits.advanced(received), count)
        in_row += single
        changes += single[_LAG:] != single[:-_LAG]
        losses += int(bits.ones(lost))
    # For independent receivers, the square of a sum of changes is the sum of their squares.
    excess = ((in_row[_LAG:] - in_row[:-_LAG]) ** 2 - changes) / 4
    singles = int(in_row.sum())
    return singles, losses - singles, float(excess.sum()), max(sqrt(2 * excess @ excess), 1)


def as_history(probes: Probes, setup: Setup) -> Probes:
    """Give a history rising times, lining it up if rows share a time or hosts take turns."""
    if (clock := probes.clock()) is None:
        return probes
    probed = probes.probed_mask()
    take_turns = 2 * bits.ones(probed & bits.delayed(probed)).sum() < bits.ones(probed).sum()
    if (np.diff(clock) > 0).all() and not (take_turns and len(probes) > 1):
        return revised(probes, times=clock, time_zero=probes.start_time)
    hosts = _Columns(probes, clock + (probes.start_time or 0))
    return line_up(hosts, setup, dated=probes.start_time is not None)


@dataclass
class _Columns(Mapping[str, Checks]):
    """Each host's checks, unpacked when they are asked for."""

    probes: Probes
    times: Floats

    def __getitem__(self, name: str) -> Checks:
        own = self.probes.select([name])
        probed, trips = own.probed[:, 0], own.delays
        return single_packets(
            self.times[probed], own.received[probed, 0], None if trips is None else trips[probed, 0]
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.probes.receivers)

    def __len__(self) -> int:
        return len(self.probes.receivers)
