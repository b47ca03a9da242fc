"""One input: a file or standard input, compressed or not, that can be read more than once."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Any

from tomophylo.model.errors import TomophyloError, escape_undecodable

PathLike = str | os.PathLike[str]
CHUNK_BYTES = 4 * 2**20  # large enough to hide the cost of a call, and small beside the data
_MAGIC_BYTES = 10


def _open_zstandard(raw: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(raw, "zstd")


_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,  # a block, or the end of an empty file
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstandard,  # pzstd starts with an index
}
NEXUS_SUFFIXES = (".nex", ".nexus", ".nxs")
PHYLIP_SUFFIXES = (".phy", ".phylip", ".dist")
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zstd")
# Only these are cut from a receiver's file name, since a host's name has dots of its own.
_EXTENSIONS = (
    *(".csv", ".tsv", ".tab", ".txt", ".log", ".dat", ".out", ".seq", ".drc", ".xlsx", ".parquet"),
    *(".pcap", ".pcapng", ".cap", ".dump", ".json", ".jsonl", ".ndjson", ".xlsm", ".pq"),
)


class LocatedError(TomophyloError):
    """An error that names its file already."""


class Source:
    """An input and its name. ``-`` is standard input.

    A temporary file has the ``name`` that the user knows it by, and an ``owner`` that keeps it.

    Attributes:
        stem: The file's name without its folder and its known extensions.
        site: The folder that stands for one receiver, if the file is in one.
    """

    def __init__(
        self, path: PathLike, encoding: str | None = None, *, name: str = "", owner: object = None
    ) -> None:
        name = name or ("standard input" if path == "-" else os.fspath(path))
        self.name = escape_undecodable(name)
        self.site: str | None = None
        self.owner = owner
        self.encoding = encoding
        self.on_bytes: Callable[[int], object] | None = None
        self.path = Path(path)
        self.suffix = suffix_of(self.name)
        self.stem = _unpacked_name(Path(self.name))
        if self.suffix in _EXTENSIONS:
            self.stem = self.stem[: -len(self.suffix)]
        with self._reading():
            if path == "-" or not self.path.is_file():
                self._spool(path)
            self.size = self.path.stat().st_size

    @property
    def receiver(self) -> str:
        """The name of the host whose records these are, unless they say so themselves."""
        return self.site or self.stem

    def with_encoding(self, encoding: str) -> "Source":
        """Return the same content, to be decoded another way."""
        return Source(self.path, encoding, name=self.name, owner=self)

    def is_packed(self) -> bool:
        """Say whether the file is compressed."""
        with self._reading(), self.path.open("rb") as raw:
            return _unpacker(raw.read(_MAGIC_BYTES)) is not None

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Give the content, unpacked, as a stream."""
        with self._streams() as (_, stream):
            yield stream

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        """Yield the content, unpacked. Every chunk but the last has ``size`` bytes."""
        with self._reading(), self._streams() as (raw, stream):
            while chunk := stream.read(size):
                if self.on_bytes:
                    self.on_bytes(raw.tell())
                yield chunk

    def head(self, size: int) -> bytes:
        """Return the first bytes of the content."""
        return next(self.chunks(size), b"")

    def error(self, cause: str, line: int | None = None) -> TomophyloError:
        """Return an error that names the file, the line and the cause."""
        return LocatedError(f"{self.name}{f', line {line}' if line else ''}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this file's name on errors from layers that know nothing of files."""
        try:
            yield
        except LocatedError:
            raise
        except TomophyloError as error:
            raise self.error(str(error)) from None

    @contextmanager
    def _streams(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with self.path.open("rb") as raw:
            unpack = _unpacker(raw.peek(_MAGIC_BYTES))
            with unpack(raw) if unpack else raw as stream:
                yield raw, stream

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            cause = getattr(error, "strerror", None) or f"the compressed data are damaged ({error})"
            raise self.error(cause) from None

    def _spool(self, path: PathLike) -> None:
        """Copy a pipe to a temporary file."""
        if path == "-" and sys.stdin is None:
            raise self.error("it is closed")
        with NamedTemporaryFile(delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            if path == "-":
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with self.path.open("rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
        self.path = Path(copy.name)


def suffix_of(path: PathLike) -> str:
    """Return the extension in lower case, looking past one for compression."""
    return Path(_unpacked_name(Path(path))).suffix.lower()


def _unpacker(start: bytes) -> Callable[..., Any] | None:
    return next((unpack for magic, unpack in _UNPACKERS.items() if re.match(magic, start)), None)


def _unpacked_name(path: Path) -> str:
    return path.stem if path.suffix.lower() in _PACKED else path.name
