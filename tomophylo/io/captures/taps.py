"""Works out which receivers the captures are: of a file, of its pieces, or of one interface."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePath
from statistics import median
from typing import NamedTuple

from tomophylo.io.captures.flows import Capture, Packets
from tomophylo.io.captures.streams import Stream, in_turn
from tomophylo.model.errors import TomophyloError, listing, warn

# What rotation adds to a name: tcpdump -C a number after the extension; tcpdump -G and dumpcap a
# time, or a time and a number, before it.
_NUMBER_AFTER = re.compile(r"(?i)\.(pcap|pcapng|cap|dump)\d+$")
_STAMP = re.compile(
    r"(^|[-_. ])(\d{5}_)?(\d{6,}|\d{4}-\d\d-\d\d|\d\d[-:]\d\d[-:]\d\d)([-_.:TZ ]?\d+)*Z?$"
)
_OVERLAP_NS = 10**9  # pieces may overlap by so much, as packets are stamped out of order


class CaptureFiles(NamedTuple):
    """The files of one capture, in time order."""

    name: str
    pieces: list[Capture]


class Tap(NamedTuple):
    """A receiver: some interfaces of one host's capture, by their names."""

    name: str
    host: CaptureFiles
    interfaces: list[str]

    def places(self) -> list[tuple[Capture, int]]:
        """Return each piece with the numbers that it has for the interfaces."""
        return [
            (piece, number)
            for piece in self.host.pieces
            for number, name in enumerate(piece.notes.names)
            if name in self.interfaces
        ]

    def packets(self, stream: Stream) -> Packets | None:
        """Return what the receiver heard of a stream."""
        return in_turn([part for place in self.places() if (part := stream.packets(*place))])

    def dropped(self) -> int:
        """Return what the capture says it dropped. Its pieces count from the start."""
        return max((piece.notes.dropped[number] for piece, number in self.places()), default=0)


def hosts_of(captures: Sequence[Capture]) -> list[CaptureFiles]:
    """Put together the files that are named alike, and were written one after the other."""
    stems = {capture.source.stem for capture in captures}
    alike: dict[str, list[Capture]] = defaultdict(list)
    for capture in captures:
        alike[capture.source.site or _unrotated(capture, stems)].append(capture)
    rotated = {name: _in_time_order(pieces) for name, pieces in alike.items() if len(pieces) > 1}
    hosts = []
    for name, pieces in alike.items():
        if ordered := rotated.get(name):
            folder = PurePath(pieces[0].source.name).parent.name  # for files named by time alone
            hosts.append(CaptureFiles(name or folder or "capture", ordered))
        elif len(pieces) == 1 and any(rotated.values()) and name:
            hosts.append(CaptureFiles(name, pieces))
        else:
            hosts += [CaptureFiles(piece.source.receiver, [piece]) for piece in pieces]
    _check_names(hosts)
    return hosts


def taps_of(host: CaptureFiles, stream: Stream, *, alone: bool) -> list[Tap]:
    """Return the host as one receiver, or as one for each interface that has the stream."""
    taps = [
        Tap(name if alone else f"{host.name}/{name}", host, [name])
        for name in whole(host).interfaces
    ]
    taps = [tap for tap in taps if any(stream.packets(*place) for place in tap.places())]
    if len(taps) == 1:
        return [taps[0]._replace(name=host.name)]
    return taps or [whole(host)]


def whole(host: CaptureFiles) -> Tap:
    """Return all of a host's interfaces as one receiver."""
    names = dict.fromkeys(name for piece in host.pieces for name in piece.notes.names)
    return Tap(host.name, host, list(names))


def check_pieces(host: CaptureFiles) -> None:
    """Warn of pieces that are empty, damaged or missing, whose packets would count as lost."""
    for piece in host.pieces:
        if piece.notes.fault:
            warn(f"{piece.source.name} {piece.notes.fault}, and was read up to there")
        elif not piece.notes.names:
            warn(f"{piece.source.name} is empty: the capture or its copy may have failed")
    spans = [(piece.source.name, *piece.span) for piece in host.pieces if piece.span]
    usual = median([stop - start for _, start, stop in spans] or [0])
    for (before, _, stop), (after, start, _) in pairwise(spans):
        if start - stop > usual / 2 > 0:
            warn(
                f"{(start - stop) / 1e9:,.1f} s lie between {before} and {after}: "
                "if a piece is missing there, its packets count as lost"
            )


def _unrotated(capture: Capture, stems: set[str]) -> str:
    stem = capture.source.stem
    # With no extension, only the first piece's plain name tells a piece's number from a host's.
    if not capture.source.suffix and (base := stem.rstrip("0123456789")) in stems:
        return base
    return _STAMP.sub("", _NUMBER_AFTER.sub("", stem))


def _in_time_order(pieces: list[Capture]) -> list[Capture] | None:
    """Return the pieces by time, or None if some ran at once and so are not of one capture."""
    ordered = sorted(pieces, key=lambda piece: piece.span or (0, 0))
    spans = [piece.span for piece in ordered if piece.span]
    for (start, stop), (following, end) in pairwise(spans):
        if stop - following > min(_OVERLAP_NS, (stop - start) / 2, (end - following) / 2):
            return None
    return ordered


def _check_names(hosts: Sequence[CaptureFiles]) -> None:
    files = defaultdict(list)
    for host in hosts:
        files[host.name].append(host.pieces[0].source.name)
    for name, own in files.items():
        if len(own) > 1:
            raise TomophyloError(
                f"more than one capture of the same time is named after the receiver {name}: "
                f"{listing(own)}. If each is a receiver, name their folder alone"
            )
