"""Rows of outcomes packed 64 to a word, and the counting that all loss estimates rest on."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numkong
import numpy as np

from tomophylo.model.base import Bits, Bools, Ints

# Threads only pay once a product takes a few milliseconds.
_THREADED_WORDS = 20_000_000
_MOST_THREADS = 8  # beyond these, memory is the limit
_BAND = 128  # rows: small beside a large matrix, large beside Python's overhead
_UNPACKED_AT_ONCE = 2**24


def words_for(count: int) -> int:
    """Return the number of words that hold so many outcomes."""
    return (count + 63) // 64


def pack(flags: Bools) -> Bits:
    """Pack along the last axis. The spare bits of the last word are 0."""
    packed = np.zeros((*flags.shape[:-1], 8 * words_for(flags.shape[-1])), dtype=np.uint8)
    packed[..., : (flags.shape[-1] + 7) // 8] = np.packbits(flags, axis=-1, bitorder="little")
    return packed.view(np.uint64)


def unpack(bits: Bits, count: int) -> Bools:
    """Return the first ``count`` outcomes along the last axis."""
    octets = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.bool_)


def take(bits: Bits, count: int, probes: Ints) -> Bits:
    """Return the given probes of each row, unpacking only a band of rows at a time."""
    taken = np.empty((len(bits), words_for(len(probes))), dtype=np.uint64)
    for band in bands(len(bits), max(1, _UNPACKED_AT_ONCE // count)):
        taken[band] = pack(unpack(bits[band], count).take(probes, axis=1))
    return taken


def window(bits: Bits, start: int, stop: int) -> Bits:
    """Return the words that hold probes ``start`` to ``stop``, with the other probes cleared."""
    first, last = start // 64, words_for(stop)
    inside = np.zeros(64 * (last - first), dtype=bool)
    inside[start - 64 * first : stop - 64 * first] = True
    return bits[..., first:last] & pack(inside)


def ones(bits: Bits) -> Ints:
    """Count the set bits along the last axis."""
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int64)


def span(start: int, stop: int, count: int) -> Bits:
    """Return a row in which the probes from ``start`` to ``stop`` are set."""
    inside = np.zeros(count, dtype=bool)
    inside[start:stop] = True
    return pack(inside)


def delayed(bits: Bits) -> Bits:
    """Give each probe the outcome of the one before it. The first gets 0."""
    result = bits << np.uint64(1)
    result[..., 1:] |= bits[..., :-1] >> np.uint64(63)
    return result


def advanced(bits: Bits) -> Bits:
    """Give each probe the outcome of the one after it."""
    result = bits >> np.uint64(1)
    result[..., :-1] |= bits[..., 1:] << np.uint64(63)
    return result


def places(bits: Bits) -> Ints:
    """Return where the set bits are, counting through the rows, quickly if they are few."""
    octets = _octets(bits).ravel()
    used = np.flatnonzero(octets != 0)
    within = np.flatnonzero(np.unpackbits(octets[used], bitorder="little").view(np.bool_))
    return used[within >> 3] << 3 | within & 7


def most_in_a_column(bits: Bits) -> int:
    """Return the most rows that have any one bit set, counting no further than 3."""
    once, twice, thrice = np.zeros((3, bits.shape[1]), dtype=np.uint64)
    for row in bits:
        thrice |= twice & row
        twice |= once & row
        once |= row
        if thrice.any():
            return 3
    return int(once.any()) + int(twice.any())


def whole_units(size: float) -> int:
    """Round a block's size up to whole words or, if it is small, to whole bytes."""
    unit = 64 if size >= 64 else 8
    return unit * int(np.ceil(size / unit))


def block_ones(bits: Bits, count: int, size: int) -> Ints:
    """Count each row's set bits in each block of ``size`` probes, a multiple of 8."""
    unit = 8 if size % 64 else 64
    units = np.bitwise_count(bits.view(np.uint8) if unit == 8 else bits)
    return np.add.reduceat(units, np.arange(0, count, size) // unit, axis=1, dtype=np.int32)


def bands(count: int, size: int = _BAND) -> Iterator[slice]:
    """Cut a range into slices, so that a large array is worked on with small temporaries."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def common_ones(rows: Bits, others: Bits | None = None) -> Ints:
    """Count the bits that each row shares with each of ``others`` (by default, each row)."""
    octets = _octets(rows)
    if others is not None and len(rows) == 1:  # packing the others would cost more than counting
        counts = numkong.cdist(octets, _octets(others), metric="dot", dtype="uint1")
        return np.asarray(counts).astype(np.int32)
    shape = (len(rows), len(rows if others is None else others))
    result = numkong.zeros(shape, dtype="uint32")
    packed = None if others is None else numkong.dots_pack(_octets(others), dtype="uint1")

    def fill(band: slice) -> None:
        where = {"out": result, "start_row": band.start, "end_row": band.stop}
        if packed is None:
            numkong.dots_symmetric(octets, dtype="uint1", **where)
        else:
            numkong.dots_packed(octets, packed, **where)

    if rows.size * shape[1] < _THREADED_WORDS:
        fill(slice(0, len(rows)))
    else:
        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            list(pool.map(fill, bands(len(rows), min(_BAND, (len(rows) + 1) // 2))))
    counts = np.asarray(result).view(np.int32)
    if others is None:  # only the upper triangle was filled
        for band in bands(len(counts)):
            counts[band, band] = np.triu(counts[band, band]) + np.triu(counts[band, band], 1).T
            counts[band.stop :, band] = counts[band, band.stop :].T
    return counts


def _octets(bits: Bits) -> Ints:
    return np.ascontiguousarray(bits).view(np.uint8)
