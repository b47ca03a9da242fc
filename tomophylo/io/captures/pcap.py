"""The pcap and pcapng containers, read as arrays of packet positions.

A library that builds an object for each packet is too slow for millions of them, so Python only
hops from record to record and NumPy reads the fields.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tomophylo.alignment.times import NO_TIME
from tomophylo.io.source import Source
from tomophylo.io.specimen import Specimen
from tomophylo.model.base import Ints
from tomophylo.model.errors import doubt

# Each magic number gives the byte order, and the nanoseconds in one tick of the time's fraction.
_CLASSIC = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 2, 3, 6
_RESOLUTION, _OFFSET = 9, 14
_LARGEST_RECORD = 16 * 2**20  # far past any frame, so a longer one is damage
_LARGEST_SNAP = 2**18  # tcpdump's default: up to here a captured length is believed
_FINEST_TICKS, _LARGEST_OFFSET = 10**18, 2**33  # what 64 bits hold, as ticks and as nanoseconds
_CHUNK_BYTES = 8 * 2**20  # large enough for NumPy's calls to cost little
_MARGIN = 64  # lets a field be read at the very end of a buffer


class Frames(NamedTuple):
    """Packets within a buffer: where each starts and stops, its link type and its time."""

    buffer: Ints
    start: Ints
    stop: Ints
    link: Ints
    time: Ints


def is_capture(specimen: Specimen) -> bool:
    """Say whether the file is pcap or pcapng, or is named so."""
    return _has_magic(specimen.start) or specimen.source.suffix in (".pcap", ".pcapng")


def _has_magic(start: bytes) -> bool:
    return start[:4] in _CLASSIC or (start[:4] == _SECTION and start[8:12] in _BYTE_ORDERS)


def frames(source: Source) -> Iterator[Frames]:
    """Yield the packets, a buffer at a time. A file cut off mid-packet ends with a warning."""
    start = source.head(24)
    if not start:
        return
    if not _has_magic(start):
        raise source.error("this is not a pcap or pcapng file")
    walker = _Pcapng(source) if start[:4] == _SECTION else _Classic(source)
    rest = b""
    for chunk in source.chunks(_CHUNK_BYTES):
        data = rest + chunk
        used = yield from walker.walk(data, np.frombuffer(data + bytes(_MARGIN), np.uint8))
        rest = data[used:]
    if rest:
        doubt(f"{source.name} is cut off in the middle of a packet, which was left out")


def fields(buffer: Ints, at: Ints, kind: str, count: int = 1) -> Any:
    """Return ``count`` numbers of the given dtype from each position, a row for each number."""
    width = np.dtype(kind).itemsize * count
    windows = sliding_window_view(buffer, width)
    return windows[np.minimum(at, len(windows) - 1)].view(kind).astype(np.int64).T


class _Classic:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._link = -1
        self._order, self._tick = _CLASSIC[source.head(4)]

    def walk(self, data: bytes, buffer: Ints) -> Any:
        place = 0
        if self._link < 0:
            if len(data) < 24:
                return 0
            self._link = struct.unpack_from(f"{self._order}I", data, 20)[0] & 0xFFFF
            place = 24
        length_at = struct.Struct(f"{self._order}8xI").unpack_from
        places: list[int] = []
        last = len(data) - 16
        while place <= last:
            places.append(place)
            place += 16 + length_at(data, place)[0]
        seconds, ticks, captured, whole = fields(
            buffer, np.array(places, int), f"{self._order}u4", 4
        )
        if ((captured > np.maximum(whole, _LARGEST_SNAP)) | (captured > _LARGEST_RECORD)).any():
            raise self._source.error("a packet's length is impossible: the capture is damaged")
        if place > len(data):
            place = places.pop()
        start, kept = np.array(places, int) + 16, slice(len(places))
        time = seconds[kept] * 10**9 + ticks[kept] * self._tick
        yield Frames(buffer, start, start + captured[kept], np.full(len(start), self._link), time)
        return place


class _Pcapng:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._order = "<"
        self._interfaces: list[
            tuple[int, int, int]
        ] = []  # link type, ticks a second, seconds to add

    def walk(self, data: bytes, buffer: Ints) -> Any:
        place, last = 0, len(data) - 12
        places: list[int] = []
        header_at = struct.Struct(f"{self._order}II").unpack_from
        while place <= last:
            kind, length = header_at(data, place)
            if kind != _ENHANCED_PACKET and data[place : place + 4] == _SECTION:
                yield self._packets(buffer, places)
                places, self._interfaces = [], []
                self._order = _BYTE_ORDERS.get(data[place + 8 : place + 12], self._order)
                header_at = struct.Struct(f"{self._order}II").unpack_from
                length = header_at(data, place)[1]
            if length & 3 or not 12 <= length <= _LARGEST_RECORD:
                raise self._source.error("a block's length is impossible: the capture is damaged")
            if place + length > last + 12:
                break
            if kind in (_ENHANCED_PACKET, _SIMPLE_PACKET, _OLD_PACKET):
                places.append(place)
            elif kind == _INTERFACE:
                self._interfaces.append(self._interface(data[place + 8 : place + length - 4]))
            place += length
        yield self._packets(buffer, places)
        return place

    def _interface(self, body: bytes) -> tuple[int, int, int]:
        if len(body) < 8:
            raise self._source.error("an interface block is too short: the capture is damaged")
        ticks, offset, place = 10**6, 0, 8
        while place + 4 <= len(body):
            code, size = struct.unpack_from(f"{self._order}HH", body, place)
            value = body[place + 4 : place + 4 + size]
            if code == _RESOLUTION and value:
                ticks = 2 ** (value[0] & 127) if value[0] & 128 else 10 ** value[0]
            elif code == _OFFSET and len(value) == 8:
                offset = struct.unpack(f"{self._order}q", value)[0]
            place += 4 + size + -size % 4
        if ticks > _FINEST_TICKS or abs(offset) > _LARGEST_OFFSET:
            raise self._source.error("an interface's clock is impossible: the capture is damaged")
        return struct.unpack_from(f"{self._order}H", body)[0], ticks, offset

    def _packets(self, buffer: Ints, places: list[int]) -> Frames:
        at = np.array(places, int)
        kind, length, interface, high, low, captured = fields(buffer, at, f"{self._order}u4", 6)
        simple = kind == _SIMPLE_PACKET  # it has only the packet's length, where others have these
        captured = np.where(simple, interface, captured)
        interface = np.where(
            kind == _OLD_PACKET, fields(buffer, at + 8, f"{self._order}u2")[0], interface
        )
        interface[simple] = 0
        if (interface >= len(self._interfaces)).any():
            raise self._source.error("a packet names an unknown interface: the capture is damaged")
        link, ticks, offset = np.array(self._interfaces, dtype=np.int64).reshape(-1, 3)[interface].T
        seconds, rest = np.divmod(high << 32 | low, ticks)
        time = (seconds + offset) * 10**9 + np.rint(rest * (1e9 / ticks)).astype(np.int64)
        start = at + np.where(simple, 12, 28)
        stop = np.minimum(start + captured, at + length - 4)
        return Frames(buffer, start, stop, link, np.where(simple, NO_TIME, time))
