"""Writes a file whole or not at all."""

import csv
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import StringIO
from pathlib import Path
from typing import IO, Literal, cast

from tomophylo.io.source import PathLike
from tomophylo.model.errors import TomophyloError

# What is being written. Only probes, paths and a matrix may replace a measurement, of their kind.
OutputKind = Literal["result", "probes", "paths", "matrix", "log"]
SIGNATURE = "Written by tomophylo"  # tells our trees and pictures from the user's own

_GZIP_LEVEL = 6  # the gzip program's default: Python's 9 is far slower for little gain
_DRAFT_NAME_BYTES = 6  # random enough that runs which share a folder never collide


@contextmanager
def whole_file(path: PathLike, kind: OutputKind = "result") -> Iterator[IO[bytes]]:
    """Yield a stream whose content replaces the file once it is complete. ``.gz`` packs it."""
    with writing(path):
        if path == "-":
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
            return
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device has no content
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        if target.exists():
            # The readers are needed to recognize the file, and some of them import this module.
            from tomophylo.io.replacing import check_replaceable

            check_replaceable(path if Path(path).exists() else target, kind)
        with _draft_beside(target) as draft:
            with draft.open("xb") as stream:
                if Path(path).suffix.lower() == ".gz":
                    with gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0) as packed:
                        yield cast("IO[bytes]", packed)
                else:
                    yield stream
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


def check_writable(path: str) -> None:
    """Refuse a path that cannot or should not be written, by trying all but the writing."""
    if path == "-":
        if sys.stdout is None:
            raise unwritable(path, "it is closed")
        return
    with writing(path):
        with suppress(FileNotFoundError):
            Path(path).stat()  # fails on a name too long, or a loop of links
        if Path(path).is_dir() or path.endswith(("/", os.sep)):
            raise unwritable(path, "it is a folder")
        if Path(path).exists():
            if not os.access(path, os.W_OK):
                raise unwritable(path, "it is read-only")
            if not Path(path).is_file():
                return
        target = Path(path).resolve()
        # resolve() alone would let absent/../name through, to a file that was never looked at.
        if not (Path(path).parent.is_dir() and target.parent.is_dir()):
            raise unwritable(path, "its folder does not exist")
        if target.exists() and not Path(path).exists():
            raise unwritable(path, "it is a link through a folder that does not exist")
        with _draft_beside(target) as draft:
            draft.touch(exist_ok=False)


def unwritable(path: PathLike, cause: object) -> TomophyloError:
    """Return an error that names the output and the cause."""
    name = "standard output" if path == "-" else os.fspath(path)
    return TomophyloError(f"cannot write {name}: {cause}")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Put the output's name on the system's errors. A reader that has left is no error."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error.strerror or error) from None


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{secrets.token_hex(_DRAFT_NAME_BYTES)}.part")
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, pieces: Iterable[str], kind: OutputKind = "result") -> None:
    """Write text as UTF-8."""
    with whole_file(path, kind) as stream:
        for piece in pieces:
            stream.write(piece.encode())


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Yield each row as a line of CSV."""
    line = StringIO()
    plain = csv.writer(line, lineterminator="\n")
    quoting = csv.writer(line, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in map(list, rows):
        plain.writerow(row)
        # Unquoted, these would pass for a comment or for another delimiter.
        if line.getvalue().startswith(("#", "//")) or any(c in line.getvalue() for c in ";|"):
            line.truncate(line.seek(0))
            quoting.writerow(row)
        yield line.getvalue()
        line.truncate(line.seek(0))
