"""Which receivers the files are, and what a capture says about itself."""

import struct

import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes
from tests.packets import PROBES, block, capture, frame, received, rtp

SECTION = block("<", 0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))


def option(code, value):
    return struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)


def interface(name):
    return block("<", 1, struct.pack("<HHI", 1, 0, 0) + option(2, name.encode()))


def packet(number, k, options=b""):
    data = frame(rtp(k))
    head = struct.pack("<5I", number, 0, 10**9 + k * 20_000, len(data), len(data))
    return block("<", 6, head + data + bytes(-len(data) % 4) + options)


def write_pieces(file, pattern):
    for name in PROBES.receivers:
        for piece in range(12):
            numbers = [k for k in received(name) if k // 17 == piece]
            content = capture((1000 + k / 50, frame(rtp(k))) for k in numbers)
            path = file(content, "captures/" + pattern(name, piece))
    return next(folder for folder in path.parents if folder.name == "captures")


@pytest.mark.parametrize(
    "pattern",
    [
        lambda name, n: f"{name}.pcap{n or ''}",
        lambda name, n: f"{name}.pcap{(n + 5) % 12:02}",  # a ring that has come round
        lambda name, n: f"{name}{n or ''}",
        lambda name, n: f"{name}-20260102-1403{n:02}.pcap",
        lambda name, n: f"{name}_2026-01-02_14:03:{n:02}.pcap",
        lambda name, n: f"{name}.{1_700_000_000 + n}.pcap",
        lambda name, n: f"{name}_{n + 1:05}_202601021403{n:02}.pcapng",
        lambda name, n: f"{name}/part{n}.pcap",
    ],
)
def test_rotated_pieces_are_one_receiver(file, pattern):
    probes = tp.read(write_pieces(file, pattern))
    assert_same_probes(probes, PROBES)
    assert probes.read[0].description.startswith("6 captures in 72 files, RTP")


def test_hosts_with_numbered_names_stay_apart(file):
    for number, name in enumerate(PROBES.receivers):
        content = capture((1000 + k / 50, frame(rtp(k))) for k in received(name))
        path = file(content, f"captures/box-{100_200 + number}.pcap")
    assert (tp.read(path.parent).received == PROBES.received).all()


def test_a_missing_piece_of_a_ring_is_named(file):
    path = write_pieces(file, lambda name, n: f"{name}_{n + 1:05}_202601021403{n:02}.pcapng")
    next(path.glob("b_00004_*")).unlink()
    with pytest.warns(tp.TomophyloWarning, match="between .*b_00003.* and .*b_00005.*missing"):
        tp.read(path)


def test_each_interface_with_the_stream_is_a_receiver(file):
    content = SECTION + b"".join(map(interface, (*PROBES.receivers, "lo")))
    content += b"".join(
        packet(n, k) for n, name in enumerate(PROBES.receivers) for k in received(name)
    )
    assert_same_probes(tp.read(file(content, "switch.pcapng")), PROBES)


@pytest.mark.parametrize("counted_in", ["statistics", "packets", "both"])
def test_a_captures_own_drops_go_with_its_link(folder, file, cli, counted_in):
    path, numbers = folder(lambda k: [frame(rtp(k))]), [k for k in received("c") if k % 5 in (0, 4)]
    between = option(4, struct.pack("<Q", 60)) * (counted_in != "statistics")
    content = b"".join(packet(0, k, between * (k in numbers[5:7])) for k in numbers)
    if counted_in != "packets":
        content += block("<", 5, bytes(12) + option(5, struct.pack("<Q", 120)))
    file(SECTION + interface("eth0") + content, "captures/c.pcap")
    said = " ".join(cli("infer", path).err.split())
    assert "the capture at c itself dropped 120 packets" in said
    assert "affects c, but its capture itself dropped 120 packets" in said
    assert "loss, but its capture itself dropped 120 packets: the fault may be" in said


@pytest.mark.parametrize("container", ["pcap", "pcapng"])
@pytest.mark.parametrize("filling", [b"\0", b"\xff"])
def test_damage_midway_is_read_up_to(folder, container, filling):
    path = folder(lambda k: [frame(rtp(k))], container=container) / "a.pcap"
    content, middle = path.read_bytes(), path.read_bytes().index(frame(rtp(received("a")[100])))
    path.write_bytes(content[: middle - 30] + filling * 300 + content[middle + 270 :])
    with pytest.warns(tp.TomophyloWarning) as caught:
        probes = tp.read(path.parent)
    assert "a.pcap is damaged" in str(caught[0].message)
    assert received("a", probes) == received("a")[:100]
    assert not probes.probed[-50:, 0].any()


def test_two_senders_with_one_ssrc_are_two_streams(folder):
    path = folder(lambda k: [frame(rtp(k)), frame(rtp(7000 + 3 * k), sender=2)])
    with pytest.raises(tp.TomophyloError, match=r"(?s)1: RTP from 10.0.0.1 .*2: RTP from 10.0.0.2"):
        tp.read(path)
    assert_same_probes(tp.read(path, stream="10.0.0.1"), PROBES)


def test_clean_captures_that_stop_a_moment_apart_show_no_loss(file):
    for name, numbers in {"a": range(1500), "b": range(2, 1496), "c": range(1, 1499)}.items():
        path = file(capture((1000 + k / 50, frame(rtp(k))) for k in numbers), f"c/{name}.pcap")
    tree = tp.infer(tp.read(path.parent))
    assert (tree.column("loss_rate")[1:].max(), tree.incidents, tree.summary.silent) == (0, (), ())


def test_the_sources_capture_beside_the_sites_folders(file):
    path = write_pieces(file, lambda name, n: f"{name}/part{n}.pcap")
    file(capture((999 + k / 50, frame(rtp(k))) for k in range(200)), "captures/source.pcap")
    assert_same_probes(tp.read(path), PROBES)


def test_an_empty_file_and_fragments_are_mentioned(folder, file):
    path = folder(lambda k: [frame(rtp(k))[:20] + b"\x20" + frame(rtp(k))[21:]])
    file(b"", "captures/z.pcap")
    with pytest.warns(tp.TomophyloWarning) as caught:
        tp.read(path)
    assert "z.pcap is empty" in str(caught[0].message)
    assert "only first fragments are counted" in str(caught[1].message)


@pytest.mark.parametrize("stamp", [lambda k: k // 150 * 1500, lambda k: 0])
def test_a_wrong_clock_where_timestamps_hardly_advance(file, stamp):
    for name in PROBES.receivers:
        payloads = (
            (k, rtp(k)[:4] + struct.pack(">I", stamp(k)) + rtp(k)[8:]) for k in received(name)
        )
        packets = ((1000 + k / 50 + 3600 * (name == "b"), frame(data)) for k, data in payloads)
        path = file(capture(packets), f"captures/{name}.pcap")
    assert_same_probes(tp.read(path.parent), PROBES)
