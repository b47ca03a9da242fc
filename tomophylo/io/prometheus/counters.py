"""Turns counters of requests and responses into checks, one for the time between two scrapes."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tomophylo.alignment.checks import Checks, joined
from tomophylo.model.base import Floats

_LONGEST_STEP = 3.5  # usual steps: after a longer gap it is unknown when packets were lost
_MEDIAN_WINDOW = 5  # scrapes
_LAST_SCRAPES = 10  # in so few, a ping that is in flight at each cannot be told from a loss


def checks_from_counters(
    times: Floats, requests: Floats, responses: Floats, seconds: Floats
) -> Checks:
    """Return the checks. ``seconds`` is the sum of the round trips so far, or NaN."""
    columns = np.array([times, requests, responses, seconds])
    columns = columns[:, np.isfinite(columns[:3]).all(axis=0)]
    # A range query repeats a scrape, and a scrape with no new request adds no check.
    columns = columns[:, np.diff(columns[1], prepend=np.nan) != 0]
    if columns.shape[1] < 2:
        return joined([])
    steps, sent, answered, took = np.diff(columns)
    # A restart can also leave the counters higher, with more responses than requests can explain.
    usual = np.median(sent)
    restarts = (sent < 0) | (answered < 0) | (answered > sent + max(usual, 1) + 1)
    valid = ~restarts & (steps <= _LONGEST_STEP * np.median(steps))
    unanswered, lost = columns[1] - columns[2], np.zeros(len(sent))
    for first, stop in pairwise([0, *(np.flatnonzero(restarts) + 1), len(unanswered)]):
        lost[first : stop - 1] = np.diff(_lost_so_far(unanswered[first:stop]))
    trips = np.divide(took, answered, out=np.full(len(sent), np.nan), where=answered > 0)
    middles = columns[0, 1:] - steps / 2
    return Checks(middles[valid], sent[valid], np.minimum(lost, sent)[valid], trips[valid])


def _lost_so_far(unanswered: Floats) -> Floats:
    """Remove the pings in flight from the counts of unanswered ones.

    Loss never falls, so a count that falls later included pings in flight. A running median first
    removes the rare scrapes that had none in flight, and leaves a rising count as it is.
    """
    padded = np.pad(unanswered, _MEDIAN_WINDOW // 2, mode="edge")
    smooth = np.sort(sliding_window_view(padded, _MEDIAN_WINDOW))[:, _MEDIAN_WINDOW // 2]
    lost = np.minimum.accumulate(smooth[::-1])[::-1]
    in_flight = max(float((np.maximum.accumulate(unanswered) - unanswered).max()), 0)
    for end, allowed in ((lost[-_LAST_SCRAPES:], in_flight), (lost[-2:], 1)):
        if end[-1] - end[0] <= allowed:
            end[:] = end[0]
    if len(lost) > 1 and lost[1] - lost[0] <= in_flight:
        lost[0] = lost[1]
    return lost
