"""Reads any supported input."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path

from tomophylo.io.captures.reading import read_captures
from tomophylo.io.detect import detect
from tomophylo.io.matrices.csv_matrix import read_csv_matrix
from tomophylo.io.matrices.phylip import read_phylip
from tomophylo.io.options import Options
from tomophylo.io.source import PathLike, Source, suffix_of
from tomophylo.io.tables.long_table import name_one_host, read_long
from tomophylo.io.tables.receiver_logs import read_logs
from tomophylo.io.tables.wide_table import read_wide
from tomophylo.io.text.table import Table
from tomophylo.io.traceroutes.json_records import read_traceroute_json
from tomophylo.io.traceroutes.printed import read_traceroute
from tomophylo.io.traceroutes.traces import Trace, to_paths
from tomophylo.model.base import revised
from tomophylo.model.distances import Data, Distances
from tomophylo.model.errors import TomophyloError, doubt, gathered, listing
from tomophylo.model.paths import Paths
from tomophylo.model.vocabulary import (
    Direction,
    FormatName,
    MatrixKind,
    Probing,
    Progress,
    check_size,
)

_TRACES = ("traceroute", "json", "mtr", "atlas", "scamper")
_MATRICES = ("csv", "phylip", "nexus")
_NOT_DATA = (".md", ".nwk", ".newick", ".png", ".svg", ".pdf", ".html", ".py", ".sh", ".ini", ".db")
_File = tuple[Source, str]


def read(
    paths: PathLike | Iterable[PathLike],
    *,
    source: str | None = None,
    format: FormatName | None = None,
    matrix: MatrixKind = "distances",
    probing: Probing | None = None,
    direction: Direction | None = None,
    stream: str | int | None = None,
    encoding: str | None = None,
    delays: bool = True,
    progress: Progress | None = None,
) -> Data:
    """Read probe tables, captures, traceroutes or a matrix. The format is detected.

    Args:
        paths: A file, a folder, or a list of them; ``-`` is standard input. Files may be packed
            with gzip, bzip2 or xz.
        source: The root's name. In a matrix it picks a row; among captures, the sender's own;
            among traceroutes with many sources and targets, the tree to build.
        format: Overrides detection: ``wide``, ``delays`` or ``states`` (wide tables), ``long``,
            ``logs``, ``pcap``, ``traceroute``, ``mtr``, ``atlas``, ``scamper``, or ``csv``,
            ``phylip`` or ``nexus`` (matrices).
        matrix: ``shared`` if a matrix holds shared-path lengths, not ``distances``.
        probing: ``multicast`` or ``unicast``, to override detection.
        direction: ``forward`` or ``reverse``, to override detection.
        stream: Which of several captured streams: its number in the list that the error gives,
            or its address, port or SSRC.
        encoding: The code page of text that is not Unicode.
        delays: False drops the delays of long tables and captures, to save memory.
        progress: Called with the bytes read and their total.
    """
    options = Options(
        source=source,
        format=format,
        matrix=matrix,
        probing=probing,
        direction=direction,
        stream=None if stream is None else str(stream),
        encoding=encoding,
        delays=delays,
    )
    found = read_each_kind(paths, options, progress)
    if len(found) > 1:
        kinds = " and ".join(type(data).__name__ for data in found)
        raise TomophyloError(f"the inputs are of different kinds, {kinds}: read them one at a time")
    return found[0]


def read_each_kind(
    paths: PathLike | Iterable[PathLike],
    options: Options,
    progress: Progress | None = None,
) -> list[Data]:
    """Read the inputs as one set of probes, one of paths, and each matrix on its own."""
    families: dict[str, list[_File]] = defaultdict(list)
    with gathered() as skipped:
        for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
            for file in _files(path, options):
                kind = file[1]
                family = (
                    file[0].name if kind in _MATRICES else "paths" if kind in _TRACES else "probes"
                )
                families[family].append(file)
    if not families:
        raise TomophyloError("there is nothing to read")
    if progress is not None:
        sources = [source for files in families.values() for source, _ in files]
        *starts, total = accumulate((source.size for source in sources), initial=0)
        for source, start in zip(sources, starts, strict=True):
            source.on_bytes = partial(_report, progress, start, total)
    if "paths" in families and all(kind == "empty" for _, kind in families.get("probes", ())):
        families["paths"] += families.pop("probes", [])
    found = []
    for files in families.values():
        with gathered() as doubts:
            data = _read_family(files, options)
        found.append(revised(data, warnings=tuple(dict.fromkeys([*skipped, *doubts]))))
    if options.matrix == "shared" and not any(isinstance(data, Distances) for data in found):
        raise TomophyloError(
            "--matrix shared needs a matrix with the same labels on rows and columns"
        )
    return found


def _report(progress: Progress, start: int, total: int, done: int) -> None:
    progress(start + done, total)


def _files(path: PathLike, options: Options) -> list[_File]:
    """Return a file, or those of a folder that belong together, each with its format."""
    if not isinstance(path, str | os.PathLike):
        raise TomophyloError(f"expected a path, not {type(path).__name__}")
    if path == "-" or not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on odd names)
        source = Source(path, options.encoding)
        kind = options.format or detect(source)
        if kind == "tree":
            raise source.error("this is a tree, not a measurement: see --topology and compare")
        return [(source, kind)]
    try:
        entries = sorted(Path(path).iterdir())
    except OSError as error:
        raise TomophyloError(f"{path}: {error.strerror}") from None
    check_size(len(entries) - 10)
    sources = [Source(entry, options.encoding) for entry in entries if _may_be_data(entry)]
    if not sources:
        inner = [entry.name for entry in entries if entry.is_dir()]
        hint = f"; name one of its folders: {listing(inner)}" if inner else ""
        raise TomophyloError(f"{path}: the folder has no data files{hint}")
    files = [(source, options.format or detect(source)) for source in sources]
    for kinds in (("pcap",), _TRACES, ("long",)):
        if any(kind in kinds for _, kind in files):
            # A file with the others' extension is theirs, and damaged, not a stranger.
            suffixes = {source.suffix for source, kind in files if kind in kinds} - {".csv", ".txt"}
            for source, kind in files:
                if kind not in (*kinds, "empty") and source.suffix in suffixes:
                    raise source.error("this file is not in the format of the others in its folder")
            if others := [source.name for source, kind in files if kind not in (*kinds, "empty")]:
                doubt(f"skipped files of another kind: {listing(others)}")
            return [file for file in files if file[1] in (*kinds, "empty")]
    return files if len(files) == 1 or options.format else [(source, "logs") for source in sources]


def _may_be_data(entry: Path) -> bool:
    name = entry.name.lower()
    is_about = name.partition(".")[0] in ("readme", "license", "licence")
    return not (entry.is_dir() or name[0] == "." or is_about or suffix_of(entry) in _NOT_DATA)


def _read_family(files: Sequence[_File], options: Options) -> Data:
    sources, kinds = [source for source, _ in files], {kind for _, kind in files} - {"empty"}
    if not kinds:
        raise TomophyloError(f"{listing(source.name for source in sources)}: the file is empty")
    if kinds <= set(_TRACES):
        return _read_traces(files, options)
    if kinds == {"pcap"}:
        return read_captures(sources, options)
    if kinds == {"long"}:
        tables = [Table(source) for source, kind in files if kind != "empty"]
        if len(tables) > 1 and options.format is None and name_one_host(tables, options):
            return read_logs(sources, options)
        if empty := [source.name for source, kind in files if kind == "empty"]:
            doubt(f"skipped empty files: {listing(empty)}")
        return read_long(tables, options)
    if kinds == {"phylip"}:
        return read_phylip(sources[0], options)
    if kinds == {"nexus"}:
        from tomophylo.io.matrices.nexus import read_nexus_matrix

        return read_nexus_matrix(sources[0], options)
    if kinds == {"csv"}:
        return read_csv_matrix(Table(sources[0]), options)
    if kinds <= {"wide", "delays", "states"} and len(files) == 1:
        return read_wide(Table(sources[0]), options)
    if kinds <= {"logs", "wide"} and options.format in (None, "logs"):
        return read_logs(sources, options)
    described = listing(f"{source.name} ({kind})" for source, kind in files)
    raise TomophyloError(f"these files cannot be read together: {described}")


def _read_traces(files: Sequence[_File], options: Options) -> Paths:
    traces: list[Trace] = []
    for source, kind in files:
        with source.blamed():
            if kind == "empty":
                doubt(f"{source.name} is empty")
            elif kind == "traceroute":
                traces += read_traceroute(source)
            else:
                traces += read_traceroute_json(source, None if kind == "json" else kind)
    if len(files) > 1:
        return to_paths(traces, options)
    with files[0][0].blamed():
        return to_paths(traces, options)
