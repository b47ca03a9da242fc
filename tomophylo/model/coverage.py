"""Which probes went to which receivers, when some receivers were not there for all."""

from itertools import compress

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Ints, revised
from tomophylo.model.probes import Probes

_LAST_PART = 0.1  # of the run: captures that are stopped one by one end closer together
_FEWEST_TO_LEAVE = 100  # with fewer probes, that part may hold none by chance
# A block keeps this share of the probes of the receiver that it is made for. Any member for which
# it holds the second share needs no block of its own.
_KEPT_SHARE, _COVERED_SHARE = 0.9, 0.8
_LONGEST_WAIT = 10  # times a receiver's mean wait between probes; a longer one is an absence
_MOST_BLOCKS = 32  # with more, the gaps are scattered, and each block says little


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


def complete_blocks(probes: Probes) -> list[Probes]:
    """Return sets of receivers, each with the probes that went to all of them, the largest first.

    Methods that allow no gaps run on each. With one receiver that joins late, the blocks are all
    the others on the whole run, and everyone on its last part. Blocks may overlap.
    """
    if probes.probed_bits is None:
        return [probes]
    probes = revised(probes, delays=None).select(sorted(probes.receivers))
    groups = probed_together(probes.probed_mask())
    return [common_probes(probes.select(probes.receivers[k] for k in own)) for own in groups]


def probed_together(masks: Bits) -> list[Ints]:
    """Return the receivers of each of the ``complete_blocks``, given the probes sent to each."""
    sent = bits.ones(masks)
    is_covered = sent == 0
    found: dict[bytes, Ints] = {}
    for receiver in np.argsort(-sent, kind="stable").tolist():
        if not is_covered[receiver] and len(found) <= _MOST_BLOCKS:
            members = _probed_alike(masks, receiver)
            rows = bits.ones(np.bitwise_and.reduce(masks[members]))
            is_covered[members] |= rows >= _COVERED_SHARE * sent[members]
            found[members.tobytes()] = members
    if np.bitwise_and.reduce(masks).any():
        everyone = np.arange(len(masks))
        found = (found if len(found) <= _MOST_BLOCKS else {}) | {everyone.tobytes(): everyone}
    return sorted(
        found.values(), key=lambda own: -len(own) * bits.ones(np.bitwise_and.reduce(masks[own]))
    )


def presence(probes: Probes) -> Bits:
    """Mark the probes sent to each receiver, and those sent to others while it waited its turn."""
    if probes.probed_bits is None:
        return probes.probed_mask()
    present = probes.probed_bits.copy()
    for row in present:
        if len(sent := bits.places(row)) > 1:
            waits, waiting = np.diff(sent), np.zeros(len(probes), dtype=bool)
            waiting[sent[0] : sent[-1]] = np.repeat(waits <= _LONGEST_WAIT * waits.mean(), waits)
            row |= bits.pack(waiting)
    return present


def _probed_alike(masks: Bits, receiver: int) -> Ints:
    """Return the receivers that share nearly as many of this one's probes as any other does."""
    shared = bits.ones(masks & masks[receiver])
    enough = max(_KEPT_SHARE * np.sort(shared)[-2:].min(), 1)
    order = np.argsort(-shared, kind="stable")[: np.count_nonzero(shared >= enough)]
    common = np.bitwise_and.accumulate(masks[order] & masks[receiver])
    return np.sort(order[bits.ones(common) >= enough])


def stretch_starts(probes: Probes) -> Ints:
    """Return the first row, and each one that went to other receivers than the row before."""
    masks = probes.probed_mask()
    changes = bits.unpack(np.bitwise_or.reduce(masks ^ bits.delayed(masks)), len(probes))
    return np.union1d([0], np.flatnonzero(changes))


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
    return tuple(sorted(compress(probes.receivers, silent)))


def most_sent(probes: Probes) -> int:
    """Return the most probes that can have been sent. Unheard ones may be as many again."""
    return len(probes) * (1 + probes.sampling.only_received)
