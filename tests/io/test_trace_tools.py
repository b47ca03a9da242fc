"""Each tool's way to print one route, and to say that its target is unreachable."""

import json

import pytest

import tomophylo as tp

A, B, T = "10.0.0.1", "10.0.2.1", "10.9.9.9"
MTR_HEADER = f"{'HOST: here':33} Loss%   Snt\n"


def report(*hosts, mark="|--"):
    rows = (f"{f' {k:2}.{mark} {host}':33.33}  0.0%    10\n" for k, host in enumerate(hosts, 1))
    return MTR_HEADER + "".join(rows)


def mtr_csv(*hosts, target=T):
    return "".join(f"MTR.0.95,17,OK,{target},{k},{h},0.00,1\n" for k, h in enumerate(hosts, 1))


def winmtr(*hosts):
    rows = (f"|{host:>40} -    0 |{'    1 |' * 6}\n" for host in hosts)
    return "|     WinMTR statistics     |\n" + "".join(rows)


def tracepath(last):
    return (
        f" 1?: [LOCALHOST]   pmtu 1500\n 1:  gw ({A})  0.100ms\n 2:  {A}  0.100ms pmtu 1400\n"
        f" 2:  no reply\n 3:  {B}  0.200ms asymm  4\n 4:  {last}\n     Resume: pmtu 1400\n"
    )


def cisco(last):
    return (
        f"r1#traceroute far\nTracing the route to far ({T})\n  1 gw ({A}) [AS 1] 1 msec 0 msec\n"
        f"  2  *  *  *\n  3  *\n    {B} [MPLS: Labels 16/17 Exp 0] 4 msec\n  4 {last}\nr1#\n"
    )


def tracert(header, unit, last=None):
    times = f"   <1 {unit}" * 3
    return f"{header}\n\n  1 {times}  gw [{A}]\n  2  *  *  *  ...\n  3 {times}  {B}\n" + (
        f"  4  {last or f'{times}  {T}'}\n"
    )


def atlas(*hops, **keys):
    result = [{"hop": ttl, "result": [reply]} for ttl, reply in hops]
    return {"type": "traceroute", "prb_id": 1, "dst_addr": T, "result": result} | keys


def scamper(*hops):
    found = [{"probe_ttl": ttl, "addr": host, "icmp_type": kind} for ttl, host, kind in hops]
    return json.dumps({"type": "trace", "dst": T, "hops": found})


START = (1, {"from": A}), (3, {"from": B})
LAST_TRY = atlas(*START, (4, {"x": "*"}), (255, {"from": T}))
PATHPING = f"""Route zu {T} über maximal 30 Hops
  0  pc [10.0.0.7]\n  1  gw [{A}]\n  2     *        *        *\n  3  {B}\n  4  {T}\n
  0                                           pc [10.0.0.7]
                                0/ 100 =  0%   |
  1    1ms     0/ 100 =  0%     0/ 100 =  0%  gw [{A}]
"""
REACHED = {
    "report": ("mtr", report(f"gw ({A})", "???", B, T)),
    "report with AS": ("mtr", report(A, "???", B, T, mark=" AS???   ")),
    "mtr csv": ("mtr", mtr_csv(f"gw ({A})", "???", B, "far.example")),
    "winmtr": ("winmtr", winmtr(A, "No response from host", B, T)),
    "tracepath": ("tracepath", tracepath(f"{T}  0.300ms reached")),
    "pathping": ("pathping", PATHPING.encode("cp850")),
    "cisco": ("traceroute", cisco(f"{T} 4 msec *  4 msec")),
    "behind NAT": ("traceroute", f" 1  {A} 1 ms\n 3  {B} 1 ms\n 4  {T} 1 ms\n 5  {T} 1 ms\n"),
    "russian": ("traceroute", tracert(f"Маршрут к {T}", "мс").encode("cp866")),
    "russian utf-16": ("traceroute", tracert(f"Маршрут к {T}", "мс").encode("utf-16")),
    "korean": ("traceroute", tracert(f"far [{T}]로 가는 경로", "ms").encode("cp949")),
    "hop 255": ("atlas", json.dumps({"count": 1, "result": [LAST_TRY]})),
    "wrapped twice": ("atlas", json.dumps({"data": {"7": [LAST_TRY]}})),
    "scamper codes": ("scamper", scamper((1, A, 11), (3, B, 11), (4, T, 3))),
}
REFUSED = {
    "report": report(A, "???", B, B),
    "mtr csv": mtr_csv(A, "???", B),
    "winmtr": winmtr(A, "Request timed out.", B, "Destination host unreachable."),
    "tracepath": tracepath(f"{B}  0.300ms !H"),
    "cisco": cisco(f"{B} !A  *  !A"),
    "no header": f" 1  {A}  1.0 ms\n 2  * * *\n 3  {B}  1.0 ms !X\n",
    "german": tracert("", "ms", f"{B}  meldet: Zielhost nicht erreichbar."),
    "chinese": tracert(f"跟踪到 {T} 的路由", "毫秒", f"{B}  报告: 无法访问。").encode("gbk"),
    "atlas": json.dumps(atlas(*START, (255, {"from": B, "err": "H"}))),
    "scamper": scamper((1, A, 11), (3, B, 3)),
}


