"""Tells a pause of the measurement from the regular wait between two probes."""

import numpy as np

from tomophylo.model.base import Bools, Floats

_PAUSE_FACTOR = 3  # a pause is more than so many times the regular gap
# A long gap is regular if it recurs: it is at least 1% of the gaps, and there are five such.
_REGULAR_QUANTILE, _FEWEST_REGULAR = 0.99, 5


def is_pause(gaps: Floats) -> Bools:
    """Say which of the gaps between successive probes, in seconds, are pauses."""
    if not len(gaps):
        return np.zeros(0, dtype=bool)
    place = max(len(gaps) - _FEWEST_REGULAR, 0)
    recurring = min(np.quantile(gaps, _REGULAR_QUANTILE), np.partition(gaps, place)[place])
    return gaps > _PAUSE_FACTOR * max(np.median(gaps), recurring)
