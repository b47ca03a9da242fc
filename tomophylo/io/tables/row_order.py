"""Puts a wide table's rows in time order."""

import numpy as np

from tomophylo.alignment.times import NO_TIME, clock_shifts, is_newest_first
from tomophylo.model.base import Ints

# Rows with equal times are repeats, unless the times are too coarse to tell probes apart. They are
# taken to be so if a time has more rows than this on average, or if such rows often differ.
_MOST_COPIES, _MOST_DIFFERING = 3, 0.01


def steady_times(times: Ints, seq: Ints | None, grid: np.ndarray) -> Ints:
    """Return the rows' times, carried forward wherever a local clock went back."""
    rows = np.flatnonzero(times != NO_TIME)
    if seq is not None and len(rows) and np.ptp(seq) == len(seq) - 1:
        rows = rows[np.argsort(seq[rows], kind="stable")]
    contents = (grid if seq is None else seq)[rows]
    steady = times.copy()
    steady[rows] += clock_shifts(times[rows] / 1e9, contents).astype(np.int64) * 10**9
    return steady


def time_order(times: Ints, grid: np.ndarray) -> Ints | slice:
    """Return the rows to keep, earliest first. A row with no time stays after its neighbour."""
    known = times[times != NO_TIME]
    if (known[1:] > known[:-1]).all():
        return slice(None)
    rows = np.arange(len(times))[:: -1 if is_newest_first(known / 1e9) else 1]
    last_timed = np.maximum.accumulate(np.arange(len(rows)) * (times[rows] != NO_TIME))
    rows = rows[np.argsort(times[rows][last_timed], kind="stable")]
    tied = np.flatnonzero((np.diff(times[rows]) == 0) & (times[rows[1:]] != NO_TIME))
    later, earlier = (
        np.ascontiguousarray(grid[rows[places]]).view(np.uint8) for places in (tied + 1, tied)
    )
    same = (later == earlier).all(axis=tuple(range(1, grid.ndim)))
    are_coarse = len(rows) > _MOST_COPIES * (len(rows) - len(tied))
    if are_coarse or (~same).sum() > _MOST_DIFFERING * len(tied) + 1:
        return rows
    return np.delete(rows, tied[same] + 1)
