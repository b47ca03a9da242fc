"""Probes and paths as text that ``read`` takes back."""

import json
from collections.abc import Iterator

import numpy as np

from tomophylo.io.output import csv_lines
from tomophylo.io.text.table import guard
from tomophylo.model import bits
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes


def probe_lines(probes: Probes) -> Iterator[str]:
    """Yield a wide table or, for what only a long one can hold, a long one."""
    is_long = probes.delays is not None or probes.first is not None or probes.direction == "reverse"
    return _long(probes) if is_long and probes.states is None else _wide(probes)


def path_lines(paths: Paths) -> Iterator[str]:
    """Yield a line of scamper JSON for each route, a format that names both ends."""
    for name, route in paths.routes.items():
        forward = paths.direction == "forward"
        source, target = (paths.source, name) if forward else (name, paths.source)
        hops = enumerate([*(route if forward else route[::-1]), frozenset([target])], 1)
        answers = [{"addr": one, "probe_ttl": ttl} for ttl, hop in hops for one in sorted(hop)]
        yield json.dumps({"type": "trace", "src": source, "dst": target, "hops": answers}) + "\n"


def _bands(probes: Probes) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Yield some rows at a time, with who heard them and who was meant to."""
    for band in bits.bands(len(probes), 64 * max(1, 2**14 // len(probes.receivers))):
        heard, meant = (
            bits.unpack(bits.window(rows, band.start, band.stop), band.stop - band.start).T
            for rows in (probes.heard_bits, probes.meant_bits())
        )
        yield band, heard, meant


def _wide(probes: Probes) -> Iterator[str]:
    sent = [] if probes.source_states is None else [probes.source]
    yield from csv_lines([["seq", *map(guard, [*sent, *probes.receivers])]])
    for band, heard, meant in _bands(probes):
        if probes.states is None:
            text = np.zeros((len(heard), 2 * heard.shape[1]), dtype=np.uint8)
            text[:, ::2], text[:, 1::2] = ord(","), meant * (ord("0") + heard)
            rows = [row.tobytes().replace(b"\0", b"").decode() for row in text]
        else:
            cells = np.where(heard, probes.states[band].astype(str), "")
            if probes.source_states is not None:
                cells = np.column_stack([probes.source_states[band].astype(str), cells])
            rows = ["," + ",".join(row) for row in cells.tolist()]
        yield "".join(f"{seq}{row}\n" for seq, row in enumerate(rows, band.start))


def _long(probes: Probes) -> Iterator[str]:
    leaf = "receiver" if probes.direction == "forward" else "sender"
    timed = probes.times is not None
    yield f"seq,{leaf},ok{',sent' * timed}{',delay' * (probes.delays is not None)}\n"
    names = [line[:-1] for line in csv_lines([guard(name)] for name in probes.receivers)]
    for band, heard, meant in _bands(probes):
        rows, columns = np.nonzero(meant)
        if probes.first is not None:
            order = np.lexsort((columns != probes.first[band][rows], rows))
            rows, columns = rows[order], columns[order]
        fields = [
            (rows + band.start).tolist(),
            [names[k] for k in columns],
            (heard[rows, columns] * 1).tolist(),
        ]
        if probes.times is not None:
            fields.append(_seconds(probes.times[band][rows]))
        if probes.delays is not None:
            fields.append(_seconds(probes.delays[band][rows, columns]))
        yield "".join(",".join(map(str, row)) + "\n" for row in zip(*fields, strict=True))


def _seconds(values: np.ndarray) -> list[str]:
    return [f"{value:.9f}" if value == value else "" for value in values.tolist()]
