"""Numbers the datagrams of a stream that has no counter, by matching them across receivers.

A datagram's bytes name it. Those that repeat, such as stuffing and tables, name nothing and are
left out. The rest are ordered by their neighbours in each capture, so clocks need not agree.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.model.base import Bits, Bools, Floats, Ints

_Item = TypeVar("_Item")
_MARK_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)  # any odd numbers
_COMPARED = 20_000  # about so many datagrams show whether a header's field survives the way
_AGREEING = 0.998  # each that differs would count as two, both of them lost somewhere
# Two captures overlap if they share so many datagrams, and this share of those in that time.
# Captures of different times share only a scattered few, such as repeated tables.
_LEAST_OVERLAP, _LEAST_SHARE = 5, 0.1
# A capture on several devices sees one datagram again within so many places, or so soon.
_COPY_PLACES, _COPY_NS = 8, 10**6
# Matches are judged in blocks of so many. One that is so far from its neighbours' offset is of two
# different datagrams: no queue holds one for as long.
_NEIGHBOURS, _OUTLIER_NS = 63, 5e9


class Sightings(NamedTuple):
    """One receiver's datagrams as they came: a hash of each, rows of header fields, the time."""

    content: Bits
    marks: Ints
    time: Ints


class Matched(NamedTuple):
    """Each receiver's log, None if it shares no datagram with the rest, and what was left out."""

    logs: list[Log | None]
    ambiguous: int  # of the datagrams of the longest capture that has a log
    longest: int


class _Received(NamedTuple):
    """Datagrams by rising key: where each is in its capture, and when it came, rising with that."""

    keys: Bits
    rows: Ints
    clock: Floats

    def only(self, kept: Bools) -> "_Received":
        return _Received(*(column[kept] for column in self))


class _Keyed(NamedTuple):
    """A capture's keys and times as they came, and by rising key the rows that may be matched.

    All captures are held in this small form, and one at a time is spread out as ``_Received``.
    """

    keys: Bits
    time: Ints
    rows: Ints

    def received(self) -> _Received:
        return _Received(self.keys[self.rows], self.rows, _clock(self.time)[self.rows])


def matched(sightings: Iterable[Sightings]) -> Matched:
    """Give every datagram that can be told apart its number in the stream."""
    captures = _keyed(list(sightings))
    by_size = sorted(range(len(captures)), key=lambda k: -len(captures[k].time))
    group, keys, numbers = _largest_group(captures, by_size)
    longest = len(captures[group[0]].time)
    ambiguous = longest - int(_is_among(np.sort(captures[group[0]].keys), keys).sum())
    logs = [
        _log(capture, keys, numbers) if k in group or not len(capture.rows) else None
        for k, capture in enumerate(_drained(captures))
    ]
    return Matched(logs, ambiguous, longest)


def _largest_group(captures: Sequence[_Keyed], waiting: list[int]) -> tuple[list[int], Bits, Ints]:
    """Return the most captures that shared datagrams connect, with their keys and numbers."""
    best: tuple[list[int], Bits, Ints] | None = None
    while best is None or len(waiting) > len(best[0]):
        keys, numbers, unplaced = _numbered([captures[k] for k in waiting])
        others = [waiting[place] for place in sorted(unplaced)]
        group = waiting[:1] + [k for k in waiting[1:] if k not in others and len(captures[k].rows)]
        if best is None or len(group) > len(best[0]):
            best = group, keys, numbers
        waiting = others
    return best


def _drained(items: list[_Item]) -> Iterator[_Item]:
    """Empty the list from its start, so that each item's memory is free once it has been used."""
    while items:
        yield items.pop(0)


