"""Reads any supported input."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from tomophylo.io.folders import survey, together
from tomophylo.io.formats import (
    EMPTY,
    MatrixFormat,
    ProbeFormat,
    Readable,
    TraceFormat,
    Unusable,
)
from tomophylo.io.options import Options
from tomophylo.io.prometheus.address import is_url
from tomophylo.io.selection import File
from tomophylo.io.source import PathLike
from tomophylo.io.traceroutes.routes import to_paths
from tomophylo.io.traceroutes.traces import Trace
from tomophylo.model.base import revised
from tomophylo.model.distances import Data, Distances
from tomophylo.model.errors import TomophyloError, collect_warnings, counted, listing, warn
from tomophylo.model.moments import When
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes
from tomophylo.model.records import Reading
from tomophylo.model.vocabulary import Direction, FormatName, MatrixKind, Probing, Progress

_MOST_NAMED = 5  # reasons for leaving files out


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
    query: str | None = None,
    label: str | None = None,
    start: When | None = None,
    stop: When | None = None,
) -> Data:
    """Read probes, a monitor's history, traceroutes or a matrix. The format is detected.

    Args:
        paths: A file, a folder, or a list of them; ``-`` is standard input. Files may be packed
            or in an archive. A URL names a Prometheus server. Its login and CA come from the
            variables ``TOMOPHYLO_PROMETHEUS_TOKEN``, ``_USER``, ``_PASSWORD``, ``_TOKEN_FILE``,
            ``_PASSWORD_FILE`` and ``_CA``.
        source: The root's name. In a matrix it picks a row; among captures, the sender's own;
            among traceroutes with many sources and targets, the tree to build.
        format: Overrides detection: ``wide``, ``delays`` or ``states`` (wide tables), ``long``,
            ``logs``, ``pcap``, ``wireshark``, ``mgen``, ``ping``, ``pings``; ``checks``,
            ``prometheus``, ``smokeping``, ``telegraf``, ``kuma`` or ``atlas-pings`` (histories);
            ``traceroute``, ``tracepath``, ``pathping``, ``mtr``, ``winmtr``, ``atlas``,
            ``scamper``; or ``csv``, ``phylip``, ``nexus``, ``mega``, ``pairs`` or
            ``headerless`` (matrices).
        matrix: What a matrix holds: ``distances``, ``shared`` path lengths, or ``similarities``.
        probing: As for ``Probes``, to override detection.
        direction: ``forward`` or ``reverse``, to override detection.
        stream: Which of several captured streams: its number in the list that the error gives,
            or its address, port or SSRC.
        encoding: The code page of text that is not Unicode.
        delays: False drops the delays of long tables and captures, and the round trips of
            histories, to save memory.
        progress: Called with the bytes read, or a server's seconds fetched, and their total.
        query: For Prometheus, a selector or, at a server, any PromQL that is 1 for up and 0 for
            down. By default a known exporter's series are read.
        label: The Prometheus label that names the hosts.
        start: Keep the probes from here on, as ``Probes.window`` does. At a server ``-2d`` counts
            back from now, and the default is seven days before ``stop``.
        stop: Keep the probes before this.

    Returns:
        ``Probes``, ``Paths`` or ``Distances``, with any doubts about the input in ``warnings``.

    Raises:
        TomophyloError: If a file cannot be read, is past a limit, or is of another kind than the
            rest. The message names the file, the line and the cause.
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
        query=query,
        label=label,
        start=start,
        stop=stop,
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
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    urls = [path for path in listed if is_url(path)]
    with collect_warnings() as skipped:
        for_files = (
            replace(options, format=None) if urls and options.format == "prometheus" else options
        )
        local = (path for path in listed if not is_url(path))
        files = together(file for path in local for file in _files_at(path, for_files))
    if not (files or urls):
        raise TomophyloError("there is nothing to read")
    _check_prometheus(urls, files, options)
    for file in files:
        if isinstance(file.format, Unusable) and file.format is not EMPTY:
            raise file.source.error(f"this is {file.format.noun}")
    if progress is not None:
        *starts, total = accumulate((source.size for source, *_ in files), initial=0)
        for (source, *_), start in zip(files, starts, strict=True):
            source.on_bytes = partial(_report, progress, start, total)
    found: list[Data] = [fetch(url, options, progress) for url in urls]
    for family in _families(files):
        with collect_warnings() as collected:
            data = read_family(family, options)
        warnings = tuple(dict.fromkeys([*skipped, *collected]))
        found.append(revised(data, warnings=warnings))
    if options.start is not None or options.stop is not None:
        if not any(isinstance(data, Probes) for data in found):
            raise TomophyloError("--from and --until pick probes, and this input holds none")
        if not urls:  # a server was asked only for that span
            window = options.start, options.stop
            found = [data.window(*window) if isinstance(data, Probes) else data for data in found]
    if options.matrix != "distances" and not any(isinstance(data, Distances) for data in found):
        raise TomophyloError(
            f"--matrix {options.matrix} needs a matrix with the same labels on rows and columns"
        )
    return found


