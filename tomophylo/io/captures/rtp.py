"""RTP (RFC 3550): a sequence number of 16 bits, a timestamp in ticks, and the stream's SSRC."""

from collections.abc import Callable

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.alignment.times import NO_TIME
from tomophylo.io.captures.counting import FOREIGN, Protocol, counts_up
from tomophylo.io.captures.flows import Flow, Packets
from tomophylo.model.base import Ints

_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 90000)
_RATE_ERROR = 0.02  # more than jitter and drift give, and less than half the gap between two rates
_LONGEST_TICK_NS = 1e9  # no media clock is slower


def _tags(words: Ints) -> Ints:
    payload_type = words[0] >> 16 & 0x7F
    is_rtcp = (payload_type >= 64) & (payload_type <= 95)
    return np.where((words[0] >> 30 == 2) & ~is_rtcp, words[2].astype(np.int64), FOREIGN)


def _name(flow: Flow, ssrc: int) -> str:
    return f"RTP from {flow.sender(port=False)} to {flow.group()} ssrc 0x{ssrc:08x}"


def _reader(longest: Packets) -> Callable[[Packets], Log]:
    tick, origin = _tick_nanoseconds(longest), longest.words[1, :1].copy()

    def log(packets: Packets) -> Log:
        steps = np.diff(packets.words[1], prepend=origin).view(np.int32)
        sent = np.rint(np.cumsum(steps, dtype=np.int64) * tick).astype(np.int64) if tick else None
        numbers = (packets.words[0] & 0xFFFF).astype(np.int64)
        return Log(numbers, sent=sent, arrived=packets.time, modulus=2**16)

    return log


def _tick_nanoseconds(packets: Packets) -> float:
    """Return the length of a tick, which the packets do not state, from their arrivals."""
    ticks = int(np.diff(packets.words[1]).view(np.int32).sum(dtype=np.int64))
    if ticks <= 0 or packets.time.min() == NO_TIME:
        return 0
    tick = (int(packets.time[-1]) - int(packets.time[0])) / ticks
    usual = [1e9 / rate for rate in _RATES if abs(tick * rate / 1e9 - 1) < _RATE_ERROR]
    return usual[0] if usual else min(max(tick, 0), _LONGEST_TICK_NS)


RTP = Protocol(
    _tags, lambda packets: counts_up(packets.words[0] & 0xFFFF), _name, _reader, nominal_times=True
)
