"""Times as whole nanoseconds, which hold an epoch time exactly."""

from typing import TypedDict

import numpy as np

from tomophylo.model.base import Floats, Ints
from tomophylo.model.moments import is_utc

NO_TIME = np.iinfo(np.int64).min
_SECOND = 10**9
_COARSE_STEPS = {
    _SECOND: "whole seconds",
    _SECOND // 10: "tenths of a second",
    _SECOND // 100: "hundredths of a second",
    _SECOND // 1000: "milliseconds",
}
_ROUNDING_SAMPLE, _FEWEST_TIMES = 1000, 10
_MOST_REPEATED = 1 / 3  # the share of probes that may have the same time as the one before


class Times(TypedDict, total=False):
    """The attributes of Probes that say when they were sent."""

    times: Floats
    time_zero: float


def is_dated(times: Ints | None) -> bool:
    """Say whether these are times since 1970."""
    return times is not None and is_utc(times.max(initial=0) / 1e9)


def rounding(sent: Ints | None, arrived: Ints | None) -> str | None:
    """Name the unit that times were rounded to, if that spoils the delays between them."""
    if sent is None or arrived is None:
        return None
    sent, arrived = sent[:_ROUNDING_SAMPLE], arrived[:_ROUNDING_SAMPLE]
    known = (sent != NO_TIME) & (arrived != NO_TIME)
    sent, arrived = sent[known], arrived[known]
    if len(sent) < _FEWEST_TIMES:
        return None
    for step, unit in _COARSE_STEPS.items():
        coarse = [times for times in (sent, arrived) if not (times % step).any()]
        # Probes may well be sent on round times, but then each has a time of its own.
        repeat = any(np.mean(np.diff(times) == 0) > _MOST_REPEATED for times in coarse)
        if repeat and step > _SECOND // 1000:
            return unit
        vanish = np.mean(sent == arrived) > 1 / 2
        if len(coarse) == 2 and (vanish or (step == _SECOND and is_dated(sent))):
            return unit
    return None


def in_seconds(times: Ints | None, *, keep_zero: bool = False) -> Times:
    """Return seconds from the earliest time, which a float holds well, with NaN for blanks.

    With ``keep_zero``, times without a date count from where they did.
    """
    if times is None or not (known := times != NO_TIME).any():
        return {}
    dated = is_dated(times)
    start = int(times[known].min()) if dated or not keep_zero else 0
    seconds = np.where(known, (np.where(known, times, start) - start) / 1e9, np.nan)
    return {"times": seconds, "time_zero": start / 1e9} if dated else {"times": seconds}
