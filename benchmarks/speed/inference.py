"""Inference from probes that are in memory."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import tomophylo as tp
from benchmarks.speed.measuring import Cost, costs, process_cost, row, versus

LOW_LOSS = (0.99, 0.999)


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
