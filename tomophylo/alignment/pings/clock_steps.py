"""Finds where the clock was set while ping counted on, as after a boot or by NTP."""

import numpy as np

from tomophylo.model.base import Bools, Floats, Ints
from tomophylo.model.errors import warn

_UNSET = 10**9  # seconds since 1970: a clock that shows a time before 2001 has not been set
_MOST_PINGS = 100  # between the answers around a step back: more may be files joined out of order
_NEAR = 5000  # lines before a step, in which the host's last answers are looked for


def is_dated(times: Floats) -> Bools:
    """Say which times are from a clock that was set, and counts from 1970."""
    return times > _UNSET


def step_shifts(times: Floats, numbers: Floats, hosts: Ints, runs: Ints) -> Floats:
    """Return the seconds to add to each line's time, so that a run agrees with the corrected clock.

    Any other step forward looks like a machine that slept, and is left as a gap.

    Args:
        times: Of one writer's lines, in their order. NaN where a line has none.
        numbers: Of the answers, and NaN for the other lines.
        runs: Counts the headings up to each line.
    """
    shifts, timed = np.zeros(len(times)), np.flatnonzero(~np.isnan(times))
    answers = timed[~np.isnan(numbers[timed])]
    dated = is_dated(times[timed])
    is_step = (np.diff(times[timed]) < -1) | (dated[1:] & ~dated[:-1])
    start = 0
    for before, step in zip(timed[:-1][is_step], timed[1:][is_step], strict=True):
        place = np.searchsorted(answers, step)
        if is_dated(times[before]) and not is_dated(times[step]):
            start = step  # a new boot
        if place == len(answers) or start == step:
            continue
        after, own = answers[place], answers[max(place - _NEAR, 0) : place]
        own = own[(hosts[own] == hosts[after]) & (runs[own] == runs[after]) & (own >= start)]
        pings = numbers[after] - numbers[own[-1]] if len(own) else 0
        is_back = times[step] < times[before]
        if pings <= 0 or (is_back and pings > _MOST_PINGS):
            start = step
            continue
        counts = np.diff(numbers[own])
        paces = np.diff(times[own])[counts > 0] / counts[counts > 0]
        pace = np.median(paces) if len(paces) else 1
        shift = times[after] - times[own[-1]] - pings * pace
        shifts[max(start, np.searchsorted(runs, runs[after])) : step] += shift
        warn(
            "the clock was set while ping ran, so the earlier times of that run were moved to "
            "agree with the later ones"
        )
    return shifts
