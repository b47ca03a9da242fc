"""The table of formats. A new one is a file with a recognizer and a reader, and a row here."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tomophylo.io.captures.pcap import is_capture
from tomophylo.io.captures.reading import read_captures
from tomophylo.io.matrices.csv_matrix import is_matrix, read_csv_matrix
from tomophylo.io.matrices.nexus import read_nexus_matrix
from tomophylo.io.matrices.phylip import read_phylip
from tomophylo.io.matrices.recognition import is_nexus, is_phylip
from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.specimen import Specimen
from tomophylo.io.tables.long_table import read_long
from tomophylo.io.tables.receiver_logs import read_logs
from tomophylo.io.tables.recognition import is_long_table, is_receiver_log
from tomophylo.io.tables.wide_table import read_wide
from tomophylo.io.traceroutes.json_records import is_json, read_traceroute_json
from tomophylo.io.traceroutes.printed import is_traceroute, read_traceroute
from tomophylo.io.traceroutes.traces import Trace
from tomophylo.model.distances import Distances
from tomophylo.model.errors import SEPARATE_FLOWS
from tomophylo.model.probes import Probes
from tomophylo.model.vocabulary import FormatName

_Recognizer = Callable[[Specimen], bool]


@dataclass(frozen=True)
class ProbeFormat:
    """Probes, from one file or from several together."""

    name: FormatName
    recognizes: _Recognizer
    read: Callable[[Sequence[Source], Options], Probes]


@dataclass(frozen=True)
class TraceFormat:
    """Traceroutes. Those of any formats make one set of paths."""

    name: FormatName
    recognizes: _Recognizer
    read: Callable[[Source, Options], Iterable[Trace]]


@dataclass(frozen=True)
class MatrixFormat:
    """A matrix in each file."""

    name: FormatName
    recognizes: _Recognizer
    read: Callable[[Source, Options], Distances]


@dataclass(frozen=True)
class Unusable:
    """Something that we know, and cannot use. ``name`` says what it is and what to do."""

    name: str
    recognizes: _Recognizer


Format = ProbeFormat | TraceFormat | MatrixFormat | Unusable


def _starts_with(magic: bytes) -> _Recognizer:
    return lambda specimen: specimen.start.startswith(magic)


def _shows(pattern: str) -> _Recognizer:
    return lambda specimen: re.search(pattern, specimen.text) is not None


def _only_if_named(_specimen: Specimen) -> bool:
    return False


EMPTY = Unusable("empty", lambda specimen: not specimen.text)
LOGS = ProbeFormat("logs", is_receiver_log, read_logs)
# The first that recognizes a file takes it, so sure signs come before vague ones.
TABLE: tuple[Format, ...] = (
    ProbeFormat("pcap", is_capture, read_captures),
    Unusable(
        "a zip archive or a spreadsheet: unpack it, or save it as CSV", _starts_with(b"PK\x03\x04")
    ),
    Unusable("a spreadsheet: save it as CSV", _starts_with(b"\xd0\xcf\x11\xe0")),
    Unusable("packed with Zstandard: unpack it, or use gzip", _starts_with(b"\x28\xb5\x2f\xfd")),
    Unusable("a warts file: convert it with sc_warts2json", _starts_with(b"\x12\x05\x00")),
    EMPTY,
    MatrixFormat("nexus", is_nexus, read_nexus_matrix),
    TraceFormat("atlas", is_json, read_traceroute_json),
    TraceFormat("mtr", _only_if_named, read_traceroute_json),
    TraceFormat("scamper", _only_if_named, read_traceroute_json),
    Unusable(
        "a tree, not a measurement: see --topology and compare",
        _shows(r"\A((\[&\w\]\s*)?\(\S*[(,]|<\?xml|<phyloxml)"),
    ),
    Unusable(
        f"the output of ping. {SEPARATE_FLOWS}",
        _shows(r"bytes from \S+.{0,200}seq=\d|Reply from \S+ bytes="),
    ),
    TraceFormat("traceroute", is_traceroute, read_traceroute),
    MatrixFormat("phylip", is_phylip, read_phylip),
    MatrixFormat("csv", is_matrix, read_csv_matrix),
    ProbeFormat("long", is_long_table, read_long),
    LOGS,
    ProbeFormat("wide", lambda _: True, read_wide),
    ProbeFormat("delays", _only_if_named, read_wide),
    ProbeFormat("states", _only_if_named, read_wide),
)
BY_NAME = {row.name: row for row in TABLE}


def format_of(source: Source, options: Options) -> Format:
    """Return the format that the user named, or else the one that recognizes the file."""
    if options.format is not None:
        return BY_NAME[options.format]
    specimen = Specimen(source)
    return next(row for row in TABLE if row.recognizes(specimen))
