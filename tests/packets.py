"""Builds captures with dpkt, a library that shares no code with our reader."""

import struct
from io import BytesIO
from ipaddress import ip_address

import dpkt
import numpy as np

from tests.helpers import outcomes

PROBES = outcomes(200)
LINK_TYPES = {"ethernet": 1, "vlan": 1, "qinq": 1, "sll": 113, "sll2": 276, "raw": 101, "null": 0}


def rtp(number, ssrc=0xABCD):
    packet = dpkt.rtp.RTP(seq=number % 2**16, ts=(2**32 - 5000 + 160 * number) % 2**32, ssrc=ssrc)
    packet.version, packet.pt = 2, 33
    return bytes(packet) + bytes(40)


def iperf(number):
    return struct.pack(">iIIi", number + 1, 1_700_000_000 + number // 50, number % 50 * 20_000, 0)


def frame(payload, link="ethernet", version=4, port=5004, group=1, options=False, sender=1):
    udp = dpkt.udp.UDP(sport=40_000, dport=port, ulen=8 + len(payload), data=payload)
    if version == 4:
        ends = {
            "src": ip_address(f"10.0.0.{sender}").packed,
            "dst": ip_address(f"239.1.1.{group}").packed,
        }
        extra = {"hl": 6, "opts": b"\1\1\1\0"} if options else {}
        ip, kind = bytes(dpkt.ip.IP(p=17, data=udp, **ends, **extra)), 0x0800
    else:
        ends = {"src": ip_address("2001:db8::1").packed, "dst": ip_address(f"ff3e::{group}").packed}
        body = (b"\x11\0\1\4\0\0\0\0" if options else b"") + bytes(udp)
        ip, kind = (
            dpkt.ip6.IP6(nxt=0 if options else 17, plen=len(body), **ends).pack_hdr() + body,
            0x86DD,
        )
    header = {
        "ethernet": lambda: dpkt.ethernet.Ethernet(type=kind).pack_hdr(),
        "vlan": lambda: bytes(12) + struct.pack(">3H", 0x8100, 7, kind),
        "qinq": lambda: bytes(12) + struct.pack(">5H", 0x88A8, 9, 0x8100, 7, kind),
        "sll": lambda: dpkt.sll.SLL(ethtype=kind).pack_hdr(),
        "sll2": lambda: dpkt.sll2.SLL2(ethtype=kind).pack_hdr(),
        "raw": bytes,
        "null": lambda: struct.pack("<I", 2),
    }
    return header[link]() + ip


def capture(packets, link="ethernet", container="pcap"):
    """Return a file of (time, frame) packets."""
    stream = BytesIO()
    if container == "big-endian":
        stream.write(bytes(dpkt.pcap.FileHdr(linktype=LINK_TYPES[link])))
        for time, data in packets:
            sizes = {"caplen": len(data), "len": len(data)}
            stream.write(
                bytes(dpkt.pcap.PktHdr(tv_sec=int(time), tv_usec=round(time % 1 * 1e6), **sizes))
                + data
            )
        return stream.getvalue()
    kind, options = (
        (dpkt.pcapng, {}) if container == "pcapng" else (dpkt.pcap, {"nano": container == "nano"})
    )
    writer = kind.Writer(stream, linktype=LINK_TYPES.get(link, link), **options)
    for time, data in packets:
        writer.writepkt(data, time)
    return stream.getvalue()


def block(order, kind, body):
    """Return a block of pcapng, for what dpkt does not write."""
    body += bytes(-len(body) % 4)
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def received(name, probes=PROBES):
    """Return the numbers of the probes that a receiver got."""
    return np.flatnonzero(probes.received[:, probes.receivers.index(name)]).tolist()