def fetch(url: str, options: Options, progress: Progress | None = None) -> Probes:
    """Read a history from a Prometheus server."""
    from tomophylo.io.prometheus.live import read_server  # it loads the HTTP client

    with collect_warnings() as collected:
        probes = read_server(url, options, progress)
    return revised(probes, warnings=tuple(collected))


def _check_prometheus(urls: Sequence[str], files: Sequence[File], options: Options) -> None:
    """Refuse inputs that cannot go with a server, and options that need one."""
    formats = [file.format for file in files if isinstance(file.format, ProbeFormat)]
    if urls and len(urls) + len(formats) > 1:
        raise TomophyloError("a server's checks cannot be read with other probes: give one of them")
    is_prometheus = urls or any(format.name == "prometheus" for format in formats)
    if (options.query or options.label) and not is_prometheus:
        raise TomophyloError("--query and --label apply only to Prometheus and its saved answers")


def _report(progress: Progress, start: int, total: int, done: int) -> None:
    progress(start + done, total)


def _files_at(path: PathLike, options: Options) -> list[File]:
    """Return the files to read, and warn of all that might have been one."""
    files, skipped = survey(path, options)
    notable = [item for item in skipped if item.is_notable]
    if not files:
        reasons = "".join(
            f"\n  {name}: {why}" for name, why, _ in (notable or skipped)[:_MOST_NAMED]
        )
        raise TomophyloError(f"{path}: the folder has no data files{reasons}")
    by_reason = defaultdict(list)
    for name, why, _ in notable:
        by_reason[why.partition(". ")[0]].append(name)
    for why, names in list(by_reason.items())[:_MOST_NAMED]:
        warn(f"skipped {listing(names)}: {why}")
    if others := [name for names in list(by_reason.values())[_MOST_NAMED:] for name in names]:
        warn(f"also skipped {listing(others)}: tomophylo inspect says why")
    if len(matrices := [f.source.name for f in files if isinstance(f.format, MatrixFormat)]) > 1:
        raise TomophyloError(f"{path} holds several matrices: name one of {listing(matrices)}")
    return files


def _families(files: Sequence[File]) -> list[list[File]]:
    """Group the files that make one data set. Empty ones count as probes, if there are any."""
    kinds = {type(file.format) for file in files}
    for_empty = TraceFormat if TraceFormat in kinds and ProbeFormat not in kinds else ProbeFormat
    families: dict[object, list[File]] = defaultdict(list)
    for file in files:
        kind = for_empty if file.format is EMPTY else type(file.format)
        families[file if kind is MatrixFormat else kind].append(file)
    return list(families.values())


def read_family(files: Sequence[File], options: Options) -> Data:
    """Read files that make one data set, and note what they were taken for."""
    formats = dict.fromkeys(file.format for file in files if isinstance(file.format, Readable))
    sources = [file.source for file in files]
    if not formats:
        raise TomophyloError(f"{listing(source.name for source in sources)}: the file is empty")
    kind, *others = formats
    data: Data
    if isinstance(kind, TraceFormat):
        data = _read_traces(files, options)
    elif others:
        described = listing(f"{file.source.name} ({file.format.noun})" for file in files)
        raise TomophyloError(f"these files cannot be read together: {described}")
    else:
        data = (
            kind.read(sources, options)
            if isinstance(kind, ProbeFormat)
            else kind.read(sources[0], options)
        )
    readings = []
    for format in formats:
        names = tuple(
            f.source.name
            for f in files
            if f.format is format or (f.format is EMPTY and format is kind)
        )
        readings.append(Reading(names, format.name, counted(len(names), format.noun)))
    return revised(data, read=data.read or tuple(readings))


def _read_traces(files: Sequence[File], options: Options) -> Paths:
    traces: list[Trace] = []
    failed = []
    for file in files:
        before = len(traces)
        if isinstance(file.format, TraceFormat):
            with file.source.blamed():
                traces += file.format.read(file.source, options)
        if file.format is EMPTY:
            warn(f"{file.source.name} is empty")
        elif len(traces) == before:
            failed.append(file.source.name)
    if not traces:
        raise TomophyloError(f"{listing(failed)}: there is no hop of a traceroute. Run it again")
    if failed:
        warn(f"skipped {listing(failed)}: the traceroute failed before its first hop")
    if len(files) > 1:
        return to_paths(traces, options)
    with files[0].source.blamed():
        return to_paths(traces, options)
