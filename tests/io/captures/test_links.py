"""Link types whose header has no fixed size, and other less common ones."""

import struct

import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes
from tests.packets import PROBES, capture, frame, rtp

SNAP = b"\xaa\xaa\3\0\0\0\x08\0"
RADIOTAP = struct.pack("<BBHIB", 0, 0, 9, 2, 0)


def pktap(link, size=156):
    return struct.pack("<3I", size, 1, link) + b"en0".ljust(size - 12, b"\0")


def nflog(order, ip):
    attributes = ((1, b"\x08\0\1\0"), (10, b"stream\0"), (4, b"\0\0\0\2"), (9, ip))
    return b"\2\0\0\5" + b"".join(
        struct.pack(f"{order}HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
        for kind, value in attributes
    )


def wifi(control, flags, size):
    return bytes([control, flags]).ljust(size, b"\0") + SNAP


def ethernet(ip):
    return bytes(12) + b"\x08\0" + ip


LINKS = {
    "pktap": (258, lambda ip: pktap(1) + ethernet(ip)),
    "pktap of a tunnel": (258, lambda ip: pktap(0, 108) + b"\2\0\0\0" + ip),
    "pktap by its private number": (149, lambda ip: pktap(12) + ip),
    "nflog": (239, lambda ip: nflog("<", ip)),
    "big-endian nflog": (239, lambda ip: nflog(">", ip)),
    "pflog": (117, lambda ip: b"\x3d\2".ljust(64, b"\0") + ip),
    "enc": (109, lambda ip: b"\2".ljust(12, b"\0") + ip),
    "ipnet": (226, lambda ip: b"\1\2".ljust(24, b"\0") + ip),
    "ppp with a direction": (204, lambda ip: b"\0\xff\3\0\x21" + ip),
    "ppi": (192, lambda ip: struct.pack("<HHI", 0, 8, 1) + ethernet(ip)),
    "wifi": (105, lambda ip: wifi(0x08, 2, 24) + ip),
    "wifi with four addresses": (105, lambda ip: wifi(0x88, 3, 32) + ip),
    "radiotap": (127, lambda ip: RADIOTAP + wifi(0x88, 2, 26) + ip),
    "padded radiotap": (127, lambda ip: RADIOTAP + wifi(0x88, 2, 28) + ip),
}


@pytest.mark.parametrize("container", ["pcap", "pcapng"])
@pytest.mark.parametrize("name", LINKS)
def test_the_stream_is_found(folder, name, container):
    link, wrapped = LINKS[name]
    path = folder(lambda k: [wrapped(frame(rtp(k), "raw"))], link=link, container=container)
    assert_same_probes(tp.read(path), PROBES)


@pytest.mark.parametrize(
    ("link", "data", "message"),
    [
        (258, pktap(189) + bytes(60), "link type 189"),
        (149, bytes(200), "link type 149"),
        (258, pktap(1)[:96], "snap length"),
        (239, nflog("<", bytes(60))[:20], "snap length"),
        (127, RADIOTAP + wifi(0x88, 0x42, 26) + bytes(60), "encrypted Wi-Fi"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_opened_is_named(file, link, data, message):
    with pytest.raises(tp.TomophyloError, match=message):
        tp.read(file(capture([(k, data) for k in range(9)], link=link), "a.pcap"))
