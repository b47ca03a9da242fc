"""Reading the logs of ping and fping, beside Arrow's regular expressions on the same lines."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import tomophylo as tp
from benchmarks.speed.measuring import costs, row, versus

_ZERO = 1_767_614_400
_PING_FIELDS = (
    r"^\[(?P<time>[\d.]+)\] \d+ bytes from (?P<host>\S+): icmp_seq=(?P<seq>\d+) "
    r"ttl=\d+ time=(?P<ms>[\d.]+) ms"
)
_FPING_FIELDS = (
    r"^\[(?P<time>[\d.]+)\] (?P<host>\S+) +: \[(?P<seq>\d+)\], "
    r"(?:timed out|\d+ bytes, (?P<ms>[\d.]+) ms)"
)


def _round_trips(count: int, seed: int) -> list[float]:
    """Return milliseconds, with 0 for one ping in a hundred, which is lost."""
    random = np.random.default_rng(seed)
    return (random.lognormal(3, 0.5, count) * (random.random(count) > 0.01)).tolist()


def _ping(host: int, count: int, start: int = 0) -> str:
    address = f"192.0.2.{host}"
    return f"PING {address} ({address}) 56(84) bytes of data.\n" + "".join(
        f"[{_ZERO + start + k + ms / 1000:.6f}] 64 bytes from {address}: "
        f"icmp_seq={(k + 1) % 2**16} ttl=57 time={ms:.3g} ms\n"
        for k, ms in enumerate(_round_trips(count, start + host))
        if ms
    )


def _fping(hosts: int, count: int) -> str:
    return "".join(
        f"[{_ZERO + k / hosts + (ms / 1000 or 1):.5f}] 192.0.2.{k % hosts:<3} : [{k // hosts}], "
        f"{f'64 bytes, {ms:.3g} ms' if ms else 'timed out'} (22.7 avg, 1% loss)\n"
        for k, ms in enumerate(_round_trips(hosts * count, 0))
    )


def _extracted(path: Path, pattern: str) -> object:
    lines = pc.split_pattern(pa.array([path.read_bytes()], pa.large_binary()), "\n").flatten()
    return pc.extract_regex(lines, pattern)


def ping_logs(lines: int = 1_000_000, files: int = 2000, hosts: int = 20) -> None:
    with TemporaryDirectory() as name:
        path, folder = Path(name, "all.log"), Path(name, "logs")
        for tool, text, pattern in (
            ("ping", "".join(_ping(host, lines // hosts) for host in range(hosts)), _PING_FIELDS),
            ("fping", _fping(hosts, lines // hosts), _FPING_FIELDS),
        ):
            path.write_text(text)
            ours, peer = costs(partial(tp.read, path), partial(_extracted, path, pattern), runs=3)
            versus(f"Read {lines:,} lines of {tool}", ours, "Arrow's extract_regex", peer)
        count = lines // files
        logs = [_ping(k % hosts, count, k // hosts * count) for k in range(files)]
        folder.mkdir()
        for k, text in enumerate(logs):
            (folder / f"{k:05}.log").write_text(text)
        path.write_text("".join(logs))
        apart, whole = costs(partial(tp.read, folder), partial(tp.read, path), runs=3)
        ratio = f"{apart.seconds / whole.seconds:.1f} times its time"
        row(f"Read {files:,} logs of {count:,} pings", apart, f"as one file: {whole}", ratio)
