"""Holds the rows of long tables, grouped by receiver, in a temporary file once they are many."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.model.base import Ints
from tomophylo.model.errors import TomophyloError
from tomophylo.model.vocabulary import MAX_ROWS

_IN_MEMORY_BYTES = 8 * 2**20  # small tables never touch the disk


class Grouped:
    """One batch of rows as records, sorted by receiver."""

    def __init__(self, names: list[str], which: Ints, fields: dict[str, Any]) -> None:
        self.names = list(dict.fromkeys(names))
        if len(self.names) < len(names):  # spellings that differ only in their padding
            which = np.array([self.names.index(name) for name in names])[which]
        which = which.astype(np.min_scalar_type(len(names)))  # small keys get a radix sort
        order = np.argsort(which, kind="stable")
        self.counts = np.bincount(which, minlength=len(self.names)).tolist()
        # Within a batch the sequence numbers usually span little, and are stored from their least.
        seq = fields.pop("seq")
        self.least = int(seq.min()) if len(seq) else 0
        narrow = seq.max(initial=self.least) - self.least < 2**32
        kinds = [("seq", np.uint32 if narrow else np.int64), ("row", np.uint32)]
        self.records = np.empty(len(order), [*kinds, *((k, v.dtype) for k, v in fields.items())])
        self.records["seq"], self.records["row"] = (seq - self.least).take(order), order
        for name, values in fields.items():
            self.records[name] = values.take(order)


class _Piece(NamedTuple):
    """One receiver's rows in one batch."""

    offset: int
    size: int
    kind: np.dtype[Any]
    least: int
    first_row: int


class RowSpool:
    """Gives back each receiver's rows in file order."""

    def __init__(self, file: SpooledTemporaryFile[bytes]) -> None:
        self._file = file
        self._pieces: dict[str, list[_Piece]] = defaultdict(list)
        self._rows = 0
        self._reading = Lock()

    @property
    def names(self) -> list[str]:
        """The receivers, in the order of their first rows."""
        return list(self._pieces)

    def add(self, batch: Grouped) -> None:
        """Store a batch."""
        if self._rows + len(batch.records) > MAX_ROWS:
            raise TomophyloError(f"the rows are past the limit of {MAX_ROWS:,}")
        offset, kind = self._file.tell(), batch.records.dtype
        try:
            self._file.write(batch.records.view(np.uint8).data)
        except OSError as error:
            raise TomophyloError(
                f"cannot write to the temporary folder: {error.strerror}"
            ) from None
        for name, count in zip(batch.names, batch.counts, strict=True):
            pieces = self._pieces[name]
            if pieces and pieces[0].kind.names != kind.names:
                raise TomophyloError(f"the tables that list {name} have different columns")
            pieces.append(_Piece(offset, count, kind, batch.least, self._rows))
            offset += count * kind.itemsize
        self._rows += len(batch.records)

    def log(self, name: str) -> Log:
        """Return one receiver's rows."""
        _, sizes, kinds, least, first_rows = zip(*self._pieces[name], strict=True)
        kind = max(set(kinds), key=lambda one: one.itemsize)
        records, start = np.empty(sum(sizes), kind), 0
        with self._reading:
            for piece in self._pieces[name]:
                self._file.seek(piece.offset)
                place = records[start : (start := start + piece.size)]
                if piece.kind == kind:
                    self._file.readinto(place.view(np.uint8).data)
                else:
                    place[:] = np.frombuffer(
                        self._file.read(piece.size * piece.kind.itemsize), piece.kind
                    )
        fields: dict[str, Any] = {}
        for field, bases in (("seq", least), ("row", first_rows)):
            fields[field] = np.repeat(bases, sizes)
            fields[field] += records[field]
        # Within records the fields are unaligned, and slow to compute with.
        fields |= {field: records[field].copy() for field in kind.names if field not in fields}
        return Log(**fields)


@contextmanager
def spilling() -> Iterator[RowSpool]:
    """Give an empty spill, whose temporary file goes at the end."""
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        yield RowSpool(file)
