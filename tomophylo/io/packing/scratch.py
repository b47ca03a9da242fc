"""A temporary folder, and the limits on what one packed file may put there."""

import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

from tomophylo.io.source import Source
from tomophylo.model.errors import TomophyloError
from tomophylo.model.vocabulary import MAX_RECEIVERS

# Outcomes with little loss pack a hundredfold. A small file must still not fill the disk.
_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH = 2**30, 200
_MOST_MEMBERS = 3 * MAX_RECEIVERS  # a folder, a log and a stray for each


@dataclass
class _Allowance:
    most_bytes: int
    used_bytes: int = 0
    members: int = 0


class Scratch:
    """A folder that lasts while anything refers to it. Nested files share one allowance."""

    def __init__(self, source: Source) -> None:
        self.source, self.path = source, Path(mkdtemp(prefix="tomophylo-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        self.omitted: list[str] = []  # the links and devices of an archive
        self._numbers = count()
        self.allowance: _Allowance = (
            source.owner.allowance
            if isinstance(source.owner, Scratch)
            else _Allowance(max(_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH * source.size))
        )

    def expect(self, size: int) -> None:
        """Refuse ahead of time what says that it is too large."""
        if self.allowance.used_bytes + size > (most := self.allowance.most_bytes):
            raise self.source.error(f"unpacked, it is past the limit of {most >> 20:,} MiB")

    def use(self, size: int) -> None:
        """Count bytes that were unpacked."""
        self.expect(size)
        self.allowance.used_bytes += size

    def count_member(self) -> None:
        """Note one more entry of an archive."""
        self.allowance.members += 1
        if self.allowance.members > _MOST_MEMBERS:
            raise self.source.error(f"the archive is past the limit of {_MOST_MEMBERS:,} files")

    def write(self, chunks: Iterable[bytes], path: Path | None = None) -> Path:
        """Write a new file, counting its real size."""
        path = path or self.path / str(next(self._numbers))
        with path.open("xb") as file:
            for chunk in chunks:
                self.use(len(chunk))
                file.write(chunk)
        return path

    def seekable(self) -> Path:
        """Return the source's content as a plain file, for formats whose index comes last."""
        return self.write(self.source.chunks()) if self.source.is_packed() else self.source.path

    def as_source(self, chunks: Iterable[bytes]) -> Source:
        """Return CSV under the name of the file that it came from."""
        table = Source(self.write(chunks), name=self.source.name, owner=self)
        table.suffix = ".csv"  # the name's own would suggest another format
        return table


@contextmanager
def unpacking(source: Source, noun: str) -> Iterator[Scratch]:
    """Give a folder to unpack into, and word whatever a library raises on a damaged file."""
    try:
        yield Scratch(source)
    except TomophyloError:
        raise
    except Exception as error:  # these libraries let errors of many types through
        cause = getattr(error, "strerror", None) or f"it is damaged or cut off ({error})"
        raise source.error(f"the {noun} cannot be unpacked: {cause}") from None
