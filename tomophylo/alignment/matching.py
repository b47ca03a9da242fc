"""Numbers the datagrams of a stream that has no counter, by matching them across receivers.

A datagram's bytes name it. Those that repeat, such as stuffing and tables, name nothing and are
left out. The rest are ordered by their neighbours in each capture, so clocks need not agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.model.base import Bits, Bools, Floats, Ints

_MARK_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)  # any odd numbers
_COMPARED = 20_000  # about so many datagrams show whether a header's field survives the way
_AGREEING = 0.998  # each that differs would count as two, both of them lost somewhere
# A capture on several devices sees one datagram again within so many places, or so soon.
_COPY_PLACES, _COPY_NS = 8, 10**6
# Matches are judged in blocks of so many. One that is so far from its neighbours' offset is of two
# different datagrams: no queue holds one for as long.
_NEIGHBOURS, _STRAY_NS = 63, 5e9


class Sightings(NamedTuple):
    """One receiver's datagrams as they came: a hash of each, rows of header fields, the time."""

    content: Bits
    marks: Ints
    time: Ints


class Matched(NamedTuple):
    """Each receiver's log, None if it shares no datagram with the others, and what was left out."""

    logs: list[Log | None]
    ambiguous: int  # of the longest capture's datagrams
    longest: int


class _Heard(NamedTuple):
    """Datagrams by rising key: where each is in its capture, and when it came, rising with that."""

    keys: Bits
    rows: Ints
    clock: Floats

    def only(self, kept: Bools) -> "_Heard":
        return _Heard(*(column[kept] for column in self))


def matched(captures: Sequence[Sightings]) -> Matched:
    """Give every datagram that can be told apart its number in the stream."""
    by_size = sorted(range(len(captures)), key=lambda k: -len(captures[k].content))
    mixers = _MARK_MIXERS * _surviving_marks([captures[k] for k in by_size])
    firsts = [_first_sightings(one.content + mixers @ one.marks, one.time) for one in captures]
    repeated = np.unique(np.concatenate([keys for _, keys in firsts]))
    heard = [one.only(~_is_among(one.keys, repeated)) for one, _ in firsts]
    keys, places, unplaced = _merged([heard[k] for k in by_size])
    numbers = np.empty(len(keys), dtype=np.int64)
    numbers[np.argsort(places, kind="stable")] = np.arange(len(keys))
    logs: list[Log | None] = []
    for k, (own, capture) in enumerate(zip(heard, captures, strict=True)):
        own = own.only(_is_among(own.keys, keys))
        by_row = np.full(len(capture.time), -1)
        by_row[own.rows] = numbers[np.searchsorted(keys, own.keys)]
        log = Log(by_row[by_row >= 0], arrived=capture.time[by_row >= 0])
        logs.append(None if by_size.index(k) in unplaced else log)
    longest = captures[by_size[0]]
    lost = ~_is_among(np.sort(longest.content + mixers @ longest.marks), keys)
    return Matched(logs, int(lost.sum()), len(longest.time))


def _is_among(keys: Bits, others: Bits) -> Bools:
    """Both are sorted, which keeps the search in the cache."""
    if not len(others):
        return np.zeros(len(keys), dtype=bool)
    return others[np.minimum(np.searchsorted(others, keys), len(others) - 1)] == keys


def _surviving_marks(captures: Sequence[Sightings]) -> Bools:
    """Mark the header fields that are the same at all receivers: offloads and NAT change some."""
    stride = np.uint64(len(captures[0].content) // _COMPARED + 1)

    def lone(capture: Sightings) -> tuple[Bits, Ints]:
        rows = np.flatnonzero((capture.content >> np.uint64(32)) % stride == 0)
        content, first, counts = np.unique(
            capture.content[rows], return_index=True, return_counts=True
        )
        return content[counts <= 2], capture.marks[:, rows[first[counts <= 2]]]

    surviving, (content, marks) = np.ones(len(_MARK_MIXERS), dtype=bool), lone(captures[0])
    for other_content, other_marks in map(lone, captures[1:]):
        _, ours, theirs = np.intersect1d(content, other_content, return_indices=True)
        agreeing = (marks[:, ours] == other_marks[:, theirs]).sum(axis=1)
        surviving &= agreeing >= _AGREEING * len(ours)
    return surviving


def _first_sightings(keys: Bits, time: Ints) -> tuple[_Heard, Bits]:
    """Return each key once, and the keys that come again later than a copy would."""
    if not len(keys):
        return _Heard(keys, time, time.astype(float)), keys
    order = np.argsort(keys)
    starts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
    first, last = np.minimum.reduceat(order, starts), np.maximum.reduceat(order, starts)
    # A step of the clock backwards, or none at all, must not change the order.
    clock = np.cumsum(np.maximum(np.diff(time.astype(float), prepend=float(time[0])), 1))
    again = (last - first > _COPY_PLACES) & ~(
        (time[last] > time[first]) & (clock[last] - clock[first] < _COPY_NS)
    )
    return _Heard(keys[first], first, clock[first]), keys[first[again]]


def _merged(heard: Sequence[_Heard]) -> tuple[Bits, Floats, set[int]]:
    """Return all keys, their places on the first capture's clock, and those that fit nowhere."""
    keys, places = heard[0].keys, heard[0].clock
    waiting, strays = [k for k in range(1, len(heard)) if len(heard[k].keys)], [keys[:0]]
    while (
        k := next((k for k in waiting if _is_among(heard[k].keys, keys).any()), None)
    ) is not None:
        waiting.remove(k)
        own = heard[k]
        known = _is_among(own.keys, keys)
        order = np.argsort(own.rows[known])
        anchors = own.only(known)
        ours, theirs = anchors.clock[order], places[np.searchsorted(keys, anchors.keys)][order]
        near = _near_neighbours(theirs - ours)
        strays.append(anchors.keys[order][~near])
        new = own.only(~known)
        at = np.searchsorted(keys, new.keys)
        between = _between(new.clock, ours[near], np.maximum.accumulate(theirs[near]))
        keys, places = np.insert(keys, at, new.keys), np.insert(places, at, between)
    kept = ~_is_among(keys, np.unique(np.concatenate(strays)))
    return keys[kept], places[kept], set(waiting)


def _near_neighbours(offsets: Floats) -> Bools:
    """Mark the matches whose offset is that of their block, or of the block before or after."""
    blocks = np.pad(offsets, (0, -len(offsets) % _NEIGHBOURS), mode="symmetric").reshape(
        -1, _NEIGHBOURS
    )
    usual = np.pad(np.median(blocks, axis=1), 1, mode="edge")
    gaps = [np.abs(blocks - usual[shift : shift + len(blocks), None]) for shift in range(3)]
    return (np.minimum.reduce(gaps) < _STRAY_NS).ravel()[: len(offsets)]


def _between(clock: Floats, ours: Floats, theirs: Floats) -> Floats:
    """Carry times from our clock to theirs: between two matches in proportion, and beyond as is."""
    return np.interp(clock, ours, theirs) + clock - np.clip(clock, ours[0], ours[-1])
