"""Finds the UDP datagrams in captured frames."""

from typing import NamedTuple

import numpy as np

from tomophylo.io.captures.pcap import Frames, fields
from tomophylo.model.base import Ints

_IPV4, _IPV6, _UDP = 0x0800, 0x86DD, 17
_VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
# For each link type: the header's length, and where its EtherType is, if it has one.
LINK_TYPES: dict[int, tuple[int, int | None]] = {
    1: (14, 12),  # Ethernet
    113: (16, 14),  # Linux cooked v1
    276: (20, 0),  # Linux cooked v2
    **dict.fromkeys((12, 14, 101, 228, 229), (0, None)),  # raw IP
    **dict.fromkeys((0, 108), (4, None)),  # BSD loopback
}
_MOST_TAGS, _MOST_EXTENSIONS = 4, 6  # of VLANs and of IPv6: more than real frames carry
PAYLOAD_BYTES = 12  # an RTP header, and also iperf's number and time


class Datagrams(NamedTuple):
    """UDP datagrams, one column each.

    ``flow`` has ten rows: the IP version, both addresses as four words each, and both ports in one.
    ``words`` has the payload's first three words. ``clipped`` counts those captured without them.
    """

    flow: Ints
    words: Ints
    time: Ints
    clipped: int


def datagrams(frames: Frames) -> Datagrams:
    """Skip the link, VLAN and IP headers. Of a fragmented datagram only the start is kept."""
    buffer = frames.buffer
    at, ethertype = frames.start.copy(), np.zeros(len(frames.start), dtype=np.int64)
    for link in set(np.unique(frames.link).tolist()) & LINK_TYPES.keys():
        these = frames.link == link
        header, type_at = LINK_TYPES[link]
        if type_at is None:
            version = fields(buffer, at[these] + header, "u1")[0] >> 4
            ethertype[these] = np.select([version == 4, version == 6], [_IPV4, _IPV6])
        else:
            ethertype[these] = fields(buffer, at[these] + type_at, ">u2")[0]
        at[these] += header
    for _ in range(_MOST_TAGS):
        tagged = np.flatnonzero(np.isin(ethertype, _VLAN_TAGS))
        ethertype[tagged] = fields(buffer, at[tagged] + 2, ">u2")[0]
        at[tagged] += 4

    flow = np.zeros((10, len(at)), dtype=np.uint32)
    protocol = np.zeros(len(at), dtype=np.int64)
    four = np.flatnonzero((ethertype == _IPV4) & (at + 10 <= frames.stop))
    first, fragment, middle, flow[4, four], flow[8, four] = fields(buffer, at[four], ">u4", 5)
    flow[0, four], protocol[four] = 4, np.where(fragment & 0x1FFF, 0, middle >> 16 & 0xFF)
    at[four] += 4 * (first >> 24 & 0xF)

    six = np.flatnonzero((ethertype == _IPV6) & (at + 7 <= frames.stop))
    header_words = fields(buffer, at[six], ">u4", 10)
    flow[0, six], flow[1:9, six], protocol[six] = 6, header_words[2:], header_words[1] >> 8 & 0xFF
    at[six] += 40
    for _ in range(_MOST_EXTENSIONS):
        six = six[np.isin(protocol[six], (*_IPV6_OPTIONS, _IPV6_FRAGMENT))]
        word, is_fragment = fields(buffer, at[six], ">u4")[0], protocol[six] == _IPV6_FRAGMENT
        protocol[six] = np.where(is_fragment & (word & 0xFFF8 > 0), 0xFF, word >> 24)
        at[six] += np.where(is_fragment, 8, 8 + 8 * (word >> 16 & 0xFF))

    udp = np.flatnonzero(protocol == _UDP)
    flow[9, udp], length, *words = fields(buffer, at[udp], ">u4", 5)
    captured = frames.stop[udp] - at[udp]
    long_enough = (length >> 16 >= 8 + PAYLOAD_BYTES) | (captured < 8)
    whole = long_enough & (captured >= 8 + PAYLOAD_BYTES)
    return Datagrams(
        flow[:, udp[whole]],
        np.array(words, dtype=np.uint32)[:, whole],
        frames.time[udp[whole]],
        int((long_enough & ~whole).sum()),
    )
