"""Matches up series that a monitor sampled at different moments."""

import numpy as np

from tomophylo.alignment.checks import Checks
from tomophylo.model.base import Floats, Ints

EMPTY_CELL = -1  # in place of the packets sent: a loss only if an answer was due then
_DUE = 0.75  # of a host's interval: no other answer is due this near to one


def with_round_trips(checks: Checks, trips: Checks) -> Checks:
    """Give each check the round trip that another series has for about the same time."""
    if len(trips.times) < 2:
        return checks
    order = np.argsort(trips.times)
    nearest, distance = _nearest(trips.times[order], checks.times)
    is_same = distance <= np.median(np.diff(np.unique(trips.times), append=np.inf)) / 2
    found = np.where(is_same, trips.round_trips[order][nearest], checks.round_trips)
    return checks._replace(round_trips=found)


def with_empty_cells_settled(checks: Checks) -> Checks:
    """Count an empty cell as a loss, unless the host was not yet checked or no answer was due.

    A table that joins series by time has rows at the moments of other hosts' checks too.
    """
    if not (empty := checks.sent == EMPTY_CELL).any():
        return checks
    times, filled = checks.times, np.unique(checks.times[~empty])
    is_due = empty.copy()
    if len(filled) > 1:
        is_due &= times > filled[0]
        usual = np.quantile(np.diff(filled), 1 / 4, method="lower")
        if np.quantile(np.diff(np.unique(times)), 1 / 4) < _DUE * usual:
            is_due &= _nearest(filled, times)[1] > _DUE * usual
            is_due &= _are_nearest_to_due(times, filled, usual)
    return checks._replace(sent=np.where(empty, is_due, checks.sent))


def _are_nearest_to_due(times: Floats, filled: Floats, usual: float) -> np.ndarray:
    """Mark one row for each whole interval since the last answer."""
    last = filled[(np.searchsorted(filled, times, side="right") - 1).clip(0)]
    rows = np.unique(times)
    due = last + usual * np.rint((times - last) / usual)
    return rows[_nearest(rows, due)[0]] == times


def _nearest(known: Floats, times: Floats) -> tuple[Ints, Floats]:
    """Return the place of the nearest of the sorted times ``known``, and its distance."""
    places = np.searchsorted((known[1:] + known[:-1]) / 2, times)
    return places, np.abs(known[places] - times)
