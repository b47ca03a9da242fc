"""Finds the files to read, and the format of each."""

import os
from pathlib import Path
from typing import NamedTuple

from tomophylo.io.formats import BY_NAME, EMPTY, LOGS, Format, TraceFormat, Unusable, format_of
from tomophylo.io.options import Options
from tomophylo.io.source import PathLike, Source, suffix_of
from tomophylo.model.errors import TomophyloError, doubt, listing
from tomophylo.model.vocabulary import check_size

_NOT_DATA = (".md", ".nwk", ".newick", ".png", ".svg", ".pdf", ".html", ".py", ".sh", ".ini", ".db")
_SPARE_ENTRIES = 10  # a folder may hold a few files beside those of its receivers


class File(NamedTuple):
    """An input and its format."""

    source: Source
    format: Format


def files_at(path: PathLike, options: Options) -> list[File]:
    """Return a file, or those of a folder that belong together."""
    if not isinstance(path, str | os.PathLike):
        raise TomophyloError(f"expected a path, not {type(path).__name__}")
    is_folder = path != "-" and os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on odd names)
    sources = [Source(one, options.encoding) for one in (_entries(path) if is_folder else [path])]
    files = [File(source, format_of(source, options)) for source in sources]
    if is_folder and options.format is None:
        files = _main_kind(files)
    for source, kind in files:
        if isinstance(kind, Unusable) and kind is not EMPTY:
            raise source.error(f"this is {kind.name}")
    return files


def _entries(folder: PathLike) -> list[Path]:
    try:
        entries = sorted(Path(folder).iterdir())
    except OSError as error:
        raise TomophyloError(f"{folder}: {error.strerror}") from None
    check_size(len(entries) - _SPARE_ENTRIES)
    if not (kept := list(filter(_may_be_data, entries))):
        inner = [entry.name for entry in entries if entry.is_dir()]
        hint = f"; name one of its folders: {listing(inner)}" if inner else ""
        raise TomophyloError(f"{folder}: the folder has no data files{hint}")
    return kept


def _may_be_data(entry: Path) -> bool:
    name = entry.name.lower()
    is_about = name.partition(".")[0] in ("readme", "license", "licence")
    return not (entry.is_dir() or name[0] == "." or is_about or suffix_of(entry) in _NOT_DATA)


def _main_kind(files: list[File]) -> list[File]:
    """Keep the captures, the traceroutes or the long tables; failing those, all are logs."""
    traces = [kind for kind in BY_NAME.values() if isinstance(kind, TraceFormat)]
    for kinds in ([BY_NAME["pcap"]], traces, [BY_NAME["long"]]):
        if not (wanted := [source for source, kind in files if kind in kinds]):
            continue
        others = [source for source, kind in files if kind not in (*kinds, EMPTY)]
        # A file with the others' extension is theirs, and damaged, not a stranger.
        suffixes = {source.suffix for source in wanted} - {".csv", ".txt"}
        for source in others:
            if source.suffix in suffixes:
                raise source.error("this file is not in the format of the others in its folder")
        if others:
            doubt(f"skipped files of another kind: {listing(source.name for source in others)}")
        return [file for file in files if file.format in (*kinds, EMPTY)]
    if len(files) == 1:
        return files
    return [File(source, kind if isinstance(kind, Unusable) else LOGS) for source, kind in files]
