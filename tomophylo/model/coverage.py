"""Which probes went to every receiver, when some receivers were not there for all."""

from itertools import compress

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Ints
from tomophylo.model.probes import Probes

_LAST_PART = 0.1  # of the run: captures that are stopped one by one end closer together
_FEWEST_TO_LEAVE = 100  # with fewer probes, that part may hold none by chance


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
    sent_to = sum(bits.unpack(row, len(probes)).astype(float) for row in probes.probed_bits)
    return float(np.mean(sent_to * (sent_to - 1))) / (size * (size - 1))


def silent_receivers(probes: Probes) -> tuple[str, ...]:
    """Return those that heard nothing, and those that were not probed in the run's last part."""
    count = len(probes)
    last_part = bits.window(probes.probed_mask(), count - 1 - int(_LAST_PART * count), count)
    has_left = (bits.ones(last_part) == 0) & (bits.ones(probes.probed_mask()) >= _FEWEST_TO_LEAVE)
    silent = (bits.ones(probes.received_bits) == 0) | has_left
    return tuple(compress(probes.receivers, silent))


def most_sent(probes: Probes) -> int:
    """Return the most probes that can have been sent. Unheard ones may be as many again."""
    return len(probes) * (1 + probes.sampling.only_received)
