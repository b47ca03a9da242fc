"""Times as whole nanoseconds, which hold an epoch time exactly."""

from typing import TypedDict

import numpy as np

from tomophylo.model.base import Floats, Ints
from tomophylo.model.moments import is_utc

NO_TIME = np.iinfo(np.int64).min


class Times(TypedDict, total=False):
    """The attributes of Probes that say when they were sent."""

    times: Floats
    time_zero: float


def is_dated(times: Ints | None) -> bool:
    """Say whether these are times since 1970."""
    return times is not None and is_utc(times.max(initial=0) / 1e9)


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
