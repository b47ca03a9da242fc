"""When each probe passed, by the receivers' clocks, although these disagree."""

from statistics import median_low

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.alignment.times import NO_TIME, is_dated
from tomophylo.model.base import Ints

_OFFSET_SAMPLE = 1000  # the median of so many differences is good to well under a millisecond


class Arrivals:
    """Lays the receivers' arrival times on one clock: that of the median receiver."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._times: Ints | None = None  # by the first receiver's clock
        self._offsets: dict[bool, list[int]] = {
            True: [],
            False: [],
        }  # of clocks with a date, or not

    def add(self, log: Log, positions: Ints) -> None:
        """Take in one receiver, unless its sending times are as good."""
        dated = is_dated(log.arrived)
        if log.arrived is None or (log.sent is not None and (is_dated(log.sent) or not dated)):
            return
        if self._times is None:
            self._times = np.full(self._count, NO_TIME)
        known = log.arrived != NO_TIME if log.ok is None else (log.arrived != NO_TIME) & log.ok
        earlier = self._times[positions]
        both = np.flatnonzero(known & (earlier != NO_TIME))
        both = both[:: max(1, len(both) // _OFFSET_SAMPLE)]
        offset = median_low((log.arrived[both] - earlier[both]).tolist() or [0])
        new = known & (earlier == NO_TIME)
        self._times[positions[new]] = log.arrived[new] - offset
        if known.any():
            self._offsets[dated].append(offset)

    def times(self) -> Ints | None:
        """Return each probe's time, or NO_TIME where nobody heard it."""
        if self._times is None or not (offsets := self._offsets[True] or self._offsets[False]):
            return None
        return np.where(self._times == NO_TIME, NO_TIME, self._times + median_low(offsets))