def _keyed(captures: list[Sightings]) -> list[_Keyed]:
    """Key the datagrams, and set aside those that repeat in any capture. The list is used up."""
    mixers = _MARK_MIXERS * _surviving_marks(sorted(captures, key=lambda one: -len(one.time)))
    keyed, repeated = [], np.empty(0, dtype=np.uint64)
    for content, marks, time in _drained(captures):
        keys = content + mixers @ marks
        rows, again = _first_sightings(keys, time)
        keyed.append(_Keyed(keys, time, rows.astype(np.int32)))
        repeated = np.union1d(repeated, again)
    return [
        one._replace(rows=one.rows[~_is_among(one.keys[one.rows], repeated)])
        for one in _drained(keyed)
    ]


def _log(capture: _Keyed, keys: Bits, numbers: Ints) -> Log:
    rows = capture.rows[_is_among(capture.keys[capture.rows], keys)]
    by_row = np.full(len(capture.time), -1)
    by_row[rows] = numbers[np.searchsorted(keys, capture.keys[rows])]
    return Log(by_row[by_row >= 0], arrived=capture.time[by_row >= 0])


def _is_among(keys: Bits, others: Bits) -> Bools:
    """Both are sorted, which keeps the search in the cache."""
    if not len(others):
        return np.zeros(len(keys), dtype=bool)
    return others[np.minimum(np.searchsorted(others, keys), len(others) - 1)] == keys


