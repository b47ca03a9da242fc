"""Undoes the end of daylight saving alike for all hosts, also those that were not checked then."""

import numpy as np

from tomophylo.alignment.checks import Checks
from tomophylo.alignment.times import clock_shifts, is_newest_first
from tomophylo.model.base import Floats
from tomophylo.model.moments import is_utc

_HALF_HOUR = 1800  # seconds: clocks are changed at a multiple of this


class ClockChanges:
    """The local times at which the clock went back, and by how many seconds."""

    def __init__(self) -> None:
        self._changes: dict[float, float] = {}

    def learn(self, checks: Checks) -> None:
        """Note any change that one series shows, in the order of its file."""
        if not is_utc(checks.times[0]):
            return
        order = slice(None, None, -1 if is_newest_first(checks.times) else 1)
        contents = np.nan_to_num(checks.lost + checks.round_trips)
        shifts = clock_shifts(self.undone(checks.times), contents)[order]
        for row in np.flatnonzero(steps := np.diff(shifts)):
            end = (checks.times[order][row] // _HALF_HOUR + 1) * _HALF_HOUR
            self._changes[end] = steps[row]

    def undone(self, times: Floats) -> Floats:
        """Return one series' times, with those after each change shifted forward."""
        if not is_utc(times[0]):  # times of day count on past midnight
            return times + clock_shifts(times)
        order = slice(None, None, -1 if is_newest_first(times) else 1)
        own, shifts = times[order], np.zeros(len(times))
        for end, shift in self._changes.items():
            is_repeated = (own >= end - shift) & (own < end)
            has_fallen = np.cumsum(is_repeated & (np.diff(own, prepend=own[0]) < 0)) > 0
            shifts += shift * ((own >= end) | (is_repeated & has_fallen))
        return times + shifts[order]
