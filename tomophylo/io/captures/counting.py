"""What a protocol that numbers its datagrams must provide."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.io.captures.flows import Flow, Packets
from tomophylo.model.base import Ints

FOREIGN = -1  # the tag of a datagram that is not of the protocol
FEWEST_PACKETS = 4
# In a stream, even a lossy, doubled and reordered one, a good share of the steps are small and
# upward. Random 16-bit numbers take such a step three times in a thousand.
_SMALL_STEP, _RISING_SHARE = 200, 0.3


class Protocol(NamedTuple):
    """A protocol with a sequence number.

    Attributes:
        tags: From the datagrams' first words, which stream of its flow each is in, or FOREIGN.
        is_stream: Whether datagrams of one tag behave as the protocol's do.
        name: A stream's description, from its flow and its tag.
        reader: Given the stream's longest capture, a function from any capture of it to its log.
        nominal_times: Whether its times say when a datagram was due, and not when it left.
    """

    tags: Callable[[Ints], Ints]
    is_stream: Callable[[Packets], bool]
    name: Callable[[Flow, int], str]
    reader: Callable[[Packets], Callable[[Packets], Log]]
    nominal_times: bool = False


def counts_up(numbers: Ints) -> bool:
    """Say whether the numbers rise as a stream's do; other traffic only has the right bits."""
    steps = np.diff(numbers.astype(np.int64))
    rising = np.count_nonzero((steps > 0) & (steps < _SMALL_STEP))
    return bool(len(numbers) >= FEWEST_PACKETS and rising > _RISING_SHARE * len(steps))
