"""Routers' own traceroutes, translated tracepaths, and traces that fail or end elsewhere."""

import json

import pytest

import tomophylo as tp
from tests.io.test_trace_tools import MTR_HEADER, A, B, T, atlas, report, winmtr

ROUTE = ({A}, set(), {B})
OTHER = "10.9.9.1"
TABLE = " # ADDRESS       LOSS SENT    LAST   AVG  BEST WORST STD-DEV STATUS\n"


def routeros(*hosts, sent=1, first=1, status=""):
    rows = (
        f"{'' if first is None else first + k:2} {host:15} "
        + (f"  0% {sent:4}   0.4ms   0.4   0.4   0.4  0" if host else f"100% {sent:4} timeout")
        for k, host in enumerate(hosts)
    )
    return TABLE + "\n".join(rows) + f" {status}\n\n"


def hops(cell, silence="* * *", hosts=(A, None, B, T)):
    return "".join(f" {k} {cell.format(h) if h else silence}\n" for k, h in enumerate(hosts, 1))


def unix(*hosts, target=T, limit=30):
    return f"traceroute to {target} ({target}), {limit} hops max\n" + hops("{} 1.0 ms", hosts=hosts)


def tracepath(local, unit, asymm, mtu, silence, reached, summary):
    return (
        f" 1?: [{local}]    {mtu} 1500\n 1:  {A}  0.100{unit} \n 2:  {A}  0.100{unit} {mtu} 1400\n"
        f"{silence}\n 3:  {B}  0.200{unit} {asymm}  4 \n 4:  {T}  0.300{unit} {reached}\n"
        f"     {summary} 1400 \n"
    )


VENDORS = {
    "huawei": f" traceroute to  {T}({T}), max hops: 30 ,packet length: 40\n" + hops("{} 1 ms"),
    "huawei vpn": f" traceroute to blue {T}({T}), max hops: 30\n"
    + hops("r({})[MPLS Label=16 Exp=0 S=1 TTL=1] 1 ms  2 ms"),
    "h3c": f"traceroute to far ({T}) from {OTHER}, 30 hops at most, 40 bytes each packet\n"
    + hops("{0} ({0}) [AS 64500] 1.0 ms\n    MPLS Label=16 Exp=0 TTL=1 S=1"),
    "fortigate": f"traceroute to far ({T}), 32 hops max, 3 probe packets per hop\n"
    + hops("{} <r.example>  1.0 ms  1.1 ms"),
    "nokia": f"traceroute to {T} from me ({OTHER}), 30 hops max\n"
    + hops("{0} ({0})  1.0 ms", "0.0.0.0  * * *"),
    "nokia detail": f"traceroute to {T}, 30 hops max\n"
    + "".join(
        line[:3] + f"  {probe} " + line[3:] + "\n"
        for line in hops("{0}  ({0})  1.0 ms", "*").splitlines()
        for probe in (1, 2, 3)
    ),
    "aruba": f"traceroute to {T} ,\n   1 hop min, 30 hops max, 3 probes\n" + hops("{} 1 ms 0 ms"),
    "ruckus": f"Tracing the route to IP node far({T}) from 1 to 30 hops\n" + hops("<1 ms 2 ms {}"),
    "routeros": f"[me@r] > /tool traceroute src-address={OTHER} address={T}\n"
    + routeros(A, "")
    + routeros(A, "", B, T, sent=2),
    "routeros from 0": routeros(A, "", B, T, first=0),
    "routeros unnumbered": routeros(A, "", B, T, first=None).replace("#", " "),
    "german": tracepath(
        "LOCALHOST", "ms", "asym.", "pmtu", " 2:  nichts", "erreicht", "Fazit: pmtu"
    ),
    "french": tracepath(
        "LOCALHOST", " ms", "asymm", "pmtu", " 2 :  rien", "atteint", "Reprise : pmtu"
    ),
    "chinese": tracepath(
        "本地主机", "毫秒", "不对称", "PMTU", " 2:  无应答", "到达", "回程: 路径MTU"
    ),
}
FAILED = {
    "mtr": "Start: 2026-01-01T00:00:00+0000\n" + MTR_HEADER,
    "mtr start": "Start: 2026-01-01T00:00:00+0000\n",
    "mtr error": "mtr: Failed to resolve host: far: Name or service not known\n",
    "mtr json": '{"report": {"mtr": {"dst": "far"}}}',
    "winmtr": winmtr(),
    "tracepath": " 1:  send failed\n     Resume: pmtu 65535 \n",
    "tracepath error": "tracepath: far: Name or service not known\n",
    "traceroute": 'far: Name or service not known\nCannot handle "host" cmdline arg `far\'\n',
    "no route": unix(target=OTHER) + "connect: Network is unreachable\n",
    "tracert": "Unable to resolve target system name far.\n",
    "routeros": TABLE,
}
FROM_OTHER = {
    "text": unix(A, None, B, OTHER),
    "atlas": json.dumps(atlas((1, {"from": A}), (3, {"from": B}), (4, {"from": OTHER}))),
    "scamper": json.dumps(
        {
            "type": "trace",
            "dst": T,
            "hops": [
                {"probe_ttl": 1, "addr": A},
                {"probe_ttl": 3, "addr": B},
                {"probe_ttl": 4, "addr": OTHER, "icmp_type": 3, "icmp_code": 3},
            ],
        }
    ),
}


