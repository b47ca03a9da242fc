"""Reading files, and whole commands."""

import tempfile
from functools import partial
from pathlib import Path

import tomophylo as tp
from benchmarks import workloads
from benchmarks.speed.measuring import Cost, command_cost, costs, process_cost, row, versus

SAMPLE = Path(__file__).parents[2] / "data" / "iptv" / "captures"


def tables() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for timed, columns in ((False, "2 columns"), (True, "with times")):
            reading = f"import tomophylo; tomophylo.read({str(path)!r})"
            workloads.write_long_table(path, 10_000_000, timed=timed)
            ours = process_cost(reading)
            pandas = process_cost(f"import pandas; pandas.read_csv({str(path)!r})")
            versus(f"Long CSV, 10 million rows, {columns}", ours, "pandas", pandas)
        workloads.write_long_table(path, 100_000_000, timed=False)
        row("100 million rows, 2 columns", process_cost(reading, runs=1))


def captures() -> None:
    for name, rtp in (("RTP", True), ("UDP matched by content", False)):
        with tempfile.TemporaryDirectory() as parent:
            folder = Path(parent, "captures")
            packets = workloads.write_captures(folder, 600_000, rtp=rtp)
            (cost,) = costs(partial(tp.read, folder), runs=3)
        rate = packets / cost.seconds / 1e6
        work = f"Captures of {name}, {packets / 1e6:.1f} million packets"
        row(work, cost, "", f"{rate:.1f} million a second")


def hour() -> None:
    for name, rtp in (("RTP", True), ("UDP matched by content", False)):
        with tempfile.TemporaryDirectory() as parent:
            folder = Path(parent, "captures")
            packets = workloads.write_captures(folder, 6_400_000, rtp=rtp)  # 4.5 GB
            cost = command_cost(folder, runs=1)
        row(f"`infer` on 8 captures of {name}, {packets / 1e6:.0f} million packets", cost)


def traceroutes() -> None:
    def cost(count: int, runs: int) -> Cost:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "traces.jsonl")
            tp.write(tp.simulate(count, 1, metric="hops").data, path)
            return command_cost(path, runs)

    first = cost(1000, runs=3)
    for count, runs in ((10_000, 3), (100_000, 1)):
        last = cost(count, runs)
        result = f"{last.seconds / first.seconds:.1f}x the time"
        row(f"`infer` on {count:,} traceroutes", last, f"at 1,000: {first}", result)


def start() -> None:
    for work, arguments in (("--help", ["--help"]), ("infer", ["infer", str(SAMPLE)])):
        code = "import contextlib, tomophylo.cli.main as cli\n"
        code += f"with contextlib.suppress(SystemExit): cli.main({arguments})\npass"
        cost = process_cost(code, runs=5)
        row(f"`tomophylo {work}`", cost)