@pytest.mark.parametrize("name", REACHED)
def test_each_tool_gives_the_route_under_its_own_name(file, name):
    format, content = REACHED[name]
    for named in (None, format):
        paths = tp.read(file(content, "trace"), format=named)
        assert (paths.routes, paths.warnings) == ({T: ({A}, set(), {B})}, ())
        assert paths.read[0].format == format


@pytest.mark.parametrize("name", REFUSED)
def test_a_router_that_refuses_is_not_the_target(file, name):
    with pytest.warns(tp.TomophyloWarning, match=f"unreachable: .* at {B}"):
        assert tp.read(file(REFUSED[name], f"{T}.txt")).routes == {T: ({A}, set(), {B})}


def test_one_name_at_the_end_of_two_targets_is_a_router(file):
    with pytest.warns(tp.TomophyloWarning, match="2 traceroutes ended at a router"):
        paths = tp.read(file(mtr_csv(A, "rb.net") + mtr_csv(A, "rb.net", target=B)))
    assert paths.routes == {T: ({A}, {"rb.net"}), B: ({A}, {"rb.net"})}


def test_more_addresses_of_a_hop(file):
    more = f"    |  `|-- {B}\n       [MPLS: Lbl 3 TC 0]\n        c.net (10.0.3.1)\n  2."
    assert tp.read(file(report(A, T).replace("  2.", more))).routes == {T: ({A, B, "10.0.3.1"},)}


def test_targets_cut_to_one_name_stay_apart(file):
    for name in "xy":
        path = file(report(A, f"a-server-with-a-very-long-name-{name}"), f"traces/{name}.txt")
    with pytest.warns(tp.TomophyloWarning, match="cut names short"):
        assert tp.read(path.parent).receivers == ("x", "y")


def test_only_probes_of_one_home_share_its_gateway(file):
    hops = enumerate(({"from": host} for host in ("192.168.1.1", "10.5.0.1", T)), 1)
    record = atlas(*hops)
    homes = enumerate(["8.1.0.1", "8.1.0.1", "8.1.0.2"])
    paths = tp.read(file(json.dumps([record | {"prb_id": k, "from": home} for k, home in homes])))
    first, second, third = paths.routes.values()
    assert first == second == ({"10.5.0.1"}, {"192.168.1.1@8.1.0.1"})
    assert third == ({"10.5.0.1"}, {"192.168.1.1@8.1.0.2"})


@pytest.mark.parametrize(
    "text",
    [
        '{"name": "app", "report": {"type": "trace"}}',
        '{"type": "dns", "prb_id": 1, "result": [{"rtt": 1}]}',
        f"Steps\n1. Log in to {A}\n2. Run a traceroute to the server\n",
        f"1 reboot {A} *\n2 patch {B} *\n",
    ],
)
def test_other_files_are_not_taken(file, text):
    with pytest.raises(tp.TomophyloError, match="this is"):
        tp.read(file(text, "other.json"))
