"""Checks a command's outputs before any work, so that it fails early and destroys nothing."""

import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from tomophylo.io.output import check_writable, unwritable, writing
from tomophylo.io.source import CHUNK_BYTES, Source, suffix_of
from tomophylo.model.errors import TomophyloError

_Identity = tuple[int, int]  # the device and the inode, which every name of a file shares

# How our results begin. None is a measurement, so a rerun may replace them in an input folder.
_RESULT = re.compile(
    rb"""(?isx)
    (\[&\w\]\s*)? \( [^\n]* ; \s* \Z                        # Newick
    | \#NEXUS (?!.*BEGIN\s+(DISTANCES|DATA|CHARACTERS)) .* BEGIN\s+TREES
    | (<\?xml[^>]*>\s*)? <(\w+:)?(nexml|phyloxml)\b
    | parent,child,length,loss_rate,                        # the table of links
    | kind,parent,child,receivers,                          # and that of incidents
    | alias,name\n
    | <!doctype\ html | (<\?xml[^>]*>\s*)? <(!doctype\ )?svg | \x89PNG | %PDF
    """
)
_MATRIX = re.compile(
    rb"""(?isx)
    ("")? , (?!"?\d+"?,) ([^,\n]+) , [^\n]* \n \2 , "?0\b   # a name, not a probe, at 0 from itself
    | \s* \d+ \n \S+ \ +0\b                                 # PHYLIP
    | \#NEXUS .* BEGIN\s+DISTANCES
    """
)
# Under another name an empty file may be data: the log of a receiver that heard nothing.
_RESULT_SUFFIXES = (".nwk", ".newick", ".html", ".png", ".svg", ".pdf")


def add_underscore_argument(add: Callable[..., object]) -> None:
    """Add the flag that every command which writes trees has."""
    add(
        "--bare-underscores",
        action="store_true",
        help="write Genus_species without quotes in Newick and NEXUS trees, for R's ape",
    )


def check_outputs(
    outputs: Iterable[str | None], inputs: Iterable[str | None] = (), *, matrix: str | None = None
) -> None:
    """Refuse outputs that cannot be written, or that would destroy an input or each other.

    Args:
        outputs: Paths, ``-`` for standard output, or None for what was not asked for.
        inputs: Files, folders or ``-``. All under a folder is protected but earlier results.
        matrix: The output that may also replace an earlier matrix in an input folder.
    """
    given = list(filter(None, inputs))
    read = {_identity(path, sys.stdin) for path in given} - {None}
    written: set[object] = set()
    for output in filter(None, outputs):
        check_writable(output)
        identity = _identity(output, sys.stdout)
        names = {identity, _place(output)} - {None}
        if identity in read or names & written:
            raise unwritable(output, "it is an input, or another output")
        written |= names
        if identity is None or (output == "-" and not os.fstat(sys.stdout.fileno()).st_size):
            continue  # there is nothing to lose
        for file in _files_under(path for path in given if path != "-"):
            if _identity(file) == identity and not _is_result(file, output == matrix):
                raise unwritable(output, f"it is an input, as {file} in an input folder")


def check_plot(path: str | None) -> None:
    """Refuse a picture of an unknown format."""
    if path is not None:
        from tomophylo.report.plots.figures import picture_format

        picture_format(path)


def show(text: object, end: str = "\n") -> None:
    """Print to standard output, with a plain error if it cannot be written."""
    check_writable("-")
    with writing("-"):
        print(text, end=end, flush=True)


def _identity(path: str, standard: TextIO | None = None) -> _Identity | None:
    """Identify a file or a pipe. Terminals, sockets and other devices may be shared."""
    with suppress(OSError, ValueError):
        status = os.fstat(standard.fileno()) if path == "-" and standard else Path(path).stat()
        if stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _place(output: str) -> object:
    """Identify an output that has no file yet."""
    if output == "-":
        return output
    target = Path(output).resolve()
    if Path(output).exists():
        return None
    folder = target.parent.stat()
    return folder.st_dev, folder.st_ino, os.path.normcase(target.name)


def _files_under(folders: Iterable[str]) -> Iterator[str]:
    """Yield the files at any depth, following links and entering each folder once."""
    seen: set[Path] = set()
    for top in folders:
        for folder, inner, files in os.walk(top, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                inner.clear()
            else:
                seen.add(real)
                yield from (str(Path(folder, name).absolute()) for name in files)


def _is_result(file: str, or_matrix: bool) -> bool:
    if not Path(file).is_file():
        return False
    try:
        start = Source(file).head(CHUNK_BYTES)
    except TomophyloError:
        return False
    if not start:
        return suffix_of(file) in _RESULT_SUFFIXES
    return bool(_RESULT.match(start) or (or_matrix and _MATRIX.match(start)))