def _surviving_marks(captures: Sequence[Sightings]) -> Bools:
    """Mark the header fields that are the same at all receivers: offloads and NAT change some."""
    stride = np.uint64(len(captures[0].content) // _COMPARED + 1)
    samples, varying = zip(*(_sample(capture, stride) for capture in captures), strict=True)
    # A payload that was sent twice has two identifications, and a receiver may have seen only
    # the second. So a field is compared only on payloads for which it varies in no capture.
    unfit = [np.unique(np.concatenate(payloads)) for payloads in zip(*varying, strict=True)]
    return np.array([_survives(field, samples, unfit[field]) for field in range(len(unfit))])


def _sample(capture: Sightings, stride: np.uint64) -> tuple[Sightings, list[Bits]]:
    """Return some payloads' first sightings, and for each field those in which it later differs."""
    rows = np.flatnonzero((capture.content >> np.uint64(32)) % stride == 0)
    content, marks, time = (column[..., rows] for column in capture)
    payloads, first, which = np.unique(content, return_index=True, return_inverse=True)
    is_no_copy = np.abs(time.astype(float) - time[first[which]]) >= _COPY_NS
    differs = (marks != marks[:, first[which]]) & is_no_copy
    return Sightings(payloads, marks[:, first], time[first]), [
        np.unique(content[row]) for row in differs
    ]


def _survives(field: int, samples: Sequence[Sightings], unfit: Bits) -> bool:
    """Say whether each capture agrees on a field with the first one that it overlaps."""
    waiting = list(samples)
    references: list[Sightings] = []
    while waiting:
        reference = (references or waiting).pop(0)
        others, waiting = waiting, []
        for other in others:
            ours, theirs = _same_datagrams(reference, other, unfit)
            agreeing = reference.marks[field, ours] == other.marks[field, theirs]
            if agreeing.sum() < _AGREEING * len(ours):
                return False
            (references if len(ours) else waiting).append(other)
    return True


def _same_datagrams(one: Sightings, other: Sightings, unfit: Bits) -> tuple[Ints, Ints]:
    """Return the rows of two samples that hold one datagram, and not just an equal payload."""
    shared, ours, theirs = np.intersect1d(one.content, other.content, True, return_indices=True)
    fit = np.flatnonzero(~_is_among(shared, unfit))
    if len(fit) < _LEAST_OVERLAP:
        return ours[:0], theirs[:0]
    fit = fit[np.argsort(one.time[ours[fit]])]
    fit = fit[_near_neighbours(other.time[theirs[fit]].astype(float) - one.time[ours[fit]])]
    comparable = min(_count_during(one, ours[fit], unfit), _count_during(other, theirs[fit], unfit))
    if len(fit) < max(_LEAST_OVERLAP, _LEAST_SHARE * comparable):
        return ours[:0], theirs[:0]
    return ours[fit], theirs[fit]


def _count_during(sample: Sightings, rows: Ints, unfit: Bits) -> int:
    during = (sample.time >= sample.time[rows].min()) & (sample.time <= sample.time[rows].max())
    return int((during & ~_is_among(sample.content, unfit)).sum())


def _clock(time: Ints) -> Floats:
    """A step of the clock backwards, or none at all, must not change the order."""
    return np.cumsum(np.maximum(np.diff(time.astype(float), prepend=time[:1].astype(float)), 1))


def _first_sightings(keys: Bits, time: Ints) -> tuple[Ints, Bits]:
    """Return each key's first row, and the keys that come again later than a copy would."""
    if not len(keys):
        return time, keys
    order = np.argsort(keys)
    starts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
    rows, last = np.minimum.reduceat(order, starts), np.maximum.reduceat(order, starts)
    apart = last - rows > _COPY_PLACES
    first, last, clock = rows[apart], last[apart], _clock(time)
    is_copy = (time[last] > time[first]) & (clock[last] - clock[first] < _COPY_NS)
    return rows, keys[first[~is_copy]]


def _numbered(captures: Sequence[_Keyed]) -> tuple[Bits, Ints, set[int]]:
    """Return all keys, their numbers by the first capture's clock, and who fits nowhere."""
    keys, _, places = captures[0].received()
    waiting, outliers = [k for k in range(1, len(captures)) if len(captures[k].rows)], [keys[:0]]

    def overlaps(k: int) -> bool:
        return bool(_is_among(captures[k].keys[captures[k].rows], keys).any())

    while (k := next(filter(overlaps, waiting), None)) is not None:
        waiting.remove(k)
        new, between, far = _placed(captures[k].received(), keys, places)
        outliers.append(far)
        at = np.searchsorted(keys, new)
        keys, places = np.insert(keys, at, new), np.insert(places, at, between)
    kept = ~_is_among(keys, np.unique(np.concatenate(outliers)))
    numbers = np.empty(int(kept.sum()), dtype=np.int64)
    numbers[np.argsort(places[kept], kind="stable")] = np.arange(len(numbers))
    return keys[kept], numbers, set(waiting)


def _placed(own: _Received, keys: Bits, places: Floats) -> tuple[Bits, Floats, Bits]:
    """Return a capture's new keys, their places, and the keys that match by mere chance."""
    known = _is_among(own.keys, keys)
    new, own = own.only(~known), own.only(known)
    order = np.argsort(own.rows)
    theirs = places[np.searchsorted(keys, own.keys)][order]
    anchors, ours = own.keys[order], own.clock[order]
    del own, order  # the steps below are the peak of a long stream's memory
    near = _near_neighbours(theirs - ours)
    between = _between(new.clock, ours[near], np.maximum.accumulate(theirs[near]))
    return new.keys, between, anchors[~near]


def _near_neighbours(offsets: Floats) -> Bools:
    """Mark the matches whose offset is that of their block, or of the block before or after."""
    blocks = np.pad(offsets, (0, -len(offsets) % _NEIGHBOURS), mode="symmetric").reshape(
        -1, _NEIGHBOURS
    )
    usual = np.pad(np.median(blocks, axis=1), 1, mode="edge")
    near = np.zeros(blocks.shape, dtype=bool)
    for shift in range(3):
        near |= np.abs(blocks - usual[shift : shift + len(blocks), None]) < _OUTLIER_NS
    return near.ravel()[: len(offsets)]


def _between(clock: Floats, ours: Floats, theirs: Floats) -> Floats:
    """Carry times from our clock to theirs: between two matches in proportion, and beyond as is."""
    return np.interp(clock, ours, theirs) + clock - np.clip(clock, ours[0], ours[-1])
