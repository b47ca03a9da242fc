"""Writes a file whole or not at all."""

import csv
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import IO, cast

from tomophylo.io.source import PathLike
from tomophylo.model.errors import TomophyloError


@contextmanager
def whole_file(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a stream whose content replaces the file once it is complete. ``.gz`` packs it."""
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device has no content
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            with draft.open("xb") as stream:
                if Path(path).suffix.lower() == ".gz":
                    with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                        yield cast("IO[bytes]", packed)
                else:
                    yield stream
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise TomophyloError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def write_text(path: PathLike, pieces: Iterable[str]) -> None:
    """Write text as UTF-8."""
    with whole_file(path) as stream:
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
