"""Probes and paths as text that ``read`` takes back."""

import json
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from tomophylo.alignment.assemble import apparent_probing
from tomophylo.io.output import csv_lines
from tomophylo.io.tables.declared import COUNTS
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import guard
from tomophylo.model import bits
from tomophylo.model.base import Bools, Ints
from tomophylo.model.errors import TomophyloError, quoted, warn
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes
from tomophylo.model.sampling import Sampling
from tomophylo.model.vocabulary import DEFAULT_SOURCE

_CELLS_AT_ONCE = 2**20  # keeps a band's text to some tens of megabytes
_LATEST_SECONDS = 8e9  # larger numbers are read as a smaller unit
_TELLING_ROWS = 100  # well within the rows from which a table's format is detected


def probe_lines(probes: Probes) -> Iterator[str]:
    """Yield a wide table or, for what only a long one can hold, a long one."""
    if padded := [name for name in (probes.source, *probes.receivers) if name != name.strip()]:
        warn(f"a table does not keep the spaces around a name such as {quoted(padded[0])}")
    if probes.times is not None and (np.abs(probes.times) > _LATEST_SECONDS).any():
        raise TomophyloError("these times are too large to be seconds, and would not read back")
    return _wide(probes) if _fits_wide(probes) else _long(probes)


def path_lines(paths: Paths) -> Iterator[str]:
    """Yield a line of scamper JSON for each route, a format that names both ends."""
    for name, route in paths.routes.items():
        forward = paths.direction == "forward"
        source, target = (paths.source, name) if forward else (name, paths.source)
        hops = enumerate([*(route if forward else route[::-1]), frozenset([target])], 1)
        answers = [{"addr": one, "probe_ttl": ttl} for ttl, hop in hops for one in sorted(hop)]
        for answer in answers:
            if others := paths.other_names.get(str(answer["addr"])):
                answer["name"] = min(others)
        yield json.dumps({"type": "trace", "src": source, "dst": target, "hops": answers}) + "\n"


def _fits_wide(probes: Probes) -> bool:
    """Say whether a wide table would be read back as these probes, with no option given."""
    if (
        any(array is not None for array in (probes.delays, probes.first, probes.packets_sent))
        or (probes.times is not None and probes.time_zero is None)
        or (probes.source, probes.direction) != (DEFAULT_SOURCE, "forward")
        or probes.sampling != Sampling(apparent_probing(probes))
        or any(role_of(name) for name in probes.receivers)
        or bits.ones(np.bitwise_or.reduce(probes.probed_mask(), keepdims=True))[0] < len(probes)
    ):
        return False
    if probes.states is None:
        return True
    if probes.source_states is None or probes.probed_bits is not None:
        return False
    # States are told from outcomes by their first rows, and numbered from 0 without a gap.
    received, top = probes.received, slice(_TELLING_ROWS)
    kinds = max(probes.source_states.max(), probes.states[received].max(initial=0)) + 1
    early = (probes.source_states[top], probes.states[top][received[top]])
    return bool(kinds > 2) and all(len(np.unique(states)) == kinds for states in early)


