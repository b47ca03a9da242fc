"""The utilization metric: the loss formula on "this probe met no queue"."""

import numpy as np

from tomophylo.metrics.estimators.clocks import lower_envelope, steadied
from tomophylo.model import bits
from tomophylo.model.base import Floats, revised
from tomophylo.model.probes import Probes

# A path is taken to be idle this often, so the spread of so many quickest probes is clock noise.
_IDLE_SHARE = 0.02
_SCATTER_MARGIN = 3  # the rest of that noise reaches about so many times as far
# A ping's round trip varies by so much with the load of the two hosts alone.
HOST_JITTER = 0.0005
_ROUNDING = 1e-3  # of the mean wait: lets a noiseless clock's idle probes survive the line's fit


def unqueued(probes: Probes, tolerance: float | None) -> Probes:
    """Recast delivered probes as heard if they met no queue, and as lost if they did.

    Args:
        tolerance: How many seconds above its receiver's least delay a probe may be. By default
            it just covers the scatter of the quickest probes, which is timestamp noise.
    """
    waits = steadied(probes, lower_envelope)
    if tolerance is None:
        known = (row[~np.isnan(row)] for row in waits)
        scatter, mean = np.median([_scatter_and_mean(row) for row in known], axis=0)
        tolerance = float(_SCATTER_MARGIN * scatter + _ROUNDING * mean)
        tolerance = max(tolerance, HOST_JITTER * probes.sampling.is_round_trip)
    return revised(
        probes, received_bits=bits.pack(waits <= tolerance), probed_bits=bits.pack(waits >= 0)
    )


def _scatter_and_mean(waits: Floats) -> tuple[float, float]:
    return (np.quantile(waits, _IDLE_SHARE), waits.mean()) if len(waits) else (np.nan, np.nan)
