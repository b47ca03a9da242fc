"""A capture at each receiver, and perhaps one at the source: finds their stream and reads it."""

from collections.abc import Sequence

import numpy as np

from tomophylo.alignment.assemble import assemble
from tomophylo.alignment.sequence import Log
from tomophylo.alignment.times import NO_TIME
from tomophylo.io.captures.streams import Capture, Packets, scan
from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.streams import Holding, choose_stream
from tomophylo.io.tables.receiver_logs import receiver_names
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError, counted, listing
from tomophylo.model.probes import Probes

_RTP_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 90000)
_RATE_ERROR = 0.02  # more than jitter and drift give, and less than half the gap between two rates
_LONGEST_TICK_NS = 1e9  # no media clock is slower


def read_captures(sources: Sequence[Source], options: Options) -> Probes:
    """Read the stream that the captures share. One named after the source says what was sent."""
    receiver_names(sources)
    ordered = sorted(sources, key=lambda source: source.receiver == options.root)
    has_source = ordered[-1].receiver == options.root
    captures = [scan(source) for source in ordered]
    stream = _choose(ordered, captures, options.stream)
    for source, capture in zip(ordered, captures, strict=True):
        if stream not in capture.streams:
            _check_readable(source, capture)
    found = [capture.streams.get(stream) for capture in captures]
    del captures
    if has_source and found[-1] is None:
        raise ordered[-1].error(f"the source's capture does not hold the stream {stream}")
    longest = max(filter(None, found), key=lambda packets: len(packets.seq))
    is_rtp = stream.startswith("RTP")
    tick = _tick_nanoseconds(longest) if is_rtp else 0
    stamped = tick > 0 or not is_rtp

    def load(index: int) -> Log:
        if (packets := found[index]) is None:
            return Log(np.empty(0, dtype=np.int64))
        sent = packets.stamp
        if is_rtp:  # unwrapped from one starting point for all receivers
            steps = np.diff(packets.stamp, prepend=longest.stamp[:1]).view(np.int32)
            sent = np.rint(np.cumsum(steps, dtype=np.int64) * tick).astype(np.int64)
        return Log(
            packets.seq.astype(np.int64),
            sent=sent if stamped else None,
            arrived=packets.time,
            modulus=2**16 if is_rtp else 2**31,
        )

    names = [source.receiver for source in ordered[: len(ordered) - has_source]]
    probes = assemble(names, load, options, timed=has_source or stamped, source_log=has_source)
    return revised(probes, nominal_times=is_rtp and not has_source)


def _choose(sources: Sequence[Source], captures: Sequence[Capture], wanted: str | None) -> str:
    real = {name for c in captures for name, packets in c.streams.items() if packets.counts_up()}
    if not real:
        for source, capture in zip(sources, captures, strict=True):
            _check_readable(source, capture)
        raise TomophyloError(
            f"there is no RTP or iperf 2 UDP stream in {listing(s.name for s in sources)}"
        )
    held = {name: [c.streams[name] for c in captures if name in c.streams] for name in real}
    streams = {
        name: Holding(len(found), sum(len(packets.seq) for packets in found))
        for name, found in held.items()
    }
    return choose_stream(streams, wanted, len(captures))


def _check_readable(source: Source, capture: Capture) -> None:
    """A capture that could not be read must not pass for a receiver that heard nothing."""
    if capture.unknown_links:
        raise source.error(
            f"link type {listing(sorted(capture.unknown_links))} is not supported: "
            "capture Ethernet, Linux cooked or raw IP frames"
        )
    if capture.clipped:
        raise source.error(
            f"the snap length cut {counted(capture.clipped, 'UDP packet')} short of the first 12 "
            "bytes of payload: capture with -s 96 or more"
        )


def _tick_nanoseconds(packets: Packets) -> float:
    """Return the length of an RTP tick, which the packets do not state, from their arrivals."""
    ticks = int(np.diff(packets.stamp).view(np.int32).sum(dtype=np.int64))
    if ticks <= 0 or packets.time.min() == NO_TIME:
        return 0
    tick = (int(packets.time[-1]) - int(packets.time[0])) / ticks
    usual = [1e9 / rate for rate in _RTP_RATES if abs(tick * rate / 1e9 - 1) < _RATE_ERROR]
    return usual[0] if usual else min(max(tick, 0), _LONGEST_TICK_NS)
