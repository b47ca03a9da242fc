"""Which probes went to every receiver, when some receivers were not there for all."""

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Ints
from tomophylo.model.probes import Probes


def common_rows(probes: Probes) -> Ints:
    """Return the rows of the probes that went to every receiver."""
    if probes.probed_bits is None:
        return np.arange(len(probes))
    return np.flatnonzero(bits.unpack(np.bitwise_and.reduce(probes.probed_bits), len(probes)))


def common_count(probes: Probes) -> int:
    """Return the number of probes that went to every receiver."""
    return len(common_rows(probes))


def common_probes(probes: Probes) -> Probes:
    """Return the probes that went to every receiver."""
    return probes if probes.probed_bits is None else probes.take(common_rows(probes))


def overlap(probes: Probes) -> float:
    """Return the share of the probes that two receivers were both sent, on average."""
    size = len(probes.receivers)
    if probes.probed_bits is None or size < 2:
        return 1.0
    common = bits.common_ones(probes.probed_bits)
    return float(common.sum() - common.trace()) / (size * (size - 1) * len(probes))
