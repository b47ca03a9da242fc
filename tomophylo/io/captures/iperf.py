"""iperf 2's UDP test: a sequence number, and the sending time in seconds and microseconds."""

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.io.captures.counting import FOREIGN, Protocol, counts_up
from tomophylo.io.captures.flows import Flow, Packets
from tomophylo.model.base import Ints

_STRETCHES = 8  # over each of which the two clocks are compared
_OFF_PACE = 100  # even a replayed capture is no more times faster or slower than it was sent


def _tags(words: Ints) -> Ints:
    # The last datagrams have a negative number, and are no probes.
    return np.where((words[0] >> 31 == 0) & (words[2] < 10**6), 0, FOREIGN)


def _is_stream(packets: Packets) -> bool:
    """Other feeds start with a counter too, so the next words must run as a clock does."""
    sent = _log(packets).sent
    assert sent is not None
    sending, arriving = (
        float(np.median(np.diff(times[:: len(sent) // _STRETCHES or 1])))
        for times in (sent, packets.time)
    )
    in_step = arriving <= 0 or 1 / _OFF_PACE < sending / arriving < _OFF_PACE
    return counts_up(packets.words[0]) and sending > 0 and in_step


def _name(flow: Flow, _tag: int) -> str:
    return f"iperf from {flow.sender()} to {flow.group()}"


def _log(packets: Packets) -> Log:
    number, seconds, microseconds = packets.words.astype(np.int64)
    sent = seconds * 10**9 + microseconds * 1000
    return Log(number, sent=sent, arrived=packets.time, modulus=2**31)


IPERF = Protocol(_tags, _is_stream, _name, lambda _longest: _log)
