"""Removes each receiver's clock offset and drift from its one-way delays."""

from collections.abc import Callable

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Floats, Ints
from tomophylo.model.probes import Probes

Trend = Callable[[Floats, Floats], Floats]
_ENVELOPE_POINTS = 128  # lines are tried between every two of them


def steadied(probes: Probes, trend: Trend) -> Floats:
    """Return the delays less each receiver's trend, a row per receiver and NaN where unknown."""
    assert probes.delays is not None
    times = (probes.seq - probes.seq.min()).astype(float) if probes.times is None else probes.times
    result, timed = np.full(probes.delays.shape[::-1], np.nan), np.isfinite(times)
    for row, delays, received in zip(result, probes.delays.T, probes.received_bits, strict=True):
        known = np.isfinite(delays) & timed & bits.unpack(received, len(probes))
        if known.any():
            values, moments = delays[known].astype(float, copy=False), times[known]
            values -= values.min()
            values -= trend(moments - moments.mean(), values)
            row[known] = values
    return result


def least_squares(times: Floats, delays: Floats) -> Floats:
    """Return the line through the middle of the delays; ``times`` has mean 0."""
    # Not by BLAS, whose threads take longer to wake than one such product takes.
    spread, rise = np.einsum("i,i", times, times), np.einsum("i,i", times, delays)
    return delays.mean() + times * (rise / spread if spread else 0)


def lower_envelope(times: Floats, delays: Floats) -> Floats:
    """Return the line under the delays that is highest at their mean time, 0.

    That is the linear program of Moon, Skelly and Towsley (1999), solved on the lowest delay of
    each stretch of time.
    """
    slope = 0.0
    stretches = _stretches(times)
    for _ in range(2):  # the first slope sharpens the choice of lowest points for the second
        level = (delays - slope * times)[stretches]
        lowest = stretches[np.arange(len(stretches)), level.argmin(axis=1)]
        early, late = lowest[times[lowest] < 0, None], lowest[times[lowest] >= 0]
        if early.size and late.size:
            slopes = (delays[late] - delays[early]) / (times[late] - times[early])
            slope = float(slopes.flat[(delays[late] - slopes * times[late]).argmin()])
    line = slope * times
    return line + (delays - line).min()


def _stretches(times: Floats) -> Ints:
    """Return a row of probes for each stretch of time. A short row repeats its first."""
    count = min(_ENVELOPE_POINTS, len(times))
    size, longer = divmod(len(times), count)
    starts = np.arange(count) * size + np.minimum(np.arange(count), longer)
    order = np.argsort(times, kind="stable")  # quick on times that are in order already
    rows = order.take(starts[:, None] + np.arange(size + 1), mode="clip")
    rows[longer:, -1] = rows[longer:, 0]
    return rows
