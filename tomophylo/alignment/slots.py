"""Lines up separate pings by time: a row for each slot of about their usual interval."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import isnan

import numpy as np

from tomophylo.alignment.schedule import Pings, Run, scheduled, usual_interval
from tomophylo.alignment.setup import Setup
from tomophylo.model import bits
from tomophylo.model.base import Floats
from tomophylo.model.errors import TomophyloError, counted, listing, warn
from tomophylo.model.probes import Probes, packed_probes
from tomophylo.model.sampling import Sampling
from tomophylo.model.vocabulary import check_size

_DEFAULT_INTERVAL = 1.0  # seconds, of ping and fping alike
_SHORTEST_SLOT = 1e-4  # seconds: timestamps tell no less
_PHASES = 16  # places tried for the slots' edges


def line_up(hosts: Mapping[str, Sequence[Run]], setup: Setup, *, dated: bool) -> Probes:
    """Return probes in which a cell is the ping that a host was sent in a slot of time.

    Of several pings in a slot, the one nearest to its middle counts. A host whose log has no
    time at all never answered, and is taken to have been pinged throughout.
    """
    if setup.probing not in (None, "pings"):
        raise TomophyloError(f"separate pings cannot be read as {setup.probing} probing")
    check_size(len(hosts))
    pinged = [_stretches(name, runs) for name, runs in hosts.items()]
    if not any(pinged):
        raise TomophyloError(
            f"no ping to {listing(hosts)} has a time, which takes an answer or ping -O, and -D"
        )
    every = np.concatenate([pings.sent for stretches in pinged for pings in stretches])
    zero = round(float(every.min()), 6)
    every -= zero
    width = _width(pinged)
    edge = _quietest_phase(every / width) - 1
    slots, rows = np.unique(np.floor(every / width - edge).astype(np.int64), return_inverse=True)
    check_size(len(hosts), len(slots))
    received, probed = [], []
    for stretches in pinged:
        answered, was_sent = np.zeros(len(slots), dtype=bool), np.full(len(slots), not stretches)
        if stretches:
            sent, outcomes = map(np.concatenate, zip(*stretches, strict=True))
            places = (sent - zero) / width - edge
            central = np.argsort(np.abs(places % 1 - 1 / 2), kind="stable")
            own, best = np.unique(np.floor(places[central]), return_index=True)
            cells = np.searchsorted(slots, own)
            answered[cells], was_sent[cells] = outcomes[central[best]], True
        received.append(bits.pack(answered))
        probed.append(bits.pack(was_sent))
    times = np.bincount(rows, every) / np.bincount(rows)
    return packed_probes(
        np.array(received),
        len(slots),
        hosts,
        setup.root,
        probed=np.array(probed),
        sampling=Sampling("pings"),
        direction=setup.flow,
        numbers=None if slots[-1] - slots[0] < len(slots) else slots - slots[0],
        times=times - times[0],
        time_zero=round(zero + times[0], 6) if dated else None,
    )


def _stretches(name: str, runs: Sequence[Run]) -> list[Pings]:
    usual = usual_interval(runs)
    try:
        each = [scheduled(run, _known(usual_interval([run]), usual)) for run in runs]
    except TomophyloError as error:
        raise TomophyloError(f"the pings to {name}: {error}") from None
    found = sorted((pings for some in each for pings in some), key=lambda pings: pings.sent[0])
    if found and (timeless := each.count([])):
        warn(
            f"left out {counted(timeless, 'run')} of pings to {name} with no answer, and so no "
            "time: ping -O would give those times"
        )
    if any(later.sent[0] < earlier.sent[-1] for earlier, later in pairwise(found)):
        warn(
            f"several runs ping {name} at the same time, and are merged: all logs must be from "
            "one machine"
        )
    return found


def _known(*intervals: float) -> float:
    return next((interval for interval in intervals if not isnan(interval)), _DEFAULT_INTERVAL)


def _width(pinged: Sequence[Sequence[Pings]]) -> float:
    """Return the middle host's interval: its mean within runs, or else the step between runs."""
    intervals = []
    for stretches in pinged:
        steps = np.concatenate([np.empty(0), *(np.diff(pings.sent) for pings in stretches)])
        if not len(steps):
            steps = np.diff([pings.sent[0] for pings in stretches])
        if len(steps):
            usual = np.quantile(steps, 1 / 2, method="lower")
            intervals.append(steps[np.abs(steps - usual) <= abs(usual) / 2].mean())
    middle = np.quantile(intervals or [_DEFAULT_INTERVAL], 1 / 2, method="higher")
    return max(float(middle), _SHORTEST_SLOT)


def _quietest_phase(places: Floats) -> float:
    """Return where in a slot the fewest pings are near, so that jitter moves few across an edge."""
    counts = np.bincount((places % 1 * _PHASES).astype(np.intp) % _PHASES, minlength=_PHASES)
    middles = (np.arange(_PHASES) + 1 / 2) / _PHASES
    apart = np.abs((middles[:, None] - middles + 1 / 2) % 1 - 1 / 2)
    return float(middles[((1 / 2 - apart) ** 4 @ counts).argmin()])
