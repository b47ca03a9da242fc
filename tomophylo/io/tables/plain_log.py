"""The short way through a long table that needs no sorting out: its rows go straight into bits.

That is a table of deliveries, each listed once, whose numbers count up with no long gap. At the
first sign of anything else this gives up, and the table is read again the general way.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tomophylo.alignment.presence import presence
from tomophylo.alignment.sequence import LONGEST_DROPOUT, ORDINARY_GAP
from tomophylo.alignment.times import NO_TIME, seconds
from tomophylo.io.options import Options
from tomophylo.model import bits
from tomophylo.model.base import Bits, Ints
from tomophylo.model.probes import Probes, packed_probes
from tomophylo.model.vocabulary import check_size

_MOST_CELLS = 2**24


class NotPlain(Exception):
    """The table needs the general way."""


class Tile:
    """One batch of rows as a dense grid, from a sequence number that starts a word."""

    def __init__(self, names: list[str], which: Ints, fields: dict[str, Any], timed: bool) -> None:
        seq = fields["seq"]
        if not len(seq) or len(set(names)) < len(names) or not np.all(fields.get("ok", True)):
            raise NotPlain
        self.names, self.low = names, int(seq.min()) // 64 * 64
        self.width = 64 * bits.words_for(int(seq.max()) - self.low + 1)
        if len(names) * self.width > min(_MOST_CELLS, 1000 * len(seq)):
            raise NotPlain
        columns = seq - self.low
        cells = which * np.int64(self.width) + columns
        grid = np.zeros((len(names), self.width), dtype=bool)
        grid.ravel()[cells] = True
        if np.count_nonzero(grid) < len(seq):
            raise NotPlain
        self.heard, self.firsts = bits.pack(grid), (grid.argmax(axis=1) + self.low).tolist()
        self.sent = self.delays = None
        if (sent := fields.get("sent")) is not None:
            self.sent = np.full(self.width, NO_TIME)
            self.sent[columns] = sent
            if sent.min() == NO_TIME or (self.sent[columns[::17]] != sent[::17]).any():
                raise NotPlain
        if timed:
            times = fields.get("delay", fields.get("arrived"))
            if times is None or times.min() == NO_TIME:
                raise NotPlain
            delays = times if "delay" in fields else times - sent
            # Taking off one of each receiver's own delays leaves what a float32 can hold.
            self.bases = np.empty(len(names), dtype=np.int64)
            self.bases[which] = delays
            self.delays = np.full(grid.shape, np.nan, dtype=np.float32)
            self.delays.ravel()[cells] = delays - self.bases[which]


def plain_probes(batches: Iterable[Tile], options: Options) -> Probes:
    """Lay the tiles side by side, or raise NotPlain."""
    tiles: list[Tile] = []
    latest: dict[str, int] = {}
    for tile in batches:
        for name, first in zip(tile.names, tile.firsts, strict=True):
            if first < latest.get(name, first) - LONGEST_DROPOUT:
                raise NotPlain
            latest[name] = first
        tiles.append(tile)
        check_size(len(latest))
    if not tiles:
        raise NotPlain
    row_of = {name: row for row, name in enumerate(sorted(latest))}
    low = min(tile.low for tile in tiles)
    width = max(tile.low + tile.width for tile in tiles) - low
    if width > sum(tile.width for tile in tiles):
        raise NotPlain
    timed = tiles[0].delays is not None
    check_size(len(row_of), width, delays=timed)
    heard = np.zeros((len(row_of), width // 64), dtype=np.uint64)
    sent = np.full(width, NO_TIME) if any(tile.sent is not None for tile in tiles) else None
    for tile in tiles:
        rows, place = [row_of[name] for name in tile.names], _place(tile, low)
        words = slice(place.start // 64, place.stop // 64)
        if (heard[rows, words] & tile.heard).any() or timed != (tile.delays is not None):
            raise NotPlain
        heard[rows, words] |= tile.heard
        if sent is not None and tile.sent is not None:
            if ((sent[place] != tile.sent) & (np.minimum(sent[place], tile.sent) != NO_TIME)).any():
                raise NotPlain
            np.maximum(sent[place], tile.sent, out=sent[place])
    used = _used(heard)
    for row in heard:  # move the first probe to the first bit
        outcomes = bits.pack(bits.unpack(row, used.stop)[used])
        row[: len(outcomes)] = outcomes
    count, names = used.stop - used.start, list(row_of)
    heard = np.ascontiguousarray(heard[:, : bits.words_for(count)])
    return packed_probes(
        heard,
        count,
        names,
        options.root,
        probed=presence(heard, names, [slice(0, count)]),
        direction=options.flow,
        delays=_delays(tiles, row_of, low, width)[:, used].T if timed else None,
        times=seconds(sent[used]) if timed and sent is not None else None,
    )


def _place(tile: Tile, low: int) -> slice:
    return slice(tile.low - low, tile.low - low + tile.width)


def _used(heard: Bits) -> slice:
    """Return the range of the numbers heard, if they count up one by one with no long gap."""
    union = np.bitwise_or.reduce(heard)
    anyone = bits.unpack(union, 64 * len(union))
    edges = np.flatnonzero(np.diff(anyone, prepend=False, append=False))
    spells = np.diff(edges)
    if spells[1::2].max(initial=0) > ORDINARY_GAP or spells[::2].max() < 2:
        raise NotPlain
    return slice(int(edges[0]), int(edges[-1]))


def _delays(tiles: list[Tile], row_of: dict[str, int], low: int, width: int) -> Any:
    """Return seconds above each receiver's least delay, letting go of the tiles on the way."""
    delays = np.full((len(row_of), width), np.nan, dtype=np.float32)
    bases: dict[str, int] = {}
    while tiles:
        tile = tiles.pop()
        assert tile.delays is not None
        rows, place = [row_of[name] for name in tile.names], _place(tile, low)
        own = zip(tile.names, tile.bases.tolist(), strict=True)
        tile.delays += np.array([[base - bases.setdefault(name, base)] for name, base in own], "f4")
        delays[rows, place] = np.fmin(delays[rows, place], tile.delays)
    delays -= np.fmin.reduce(delays, axis=1, keepdims=True)
    delays *= 1e-9
    return delays
