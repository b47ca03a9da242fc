"""Speed and memory beside the peers, as a Markdown table. Linux only, for its memory counters.

    pip install ".[bench]" && python -m benchmarks.speed [PART ...]

Times are the best of several runs, in turns with the peer, so that compiling and caching do not
count and a busy moment hits both.
"""

import ctypes
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

import tomophylo as tp
from benchmarks import workloads

SAMPLE = Path(__file__).parent.parent / "data" / "iptv" / "captures"
LOW_LOSS = (0.99, 0.999)
_PEAK = "; print([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


def _status(key: str) -> float:
    return int(re.search(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def costs(*works: Callable[[], object], runs: int = 5) -> list[Cost]:
    """Return each work's best time, and how far its last run raised this process's memory."""
    results = [Cost(np.inf, 0)] * len(works)
    for _ in range(runs):
        for index, work in enumerate(works):
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
            before, start = _status("VmRSS"), perf_counter()
            work()
            seconds = min(perf_counter() - start, results[index].seconds)
            results[index] = Cost(seconds, _status("VmHWM") - before)
    return results


def process_cost(code: str, runs: int = 3) -> Cost:
    """Return the best time and the peak memory of a whole Python process, imports included."""
    results = []
    for _ in range(runs):
        start = perf_counter()
        done = subprocess.run([sys.executable, "-c", code + _PEAK], capture_output=True, check=True)
        results.append(Cost(perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6))
    return min(results)


def row(work: str, ours: Cost, peer: str = "", result: str = "") -> None:
    print(f"| {work} | {ours} | {peer} | {result} |", flush=True)


def versus(work: str, ours: Cost, name: str, peer: Cost) -> None:
    ratio = peer.seconds / ours.seconds
    faster = "tomophylo" if ratio >= 1 else name
    row(work, ours, f"{name}: {peer}", f"{faster} is {max(ratio, 1 / ratio):,.1f}x as fast")


def rnj() -> None:
    import anjl
    import fastcluster
    from scipy.spatial.distance import squareform

    for shape in ("general", "binary"):
        distances = workloads.noisy_distances(5000, shape)
        condensed, single = squareform(distances.matrix), distances.matrix.astype(np.float32)
        ours, linkage, dynamic = costs(
            lambda given=distances: tp.infer(given, "rnj", 0.01),
            lambda given=condensed: fastcluster.linkage(given, method="weighted"),
            lambda given=single: anjl.dynamic_nj(given),
        )
        versus(f"RNJ, 5,000 receivers, {shape} tree", ours, "fastcluster", linkage)
        versus("the same", ours, "anjl", dynamic)


def scaling() -> None:
    for shape in ("general", "star", "chain", "all equal"):
        small, large = (workloads.noisy_distances(size, shape) for size in (1000, 10_000))
        first, last = costs(
            lambda given=small: tp.infer(given, "rnj", 0.01),
            lambda given=large: tp.infer(given, "rnj", 0.01),
            runs=3,
        )
        power = np.log10(last.seconds / first.seconds)
        matrices = last.megabytes * 1e6 / large.matrix.nbytes
        result = f"N^{power:.1f}, {matrices:.2f} matrices"
        row(f"RNJ, 10,000 receivers, {shape}", last, f"at 1,000: {first}", result)


def nj() -> None:
    import skbio
    from Bio.Phylo.TreeConstruction import DistanceTreeConstructor

    for taxa, name, prepare, build in (
        (2000, "scikit-bio", lambda d: skbio.DistanceMatrix(d.matrix, d.labels), skbio.tree.nj),
        (300, "DendroPy", tp.Distances.to_dendropy, lambda matrix: matrix.nj_tree()),
        (300, "Biopython", tp.Distances.to_biopython, DistanceTreeConstructor().nj),
    ):
        rooted = workloads.noisy_distances(taxa - 1, "binary")
        distances = tp.Distances(rooted.matrix, map(str, range(taxa)))
        theirs = prepare(distances)
        ours, peer = costs(
            lambda given=distances: tp.infer(given, "nj"),
            lambda given=theirs, build=build: build(given),
            runs=2,
        )
        versus(f"NJ, {taxa:,} taxa", ours, name, peer)


def many_trees() -> None:
    import dendropy
    from dendropy.calculate.treecompare import symmetric_difference

    def every_pair() -> None:
        for tree in theirs:
            tree.encode_bipartitions()
        for one, other in combinations(theirs, 2):
            symmetric_difference(one, other, is_bipartitions_updated=True)

    data = tp.simulate(50, 2000).data
    trees = tp.infer(data, "rnj-binary", bootstrap=200, keep_replicates=True).replicates
    newick = "".join(tree.to_newick() for tree in trees)
    theirs = dendropy.TreeList.get(data=newick, schema="newick", rooting="force-rooted")
    for work, ours, peers in (
        ("Consensus", tp.consensus, theirs.consensus),
        ("RF matrix", tp.rf_matrix, every_pair),
    ):
        own, converted, peer = costs(partial(ours, trees), partial(ours, theirs), peers, runs=3)
        versus(f"{work}, 200 trees of 50 leaves", own, "DendroPy", peer)
        versus("the same, from DendroPy's trees", converted, "DendroPy", peer)

    chains = [tp.simulate(10_000, 1, shape="chain", seed=seed).tree for seed in (0, 1)]
    namespace = dendropy.TaxonNamespace()
    copies = [chain.to_dendropy(namespace) for chain in chains]
    own, peer = costs(
        lambda: [next(iter(some)) for some in tp.compare_trees(*chains).disputed().values()],
        partial(symmetric_difference, *copies),
        runs=3,
    )
    versus("Comparing two chains of 10,000 leaves", own, "DendroPy", peer)


def probes() -> None:
    from threadpoolctl import threadpool_info

    data = tp.simulate(2000, 100_000).data
    outcomes = np.ascontiguousarray(data.received, dtype=np.float32)
    distances, inference, product = costs(
        lambda: tp.estimate_distances(data), lambda: tp.infer(data), lambda: outcomes.T @ outcomes
    )
    kernel = next(pool["architecture"] for pool in threadpool_info() if "architecture" in pool)
    blas = f"`X.T @ X` ({kernel})"
    versus("Loss distances, 2,000 x 100,000", distances, blas, product)
    versus("Default inference on the same", inference, blas, product)


def delays() -> None:
    data = tp.simulate(500, 50_000, metric="delay", success=(0.99, 0.999)).data
    samples = np.ascontiguousarray(np.nan_to_num(data.delays), dtype=np.float64)
    metrics = ("delay", "auto")
    works = (partial(tp.infer, data, metric=metric) for metric in metrics)
    product, *ours = costs(lambda: samples.T @ samples, *works, runs=3)
    for metric, cost in zip(metrics, ours, strict=True):
        peer = f"float64 `X.T @ X`: {product}"
        ratio = f"{cost.seconds / product.seconds:.1f}x its time"
        row(f"Inference by `{metric}`, 500 x 50,000", cost, peer, ratio)


def receivers() -> None:
    general = tp.simulate(10_000, 20_000, success=LOW_LOSS).data
    outcomes = np.ascontiguousarray(general.received, dtype=np.float32)
    ours, product = costs(partial(tp.infer, general), lambda: outcomes.T @ outcomes, runs=2)
    ratio = f"{ours.seconds / product.seconds:.2f} times its time"
    row("Default inference, 10,000 x 20,000", ours, f"`X.T @ X`: {product}", ratio)
    for name, settings in (
        ("a star", {"shape": "star", "success": LOW_LOSS}),
        ("a chain", {"shape": "chain", "success": LOW_LOSS}),
        ("clean, with 5 outages", {"success": (1, 1), "faults": ["outage"] * 5}),
    ):
        (cost,) = costs(partial(tp.infer, tp.simulate(10_000, 20_000, **settings).data), runs=1)
        row(f"the same, {name}", cost, "", f"{cost.seconds / ours.seconds:.2f} times the general")


def largest() -> None:
    def run(size: int, path: Path) -> Cost:
        code = f"import tomophylo as tp; s = tp.simulate({size}, 20_000, success={LOW_LOSS}); "
        return process_cost(code + f"tp.write(tp.infer(s.data), {str(path)!r})", runs=1)

    with tempfile.TemporaryDirectory() as folder:
        small, large = (run(size, Path(folder, "tree.nwk")) for size in (10_000, 100_000))
        tree = tp.read_tree(Path(folder, "tree.nwk"))
    truth = tp.simulate(100_000, 1, success=LOW_LOSS).tree
    drawn = np.random.default_rng(0).integers(2**40, size=100_000).tolist()
    keys = dict(zip(truth.receivers, drawn, strict=True))

    def links(one: tp.RoutingTree) -> set[int]:
        sums = np.cumsum([0, *map(keys.get, one.receivers)])
        return set((sums[one.leaf_stop] - sums[one.leaf_start])[one.inner_links()].tolist())

    right = len(links(tree) & links(truth)) / len(links(tree) | links(truth))
    result = f"{large.seconds / small.seconds:.0f} times, with {right:.2%} of inner links right"
    row("100,000 x 20,000, simulator to Newick", large, f"at 10,000: {small}", result)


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


def command_cost(path: Path, runs: int) -> Cost:
    """Return the cost of ``tomophylo infer``, from the files to Newick."""
    arguments = ["infer", str(path), "-o", str(path.with_name("tree.nwk"))]
    return process_cost(f"import tomophylo.cli.main as cli; assert not cli.main({arguments})", runs)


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TomophyloWarning)
    print("| Work | tomophylo | Beside | Result |\n|---|---|---|---|")
    for part in (
        rnj,
        scaling,
        nj,
        many_trees,
        probes,
        delays,
        receivers,
        largest,
        tables,
        captures,
        hour,
        traceroutes,
        start,
    ):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
