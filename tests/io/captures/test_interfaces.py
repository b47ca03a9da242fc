"""Which interfaces of a pcapng are one receiver, and which are taps."""

import struct

import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes
from tests.packets import PROBES, block, frame, received, rtp


def pcapng(numbers_by_interface, payload=rtp):
    blocks = [block("<", 0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for name in numbers_by_interface:
        blocks.append(block("<", 1, struct.pack("<HHIHH", 1, 0, 0, 2, len(name)) + name.encode()))
    for k, n in sorted((k, n) for n, own in enumerate(numbers_by_interface.values()) for k in own):
        data = frame(payload(k))
        head = struct.pack("<5I", n, 0, 10**9 + k * 20_000, len(data), len(data))
        blocks.append(block("<", 6, head + data))
    return b"".join(blocks)


def bare(k):
    return b"\x47" + bytes(11) + np.random.default_rng(k).bytes(40)


LAYOUTS = {
    "failover": lambda own: {"eth0": own[:90], "eth1": own[90:]},
    "and back": lambda own: {"eth0": own[:50] + own[90:], "eth1": own[50:90]},
    "with an overlap": lambda own: {"eth0": own[:100], "wlan0": own[80:]},
    "round robin": lambda own: {f"eth{n}": own[n::3] for n in range(3)},
    "bond and members": lambda own: {"bond0": own, "eth0": own[:90], "eth1": own[90:]},
    "vlan and parent": lambda own: {"eth0": own, "eth0.7": own},
}


@pytest.mark.parametrize("payload", [rtp, bare])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_host_on_several_interfaces(file, layout, payload):
    for name in PROBES.receivers:
        own = LAYOUTS[layout](received(name)) if name == "a" else {"eth0": received(name)}
        path = file(pcapng(own, payload), f"captures/{name}.pcapng")
    with pytest.warns(tp.TomophyloWarning) as caught:
        probes = tp.read(path.parent)
    assert "of a count as one receiver" in str(caught[0].message)
    assert probes.receivers == PROBES.receivers
    np.testing.assert_array_equal(
        probes.received[probes.received.any(axis=1)], PROBES.received[PROBES.received.any(axis=1)]
    )


def test_taps_stay_apart_when_clean_very_lossy_or_down(file):
    rng = np.random.default_rng(0)
    taps = {name: range(400) for name in ("br0", "br1", "eth0")}
    taps |= {f"lossy{n}": np.flatnonzero(rng.random(400) < 0.3).tolist() for n in range(2)}
    taps["down"] = [*range(20), *range(380, 400)]
    assert set(tp.read(file(pcapng(taps), "taps.pcapng")).receivers) == set(taps)


def test_a_failover_among_taps(file):
    taps = {name: received(name) for name in PROBES.receivers}
    taps["a"], taps["spare"] = received("a")[:90], received("a")[90:]
    with pytest.warns(tp.TomophyloWarning, match="a, spare of taps count as one"):
        probes = tp.read(file(pcapng(taps), "taps.pcapng"))
    assert_same_probes(probes, tp.Probes(PROBES.received, ["a+spare", *PROBES.receivers[1:]]))
