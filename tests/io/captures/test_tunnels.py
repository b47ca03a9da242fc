import shutil
import struct
import subprocess

import dpkt
import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes
from tests.packets import PROBES, capture, frame, received, rtp


def ethernet(kind, body):
    return b"\2\0\0\0\0\1\2\0\0\0\0\2" + struct.pack(">H", kind) + body


def outer(protocol, body):
    return ethernet(
        0x0800, bytes(dpkt.ip.IP(p=protocol, src=b"\12\7\0\1", dst=b"\12\7\0\2", data=body))
    )


def udp(port, body):
    return outer(17, bytes(dpkt.udp.UDP(sport=50_000, dport=port, ulen=8 + len(body), data=body)))


def gre(flags, kind, body):
    return outer(47, struct.pack(">HH", flags, kind) + bytes(4 * flags.bit_count()) + body)


def labels(count):
    return b"".join(
        struct.pack(">I", (100 + k) << 12 | (k == count - 1) << 8 | 64) for k in range(count)
    )


# Each wraps an Ethernet frame, or the IP packet that starts at its byte 14.
TUNNELS = {
    "gre": lambda inner: gre(0, 0x0800, inner[14:]),
    "gre with checksum, key and number": lambda inner: gre(0xB000, 0x0800, inner[14:]),
    "gretap": lambda inner: gre(0x2000, 0x6558, inner),
    "erspan 1": lambda inner: gre(0, 0x88BE, inner),
    "erspan 2": lambda inner: gre(0x1000, 0x88BE, b"\x10" + bytes(7) + inner),
    "erspan 3": lambda inner: gre(0x1000, 0x22EB, b"\x20" + bytes(11) + inner),
    "erspan 3 with a subheader": lambda inner: gre(
        0, 0x22EB, b"\x20" + bytes(10) + b"\1" + bytes(8) + inner
    ),
    "ip in ip": lambda inner: outer(4, inner[14:]),
    "vxlan": lambda inner: udp(4789, b"\x08\0\0\0\0\0\7\0" + inner),
    "geneve": lambda inner: udp(6081, b"\1\0\x65\x58\0\0\7\0\1\2\3\0" + inner),
    "mpls": lambda inner: ethernet(0x8847, labels(3) + inner[14:]),
    "multicast mpls": lambda inner: ethernet(0x8848, labels(1) + inner[14:]),
    "pseudowire": lambda inner: ethernet(
        0x8847, labels(2) + bytes(4) + b"\1\0\x5e\1\1\1" + inner[6:]
    ),
    "mpls in gre": lambda inner: gre(0, 0x8847, labels(1) + inner[14:]),
    "pppoe": lambda inner: ethernet(
        0x8864, struct.pack(">4H", 0x1100, 9, len(inner) - 12, 0x21) + inner[14:]
    ),
}


@pytest.mark.parametrize("tunnel", TUNNELS)
def test_one_site_behind_a_tunnel(folder, file, tunnel):
    path = folder(lambda k: [frame(rtp(k))])
    file(
        capture((1000 + k / 50, TUNNELS[tunnel](frame(rtp(k)))) for k in received("c")),
        "captures/c.pcap",
    )
    assert_same_probes(tp.read(path), PROBES)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs Wireshark's tshark")
def test_wireshark_finds_the_same_packets_in_these_tunnels(file):
    path = file(
        capture((k, wrap(frame(rtp(k)))) for k, wrap in enumerate(TUNNELS.values())), "a.pcap"
    )
    command = ["tshark", "-r", path, "-d", "udp.port==5004,rtp", "-T", "fields", "-e", "rtp.seq"]
    numbers = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert numbers == [str(k) for k in range(len(TUNNELS))]


def test_a_stream_on_a_tunnels_port_is_a_stream(folder):
    for port in (4789, 6081, 6635, 4754):
        assert_same_probes(tp.read(folder(lambda k, port=port: [frame(rtp(k), port=port)])), PROBES)


@pytest.mark.parametrize(
    ("wrap", "named"),
    [
        (lambda inner: outer(50, inner), "IPsec"),
        (lambda inner: ethernet(0x88E5, inner), "MACsec"),
        (lambda inner: ethernet(0x8999, inner), "EtherType 0x8999"),
        (lambda inner: udp(51_820, inner[::-1]), "UDP from .* to 10.7.0.2:51820"),
    ],
)
def test_a_site_that_cannot_be_opened_is_left_out_and_not_silent(folder, file, wrap, named):
    path = folder(lambda k: [frame(rtp(k))])
    file(capture((k, wrap(frame(rtp(k)))) for k in range(200)), "captures/vpn.pcap")
    with pytest.warns(tp.TomophyloWarning, match=f"left out vpn.*200 packets of {named}"):
        assert_same_probes(tp.read(path), PROBES)
