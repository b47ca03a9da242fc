"""The times of shared probes: how long a silence lasted, and where the measurement paused."""

from typing import NamedTuple

import numpy as np

from tomophylo.alignment.presence import OUTAGE_SECONDS
from tomophylo.incidents.pauses import is_pause
from tomophylo.model.base import Floats, Ints
from tomophylo.model.probes import Probes

_ALIKE, _FEWEST_WAITS = 0.1, 5  # a wait recurs if so many are within this share of it


class Timing(NamedTuple):
    """The time that the measurement ran, and its pauses."""

    elapsed: Floats  # seconds before each row and at the end, without pauses; 0 without times
    resumed: Ints  # the first row after each pause

    def seconds(self, first: int, last: int) -> float:
        """Return the time from row ``first`` until the row after ``last``."""
        return float(self.elapsed[last + 1] - self.elapsed[first])

    def pauses_between(self, first: int, last: int) -> bool:
        """Say whether the measurement paused between two rows, given in either order."""
        before, after = self.resumed.searchsorted([first, last], side="right")
        return bool(before != after)


def timing_of(probes: Probes) -> Timing:
    """Find the pauses among the probes' times, and count each as one ordinary gap."""
    clock = probes.clock()
    if probes.times is None or clock is None or clock[-1] == 0:
        return Timing(np.zeros(len(probes) + 1), np.empty(0, dtype=np.int64))
    # Probes that nobody received have interpolated times. Each such stretch is one gap here.
    known = np.flatnonzero(~np.isnan(probes.times))
    rows = np.diff(known)
    gaps = np.diff(clock[known]) / rows
    # Video is idle between frames, so a gap too short for an outage is no pause either.
    paused = gaps >= OUTAGE_SECONDS
    if paused.any():
        paused &= is_pause(gaps)
    ordinary = np.average(gaps[~paused], weights=rows[~paused])
    steps = np.full(len(probes), ordinary)
    steps[known[0] : known[-1]] = np.repeat(np.where(paused, ordinary, gaps), rows)
    return Timing(np.append(0, np.cumsum(steps)), known[1:][paused])


def usual_interval(probes: Probes) -> float | None:
    """Return the seconds from one probe to the next, or None without times."""
    if (clock := probes.clock()) is None or clock[-1] == 0:
        return None
    gaps = np.diff(clock)
    if probes.sampling.is_history:
        # Three pings every five minutes are a check every five minutes, if that wait recurs.
        waits = np.sort(gaps[~is_pause(gaps)])
        wait = waits[np.searchsorted(np.cumsum(waits), waits.sum() / 2)]
        if np.count_nonzero(np.abs(waits - wait) <= _ALIKE * wait) >= _FEWEST_WAITS:
            return float(wait)
    return float(np.median(gaps))