def _bands(probes: Probes) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Yield some rows at a time, with who heard them and who was meant to."""
    for band in bits.bands(len(probes), 64 * max(1, _CELLS_AT_ONCE // 64 // len(probes.receivers))):
        received, probed = (
            bits.unpack(bits.window(rows, band.start, band.stop), band.stop - band.start).T
            for rows in (probes.received_bits, probes.probed_mask())
        )
        yield band, received, probed


def _wide(probes: Probes) -> Iterator[str]:
    sent = [] if probes.source_states is None else [probes.source]
    timed = ["sent"] * (probes.times is not None)
    yield from csv_lines([["seq", *timed, *map(guard, [*sent, *probes.receivers])]])
    seq = probes.seq
    for band, received, probed in _bands(probes):
        if probes.states is None:
            text = np.zeros((len(received), 2 * received.shape[1]), dtype=np.uint8)
            text[:, ::2], text[:, 1::2] = ord(","), probed * (ord("0") + received)
            rows = [row.tobytes().replace(b"\0", b"").decode() for row in text]
        else:
            cells = np.where(received, probes.states[band].astype(str), "")
            if probes.source_states is not None:
                cells = np.column_stack([probes.source_states[band].astype(str), cells])
            rows = ["," + ",".join(row) for row in cells.tolist()]
        leading = [seq[band].astype(str).tolist(), *([_times(probes, band)] if timed else [])]
        yield "".join(
            f"{','.join(cells)}{row}\n" for *cells, row in zip(*leading, rows, strict=True)
        )


def _long(probes: Probes) -> Iterator[str]:
    names = np.array([_cell(name) for name in probes.receivers], dtype=object)
    seq = probes.seq
    for band, received, probed in _bands(probes):
        # Rows with no outcome keep the receivers' order, and the probes that went to nobody.
        listed = probed.copy()
        listed[0] |= band.start == 0
        listed[:, 0] |= ~listed.any(axis=1)
        if probes.first is not None:
            leads = probes.first[band, None] == np.arange(len(names))
            listed |= leads
        rows, columns = np.nonzero(listed)
        if probes.first is not None:  # in sending order, below the first probe's list of names
            order = np.lexsort((~leads[rows, columns] & (rows + band.start > 0), rows))
            rows, columns = rows[order], columns[order]
        places, arrived = rows + band.start, received[rows, columns]
        fields = {
            "seq": seq[places].tolist(),
            "receiver" if probes.direction == "forward" else "sender": names[columns].tolist(),
            "ok": _where(probed[rows, columns], arrived),
            **_further_columns(probes, places, columns, arrived),
        }
        if not band.start:
            yield ",".join(fields) + "\n"
        yield "".join(",".join(map(str, row)) + "\n" for row in zip(*fields.values(), strict=True))


def _further_columns(
    probes: Probes, rows: Ints, columns: Ints, arrived: Bools
) -> dict[str, list[str]]:
    fields = {}
    if probes.times is not None:
        fields["due" if probes.sampling.nominal_times else "sent"] = _times(probes, rows)
    if probes.delays is not None:
        fields["delay"] = _seconds(np.where(arrived, probes.delays[rows, columns], np.nan))
    for name in COUNTS:
        if (packets := getattr(probes, name)) is not None:  # nine digits hold any float32
            fields[name] = [f"{count:.9g}" for count in packets[rows, columns].tolist()]
    if probes.states is not None:
        fields["state"] = _where(arrived, probes.states[rows, columns])
    if probes.source_states is not None:
        fields["sent_state"] = probes.source_states[rows].astype(str).tolist()
    if probes.first is not None:
        fields["first"] = np.where(probes.first[rows] == columns, "1", "0").tolist()
    elif probes.sampling.is_paired:  # or else the order of the rows would be believed
        fields["first"] = [""] * len(rows)
    if probes.source != DEFAULT_SOURCE:
        fields["root"] = [_cell(probes.source)] * len(rows)
    if probes.sampling.only_received:
        fields["only_received"] = ["1"] * len(rows)
    return fields | {"probing": [probes.probing] * len(rows)}


def _cell(name: str) -> str:
    return "".join(csv_lines([[guard(name)]]))[:-1]


def _where(known: Bools, numbers: Ints) -> list[str]:
    return list(np.where(known, numbers.astype(np.int16).astype(str), "").tolist())


def _times(probes: Probes, rows: Ints | slice) -> list[str]:
    """Return sending times, since 1970 if they have a date. A float sum would lose nanoseconds."""
    assert probes.times is not None
    if not probes.time_zero:
        return _seconds(probes.times[rows])
    zero = Decimal(f"{probes.time_zero:.6f}")
    return [text and f"{zero + Decimal(text):f}" for text in _seconds(probes.times[rows])]


def _seconds(values: np.ndarray) -> list[str]:
    return [f"{value:.9f}" if value == value else "" for value in values.tolist()]
