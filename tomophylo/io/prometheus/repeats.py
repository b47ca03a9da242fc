"""Finds samples that only repeat an earlier check, as a range query's and Uptime Kuma's do."""

from collections.abc import Iterable

import numpy as np

from tomophylo.alignment.checks import Checks
from tomophylo.model.base import Bools, Floats

_USUAL_INTERVALS = (60, 30, 20, 15, 10, 5, 2)  # seconds between checks
_FITTING = 0.9  # the share of the values that must be held for a whole number of intervals
_FEWEST_SINGLES = 5  # separate times at which a value was held for exactly one interval
_PRECISION = 5e-4  # seconds: Prometheus keeps milliseconds


def common_step(series: Iterable[Floats]) -> float | None:
    """Return the step if all the times lie on one grid, as those of a range query do."""
    step = zero = None
    for times in series:
        if len(times) > 1 and step is None:
            step, zero = round(float(np.diff(times).min()), 3), times[0]
        if step and np.abs((times - zero + step / 2) % step - step / 2).max() > _PRECISION:
            return None
    return step


def check_interval(hosts: Iterable[Checks]) -> float | None:
    """Return the seconds between real checks, if values change only every few samples."""
    starts, lengths, steps = [], [], []
    for checks in hosts:
        changes = checks.times[_changes(checks)][1:]
        starts.append(changes[:-1])
        lengths.append(np.diff(changes))
        if len(checks.times) > 1:
            steps.append(np.median(np.diff(checks.times)))
    start, held = np.concatenate(starts), np.concatenate(lengths)
    if not len(held):
        return None
    step = float(np.median(steps))
    for interval in (one for one in _USUAL_INTERVALS if one > 1.9 * step):
        count = np.maximum(np.rint(held / interval), 1)
        fits = np.abs(held - count * interval) < 0.9 * step
        singles = np.unique(start[fits & (count == 1)] // interval)
        if fits.mean() >= _FITTING and len(singles) >= _FEWEST_SINGLES:
            return interval
    return None


def without_repeats(checks: Checks, interval: float) -> Checks:
    """Keep each change of value, and one sample for each further interval that it is held."""
    changes, times = _changes(checks), checks.times
    run, begins = np.cumsum(changes) - 1, times[changes]
    if len(begins) > 1 and (early := (begins[1] - begins[0]) % interval) > interval / 100:
        # The first value began before the samples did, so its checks are timed from its end.
        begins[0] += early - interval
        changes[0] = False
    passed = (times - begins[run] + interval / 100) // interval
    remaining = np.append(begins[1:], np.inf)[run] - times
    kept = changes | ((np.diff(passed, prepend=0) > 0) & (remaining > interval / 2))
    return Checks(*(column[kept] for column in checks))


def _changes(checks: Checks) -> Bools:
    """Mark the first sample, and those that differ from the one before."""
    values = np.nan_to_num([checks.lost, checks.round_trips], nan=-1)
    return np.abs(np.diff(values, prepend=-2)).max(axis=0) > 0
