"""The utilization metric: the loss formula on "this probe met no queue"."""

import numpy as np

from tomophylo.metrics.clocks import lower_envelope, steadied, timed
from tomophylo.model import bits
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError
from tomophylo.model.probes import Probes


def unqueued(probes: Probes, tolerance: float | None) -> Probes:
    """Recast delivered probes as heard if they met no queue, and as lost if they did.

    Args:
        tolerance: How many seconds above its receiver's least delay a probe may be. By default
            it just covers the scatter of the quickest probes, which is timestamp noise.
    """
    if tolerance is not None and not 0 <= tolerance < np.inf:
        raise TomophyloError(f"the tolerance must be 0 seconds or more, not {tolerance}")
    probes = timed(probes, "utilization")
    waits = steadied(probes, lower_envelope)
    if tolerance is None:
        scatter = np.nanquantile(waits, 0.02, axis=1)
        tolerance = float(3 * np.median(scatter) + 1e-3 * np.median(np.nanmean(waits, axis=1)))
    return revised(
        probes, heard_bits=bits.pack(waits <= tolerance), probed_bits=bits.pack(waits >= 0)
    )
