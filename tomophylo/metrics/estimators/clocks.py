"""Removes each receiver's clock offset and drift from its one-way delays."""

from collections.abc import Callable

import numpy as np

from tomophylo.model.base import Floats
from tomophylo.model.probes import Probes

Trend = Callable[[Floats, Floats], Floats]
_ENVELOPE_POINTS = 128  # lines are tried between every two of them


def steadied(probes: Probes, trend: Trend) -> Floats:
    """Return the delays less each receiver's trend, a row per receiver and NaN where unknown."""
    assert probes.delays is not None
    times = (probes.seq - probes.seq.min()).astype(float) if probes.times is None else probes.times
    result = np.full(probes.delays.shape[::-1], np.nan)
    for row, delays, heard in zip(result, probes.delays.T, probes.received.T, strict=True):
        known = np.isfinite(delays) & np.isfinite(times) & heard
        if known.any():
            values = delays[known].astype(float)
            values -= values.min()
            row[known] = values - trend(times[known] - times[known].mean(), values)
    return result


def least_squares(times: Floats, delays: Floats) -> Floats:
    """Return the line through the middle of the delays; ``times`` has mean 0."""
    spread = times @ times
    return delays.mean() + (times * (times @ delays / spread) if spread else 0 * times)


def lower_envelope(times: Floats, delays: Floats) -> Floats:
    """Return the line under the delays that is highest at their mean time, 0.

    That is the linear program of Moon, Skelly and Towsley (1999), solved on the lowest delay of
    each stretch of time.
    """
    slope = 0.0
    stretches = np.array_split(np.argsort(times), min(_ENVELOPE_POINTS, len(times)))
    for _ in range(2):  # the first slope sharpens the choice of lowest points for the second
        level = delays - slope * times
        lowest = np.array([stretch[level[stretch].argmin()] for stretch in stretches])
        early, late = lowest[times[lowest] < 0, None], lowest[times[lowest] >= 0]
        if early.size and late.size:
            slopes = (delays[late] - delays[early]) / (times[late] - times[early])
            slope = float(slopes.flat[(delays[late] - slopes * times[late]).argmin()])
    return slope * times + (delays - slope * times).min()
