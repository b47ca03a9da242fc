"""Times as whole nanoseconds, which hold an epoch time exactly."""

import numpy as np

from tomophylo.model.base import Floats, Ints

NO_TIME = np.iinfo(np.int64).min


def seconds(times: Ints, start: int | None = None) -> Floats | None:
    """Return nanoseconds as seconds from ``start``, with NaN for blanks.

    By default that is the earliest time, from which a float holds the others well.
    """
    if not (known := times != NO_TIME).any():
        return None
    start = times[known].min() if start is None else start
    return np.where(known, (np.where(known, times, start) - start) / 1e9, np.nan)
