"""The times of shared probes, as the search for outages needs them."""

import numpy as np

from tomophylo.model.probes import Probes


def median_interval(probes: Probes) -> float | None:
    """Return the median seconds from one probe to the next, or None without times."""
    if (clock := probes.clock()) is None or clock[-1] == 0:
        return None
    return float(np.median(np.diff(clock)))
