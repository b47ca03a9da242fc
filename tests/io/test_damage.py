"""Every reader answers damaged input with a result or our own error, and never a traceback."""

import json
import os
from contextlib import suppress
from random import Random

import pytest

import tomophylo as tp
from tests.helpers import deliveries, outcomes, table
from tests.io import (
    test_matrices,
    test_ping_logs,
    test_tool_logs,
    test_trace_tools,
    test_traceroutes,
)
from tests.io.monitors import test_check_tables, test_monitor_records
from tests.packets import capture, frame, iperf, rtp

ROUNDS = int(os.environ.get("TOMOPHYLO_DAMAGE_ROUNDS", "40"))
PROBES = outcomes(30)
ROWS = deliveries(PROBES)
JUNK = [
    *(
        b"",
        b"\0",
        b"\n",
        b"\r",
        b",",
        b";",
        b'"',
        b"'",
        b" ",
        b"-",
        b"[",
        b"(",
        b"#",
        b"\xff",
        b"0",
        b"\t",
    ),
    *(
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 25,
        b"-1",
        b"65535",
        b"\xff\xff\xff\xff",
        b"\xc2\xb2",
        b"null",
        b".",
    ),
]
SAMPLES = {
    "long.csv": table("seq,receiver", ROWS),
    "wrapped.csv": table(
        "seq,receiver,time", (((65_520 + k) % 2**16, name, k / 9) for k, name in ROWS)
    ),
    "restart.csv": table("seq,receiver", ((k % 15, name) for k, name in ROWS)),
    "epoch.csv": table(
        "seq,receiver,sent,received", ((k, n, 1.7e9 + k, 1.7e9 + k * 1.01) for k, n in ROWS)
    ),
    "iso.csv": table("seq,sender,time", ((k, n, f"2024-01-01T10:00:{k:02}Z") for k, n in ROWS)),
    "pairs.csv": table(
        "seq,receiver,ok,delay",
        ((k // 2, "abc"[k % 3], int(k % 7 > 0), k % 5 / 9) for k in range(90)),
    ),
    "wide.csv": table("seq,a,b,c,d,e,f", ([k, *row] for k, row in enumerate(PROBES.received * 1))),
    "delays.csv": table("seq,a,b", ([k, k % 7 / 9, k % 5 / 9 or ""] for k in range(30))),
    "logs/a.log": "".join(f"{k} 7\n" for k in range(30)),
    "c/a.pcap": capture([(k, frame(rtp(65_530 + k))) for k in range(25)]),
    "c/a.pcapng": capture([(k, frame(iperf(k), version=6)) for k in range(25)], container="pcapng"),
    **test_tool_logs.SAMPLES,
    **test_ping_logs.SAMPLES,
    **test_check_tables.SAMPLES,
    **test_monitor_records.SAMPLES,
    "tracert": test_traceroutes.TRACERT.format("Tracing route to"),
    "mtr": test_traceroutes.MTR,
    **test_traceroutes.FORMS,
    **{name: text for name, (_, text) in test_trace_tools.REACHED.items()},
    **test_matrices.FORMS,
}


def damaged(content, random):
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(random.choice([1, 1, 2, 5])):
        start = random.randrange(len(content) + 1)
        stop = start + random.choice([0, 1, 1, 4, 30, len(content)])
        piece = random.choice([*JUNK, random.randbytes(1), content[start:stop] * 2])
        content[start : start + len(piece) if random.random() < 0.3 else stop] = piece
    return bytes(content)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_damaged_measurements(file, name):
    assert tp.infer(tp.read(file(SAMPLES[name], name))).receivers
    random = Random(name)
    for _ in range(ROUNDS):
        path = file(damaged(SAMPLES[name], random), name)
        with suppress(tp.TomophyloError):
            data = tp.read(path.parent if "/" in name else path)
            timed = getattr(data, "delays", None) is not None
            tree = tp.infer(data, metric=random.choice(["loss", "delay"]) if timed else None)
            json.dumps([link.length for link in tree.links()], allow_nan=False)


@pytest.mark.parametrize("name", ["t.nwk", "t.nex", "t.nexml", "t.xml"])
def test_damaged_trees(file, name):
    path = file("", name)
    tp.write(tp.infer(outcomes(200), bootstrap=3), path)
    content, random = path.read_bytes(), Random(name)
    for _ in range(3 * ROUNDS):
        with suppress(tp.TomophyloError):
            tree = tp.read_tree(file(damaged(content, random), name))
            assert tp.robinson_foulds(tree, tree) == 0
