"""Holds the rows of a long table, grouped by receiver, in a temporary file once they are many."""

from collections import defaultdict
from tempfile import SpooledTemporaryFile
from types import TracebackType
from typing import Any, Self

import numpy as np

from tomophylo.io.sequence import Log
from tomophylo.model.base import Ints
from tomophylo.model.errors import TomophyloError

_IN_MEMORY_BYTES = 8 * 2**20


class Grouped:
    """One batch of rows, sorted by receiver, as records."""

    def __init__(self, names: list[str], which: Ints, fields: dict[str, Any]) -> None:
        self.names = list(dict.fromkeys(names))
        if len(self.names) < len(names):  # spellings that differ only in their padding
            which = np.array([self.names.index(name) for name in names])[which]
        order = np.argsort(which.astype(np.min_scalar_type(len(names))), kind="stable")
        self.counts = np.bincount(which, minlength=len(self.names)).tolist()
        kinds = [(name, values.dtype) for name, values in fields.items()]
        self.records = np.empty(len(order), dtype=[*kinds, ("row", np.int32)])
        for name, values in fields.items():
            self.records[name] = values.take(order)
        self.records["row"] = order


class Spill:
    """Gives back each receiver's rows in file order."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (closed by __exit__)
        self._kinds: dict[str, np.dtype[Any]] = {}
        # For each receiver and batch: the offset in the file, the rows, and the batch's first row.
        self._pieces: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        self.rows = 0

    @property
    def names(self) -> list[str]:
        """The receivers, in the order of their first rows."""
        return list(self._pieces)

    def add(self, batch: Grouped) -> None:
        """Store a batch."""
        offset = self._file.tell()
        self._file.write(batch.records.view(np.uint8).data)
        for name, count in zip(batch.names, batch.counts, strict=True):
            if self._kinds.setdefault(name, batch.records.dtype) != batch.records.dtype:
                raise TomophyloError(f"the tables that list {name} have different columns")
            self._pieces[name].append((offset, count, self.rows))
            offset += count * batch.records.itemsize
        self.rows += len(batch.records)

    def log(self, name: str) -> Log:
        """Return one receiver's rows."""
        pieces = self._pieces[name]
        kind = self._kinds[name]
        records = np.empty(sum(piece[1] for piece in pieces), dtype=kind)
        octets, filled = records.view(np.uint8), 0
        for offset, count, _ in pieces:
            self._file.seek(offset)
            filled += self._file.readinto(octets[filled : filled + count * kind.itemsize].data)
        fields: dict[str, Any] = {
            field: np.ascontiguousarray(records[field]) for field in kind.names or ()
        }
        _, counts, firsts = np.array(pieces).T
        return Log(**fields | {"row": fields["row"] + np.repeat(firsts, counts)})

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._file.close()
