import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np

import tomophylo as tp


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def written(incidents, **settings):
    received = np.ones((5000, 4), dtype=bool)
    for start, stop in incidents:
        received[start:stop, :2] = False
    tp.write(tp.Probes(received, ["=a", "b 1", "c", "d"], **settings), "p.csv")
    return "p.csv"


def test_the_summary_leads_with_what_happened(cli):
    path = written([(1000, 1250)], times=1_800_000_000 + np.arange(5000) / 50)
    text = cli("infer", path, "--incidents", "i.csv").err
    assert text.splitlines()[:2] == [
        "1 incident on 2027-01-15:",
        "  08:00:20 to 08:00:25 UTC: the link above =a and b 1 was down (250 packets)",
    ]
    assert not re.search("as bad|100|no shared loss|warning", text)
    (row,) = rows_of("i.csv")
    assert (row["start"], row["receivers"]) == ("2027-01-15T08:00:20.000Z", "'=a 'b 1'")


def test_without_times_it_gives_probe_numbers_and_folds_a_flapping_link(cli):
    path = written([(k, k + 60 + k // 100) for k in range(0, 4000, 400)], seq=range(7000, 12_000))
    assert cli("infer", path).err.splitlines()[1:3] == [
        "  probes 7000 to 10695: the link above =a and b 1 had 10 outages "
        "(780 packets; the worst was probes 10600 to 10695)",
        "",
    ]


def test_json_has_the_records_and_the_simulator_writes_the_truth(cli):
    faults = ("--faults", "outage", "cut", "--fault-probes", 50, 50, "--success", 1, 1)
    cli(
        "simulate", "--probes", 4000, *faults, "--seed", 1, "-o", "p.csv", "--incidents", "true.csv"
    )
    result = json.loads(cli("infer", "p.csv", "--json", "-o", "t.nwk", "--incidents", "i.csv").out)
    tree = tp.infer(tp.read("p.csv"))
    assert result.keys() == {
        "version",
        "newick",
        "read",
        "summary",
        "warnings",
        "links",
        "incidents",
        "places",
    }
    assert result["newick"] == Path("t.nwk").read_text().strip() == tree.to_newick()
    assert [tp.Link(**link) for link in result["links"]] == tree.links()
    assert [one["start"] for one in result["incidents"]] == [one.start for one in tree.incidents]
    assert result["read"][0]["files"] == ["p.csv"]
    keys = ("kind", "receivers", "start", "end")
    found, true = ([[row[k] for k in keys] for row in rows_of(f)] for f in ("i.csv", "true.csv"))
    assert found == true
    assert len(true) == 2


def test_a_reroute_says_how_to_see_both_trees(cli):
    cli("simulate", "--probes", 10_000, "--faults", "reroute", "-o", "p.csv", "--truth", "t.nwk")
    before, after = re.findall(r"--(?:until|from) [\w:.-]+", cli("infer", "p.csv").err)
    trees = [cli("infer", "p.csv", *shlex.split(flags)).out for flags in (before, after)]
    assert [tp.robinson_foulds(tp.read_tree("t.nwk"), tree) > 0 for tree in trees] == [False, True]


def test_a_window_needs_probes(cli):
    cli("simulate", "--metric", "hops", "-o", "t.jsonl")
    assert "holds none" in cli("infer", "t.jsonl", "--from", "5s", status=2).err


def test_a_monitors_log_is_told_in_hosts_and_durations(cli):
    lines = [
        f"[{1_800_000_000 + 60 * k}.00000] {host} : [{k}], "
        + (
            "timed out (NaN avg, 1% loss)\n"
            if host in "ab" and 100 <= k < 130
            else "64 bytes, 1.00 ms (1.00 avg, 0% loss)\n"
        )
        for k in range(600)
        for host in "abcd"
    ]
    Path("fping.log").write_text("".join(lines))
    text = cli("infer", "fping.log", "--links", "l.csv", "--report", "r.html").err
    # fping stamps a loss when it gives up, which is up to a period after the check.
    assert re.search("2 hosts were down together for 30 min from 2027-01-15 09:(39|40) UTC", text)
    assert not re.search("packet|Method|Delta", text)
    assert [row["receivers"] for row in rows_of("l.csv") if row["incidents"] == "1"] == ["2"]