@pytest.mark.parametrize("name", VENDORS)
def test_each_vendor_and_language_gives_the_route(file, name):
    for repeats in (1, 2):
        paths = tp.read(file(VENDORS[name] * repeats, "trace"))
        assert (paths.routes, paths.warnings) == ({T: ROUTE}, ())


def test_routeros_tables_to_two_targets_are_two_traces(file):
    assert tp.read(file(routeros(A, T) + routeros(A, B))).routes == {T: ({A},), B: ({A},)}


def test_a_router_that_refuses_routeros_is_not_the_target(file):
    text = f"> tool traceroute {T}\n" + routeros(A, "", B, status=f"host unreachable from {B}")
    with pytest.warns(tp.TomophyloWarning, match=f"unreachable: {T} at {B}"):
        assert tp.read(file(text)).routes == {T: ROUTE}


@pytest.mark.parametrize("name", FAILED)
def test_a_failed_trace_is_named_and_the_rest_are_read(file, name):
    paths = [file(report(A, B), "t/b.txt"), file(report(A, T), "t/t.txt")]
    paths.append(file(FAILED[name], "t/far.txt"))
    for given in (paths, paths[0].parent):
        with pytest.warns(tp.TomophyloWarning, match=f"far.txt: .*failed|failed.*(far|{OTHER})"):
            assert tp.read(given).routes == {B: ({A},), T: ({A},)}


def test_a_failed_report_alone_is_refused_but_not_after_a_good_one(file):
    with pytest.raises(tp.TomophyloError, match=r"far\.txt: there is no hop"):
        tp.read(file(FAILED["mtr"], "far.txt"))
    assert tp.read(file(report(A, T) + FAILED["mtr"])).routes == {T: ({A},)}


@pytest.mark.parametrize("name", FROM_OTHER)
def test_a_target_may_answer_from_another_address(file, name):
    with pytest.warns(tp.TomophyloWarning, match=f"another address.*{T} from {OTHER}"):
        assert tp.read(file(FROM_OTHER[name], "trace")).routes == {T: ROUTE}


@pytest.mark.parametrize(
    "text", [unix(A, None, B, limit=3), unix(A, None, B) + "^C\n", unix(A, None, B) + " 4 "]
)
def test_a_trace_that_was_stopped_did_not_arrive(file, text):
    with pytest.warns(tp.TomophyloWarning, match="never answered"):
        assert tp.read(file(text)).routes == {T: ROUTE}


def test_a_last_answer_from_a_router_of_other_paths_stays_a_router(file):
    with pytest.warns(tp.TomophyloWarning, match=f"router of other paths.*{T} at {B}"):
        paths = tp.read(file(unix(A, B) + unix(A, B, OTHER, target=OTHER)))
    assert paths.routes == {T: ({A}, {B}), OTHER: ({A}, {B})}


def test_a_last_hop_of_several_other_addresses_is_not_the_target(file):
    with pytest.warns(tp.TomophyloWarning, match="never answered"):
        paths = tp.read(file(unix(A, f"{B} 1.0 ms {OTHER}")))
    assert paths.routes == {T: ({A}, {B, OTHER})}
