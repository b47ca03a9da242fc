"""Times as whole nanoseconds, which hold an epoch time exactly."""

import numpy as np

from tomophylo.model.base import Floats, Ints

NO_TIME = np.iinfo(np.int64).min


def seconds(times: Ints) -> Floats | None:
    """Return nanoseconds as seconds from the earliest, which a float holds well; NaN for blanks."""
    if not (known := times != NO_TIME).any():
        return None
    start = times[known].min()
    return np.where(known, (np.where(known, times, start) - start) / 1e9, np.nan)
