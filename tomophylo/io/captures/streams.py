"""Finds the RTP (RFC 3550) and iperf 2 streams in one capture."""

from collections import defaultdict
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

import numpy as np

from tomophylo.io.captures.datagrams import LINK_TYPES, Datagrams, datagrams
from tomophylo.io.captures.pcap import frames
from tomophylo.io.source import Source
from tomophylo.model.base import Ints

# Odd multipliers, which hash the words of a flow's key into one number.
_MIXERS = 2 * np.random.default_rng(0).integers(2**63, size=11, dtype=np.uint64) + 1
# In a stream, even a lossy and reordered one, a good share of the steps are small and upward.
# Random 16-bit numbers take such a step three times in a thousand.
_FEWEST_STEPS, _SMALL_STEP, _RISING_SHARE = 3, 200, 0.4


class Packets(NamedTuple):
    """A stream's packets. The stamp is RTP's timestamp, or iperf's sending time in nanoseconds."""

    seq: Ints
    stamp: Ints
    time: Ints

    def counts_up(self) -> bool:
        """Say whether the numbers rise as a stream's do; other traffic only has the right bits."""
        steps = np.diff(self.seq.astype(np.int64))
        steps = steps[steps != 0]
        return (
            len(steps) >= _FEWEST_STEPS
            and ((steps > 0) & (steps < _SMALL_STEP)).mean() > _RISING_SHARE
        )


@dataclass
class Capture:
    """What one file holds: its streams under their descriptions, and what could not be read."""

    streams: dict[str, Packets] = field(default_factory=dict)
    clipped: int = 0
    unknown_links: set[int] = field(default_factory=set)


def scan(source: Source) -> Capture:
    """Read a capture, and keep the packets that could belong to a stream."""
    capture = Capture()
    pieces: dict[str, list[Packets]] = defaultdict(list)
    for batch in frames(source):
        capture.unknown_links |= set(np.unique(batch.link).tolist()) - LINK_TYPES.keys()
        found = datagrams(batch)
        capture.clipped += found.clipped
        for name, packets in _grouped(found):
            pieces[name].append(packets)
    for name, parts in pieces.items():
        packets = Packets(*map(np.concatenate, zip(*parts, strict=True)))
        if len(parts) > 1 and (packets.time[1:] < packets.time[:-1]).any():
            order = np.argsort(packets.time, kind="stable")
            packets = Packets(*(part[order] for part in packets))
        capture.streams[name] = packets
    return capture


def _grouped(found: Datagrams) -> list[tuple[str, Packets]]:
    first, second, third = found.words
    payload_type = first >> 16 & 0x7F
    is_rtp = (first >> 30 == 2) & ((payload_type < 64) | (payload_type > 95))  # those are RTCP
    is_iperf = (first >> 31 == 0) & (third < 10**6)  # its last packet has a negative number
    keys = np.vstack([found.flow, np.where(is_rtp, third, 0)])
    keys[0, is_rtp] += 8
    # RTP is known by its SSRC, wherever it comes from.
    keys[1:5, is_rtp] = 0
    keys[9, is_rtp] &= 0xFFFF
    wanted = np.flatnonzero(is_rtp | is_iperf)
    hashes = sum(row[wanted] * mixer for row, mixer in zip(keys, _MIXERS, strict=True))
    order = np.argsort(hashes, kind="stable")
    groups = np.split(wanted[order], np.flatnonzero(np.diff(np.take(hashes, order))) + 1)
    result = []
    for group in groups if len(wanted) else ():
        name = _description(keys[:, group[0]].tolist())
        if is_rtp[group[0]]:
            packets = Packets(first[group] & 0xFFFF, second[group], found.time[group])
        else:
            sent = second[group].astype(np.int64) * 10**9 + third[group].astype(np.int64) * 1000
            packets = Packets(first[group], sent, found.time[group])
        result.append((name, packets))
    return result


def _description(key: list[int]) -> str:
    kind, ports, ssrc = key[0], key[9], key[10]
    sender, group = (
        IPv4Address(words[3]) if kind & 7 == 4 else IPv6Address(np.array(words, ">u4").tobytes())
        for words in (key[1:5], key[5:9])
    )

    def endpoint(address: IPv4Address | IPv6Address, port: int) -> str:
        return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"

    if kind < 8:
        return f"iperf to {endpoint(group, ports & 0xFFFF)} from {endpoint(sender, ports >> 16)}"
    return f"RTP to {endpoint(group, ports)} ssrc 0x{ssrc:08x}"
