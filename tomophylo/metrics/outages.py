"""Reduces packets that were sent one by one to the outages that they show.

Such packets do not share a drop, but they do share an outage. Each receiver meets its edges at a
slightly different row, so edges that could be the same moment are made the same.
"""

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Ints, revised
from tomophylo.model.coverage import presence
from tomophylo.model.probes import Probes

# Packets lost in a row that make an outage. Stripes come fast, and a full queue takes several.
_SHORTEST_OF_PINGS, _SHORTEST_OF_STRIPES = 3, 10
_BY_CHANCE, _MOST_STEADY = 0.002, 0.9
_SLACK = 1  # rows: the packets of one row leave at different moments


def outages_only(probes: Probes) -> Probes:
    """Return probes in which a receiver hears every row of its time, but for its outages."""
    count = len(probes)
    shortest = _SHORTEST_OF_PINGS if probes.sampling.is_history else _SHORTEST_OF_STRIPES
    present, runs = presence(probes), []
    for receiver, own in enumerate(probes.probed_mask()):
        rows = np.flatnonzero(bits.unpack(own, count))
        received = bits.unpack(probes.received_bits[receiver], count)[rows]
        first, stop = np.flatnonzero(np.diff(received, prepend=True, append=True)).reshape(-1, 2).T
        is_outage = stop - first >= max(shortest, _beyond_chance(len(first), int(received.sum())))
        first, stop = first[is_outage], stop[is_outage]
        around = np.concatenate([[-1], rows, [count]])
        boundaries = around[first] + 1, around[first + 1], around[stop] + 1, around[stop + 1]
        runs.append([np.full(len(first), receiver), *boundaries])
    receivers, *bounds = np.concatenate(runs, axis=1)
    up = present.copy()
    for receiver, start, stop in zip(
        receivers, _agreed(*bounds[:2]), _agreed(*bounds[2:]), strict=True
    ):
        up[receiver] &= ~bits.span(start, stop, count)
    probed = None if (bits.ones(present) == count).all() else present
    return revised(probes, received_bits=up, probed_bits=probed, delays=None)


def _beyond_chance(runs: int, received: int) -> float:
    """Return the length that steady loss, with so many runs, hardly ever reaches."""
    loss = min(max(runs, 1) / (received + 1), _MOST_STEADY)
    return float(1 + np.log(_BY_CHANCE / max(runs, 1)) / np.log(loss))


def _agreed(earliest: Ints, latest: Ints) -> Ints:
    """Give one row to each group of edges whose ranges have a row in common, or nearly."""
    rows, waiting = latest.copy(), np.ones(len(latest), dtype=bool)
    while waiting.any():
        group = waiting & (earliest <= latest[waiting].min() + 2 * _SLACK)
        rows[group] = (earliest[group].max() + latest[group].min()) // 2
        waiting &= ~group
    return rows
