"""Distance matrices as CSV: labels across the top and, usually, down the side."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pyarrow as pa

from tomophylo.io.matrices.layouts import LAYOUTS, number_rows, row_columns, to_distances
from tomophylo.io.options import Options
from tomophylo.io.output import csv_lines
from tomophylo.io.source import Source
from tomophylo.io.specimen import Specimen
from tomophylo.io.text import cells
from tomophylo.io.text.dialect import is_value, look_alike_key
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import Table, guard, unguard
from tomophylo.model.base import Floats, checked_names
from tomophylo.model.distances import Distances
from tomophylo.model.errors import TomophyloError, counted, listing, quoted

_MOSTLY = 0.7  # of a matrix's cells are numbers, even if one is damaged
_CELLS_AT_ONCE = 2**21  # bounds the text that waits to be converted


def is_matrix(specimen: Specimen) -> bool:
    """Say whether the rows are labelled like the columns, or form a square with a 0 diagonal."""
    if (table := specimen.table) is None:
        return False
    header, sample = _trimmed(table.header), table.sample
    is_headless = len(header) > 2 and set(header) <= {"0", "1"}
    if not sample or len(sample) > len(header) + 1 or is_headless:
        return False
    filled = [cell for row in sample for cell in row[1:] if cell]
    if sum(map(is_value, filled)) < _MOSTLY * len(filled) or (not filled and len(header) > 2):
        return False
    firsts = [row[0] for row in sample if row[0]]
    if role_of(header[0]) == "seq" and all(map(is_value, firsts)):
        return False
    if (
        firsts
        and len(set(firsts)) == len(firsts)
        and 2 * len(set(firsts) & set(header)) > len(firsts)
    ):
        return True
    if not header[0] and not any(map(is_value, firsts)):
        return True
    return _is_bare(table) and any(cells.flag_word(c) not in cells.FLAG_WORDS for c in sample[0])


def read_csv_matrix(source: Source, options: Options) -> Distances:
    """Read a square matrix or either triangle. Rows are matched to columns by label."""
    table = Table(source)
    header = [unguard(cell) for cell in _trimmed(table.header)]
    bare = _is_bare(table)
    side = {unguard(row[0]) for row in table.sample}
    has_corner = not bare and (not header[0] or header[0] not in side)
    if not bare and len(table.sample) < len(header) - 1 and header[0]:  # the sample is only a part
        has_corner = header[0] not in {unguard(row[0]) for _, row in table.rows()}
    with source.blamed():
        labels = checked_names(header[has_corner:], "column")
    position = {label: column for column, label in enumerate(labels)}
    by_look: dict[str, list[str]] = {}  # case tells labels apart only where it has to
    for label in labels:
        by_look.setdefault(look_alike_key(label).casefold(), []).append(label)
    rows: dict[int, Floats] = {}
    names = list(labels)  # as the rows spell them, since headers are what gets restyled
    for line, label, values in _number_rows(table, labels if bare else None):
        alike = by_look.get(look_alike_key(label).casefold(), [])
        written, label = label, alike[0] if len(alike) == 1 else label
        if label not in position:
            raise source.error(
                f"the row {quoted(label)} has no column; those are {listing(labels)}", line
            )
        if position[label] in rows:
            raise source.error(f"there is a second row called {quoted(label)}", line)
        if len(values) > len(labels):
            raise source.error(
                f"the row has {len(values)} values for {counted(len(labels), 'column')}", line
            )
        rows[position[label]], names[position[label]] = values, written
    if absent := [label for label in labels if position[label] not in rows]:
        raise source.error(f"there is no row for {listing(absent)}")
    size = len(labels)
    if (given := sum(map(len, rows.values()))) < size * (
        size - 1
    ) // 2:  # before the square is made
        with source.blamed():
            _refuse_missing(rows, labels, given)
    # An upper triangle may be pushed to the left, with no empty cells before it.
    pushed = next(
        (
            layout
            for layout in LAYOUTS[3:]
            if all(len(rows[row]) == len(row_columns(layout, row, size)) for row in range(size))
        ),
        None,
    )
    matrix = np.full((size, size), np.nan)
    for row in range(size):
        values = rows.pop(row)
        matrix[row, row_columns(pushed, row, size) if pushed else slice(len(values))] = values
    return to_distances(matrix, names, source, options)


def csv_matrix_lines(distances: Distances) -> Iterator[str]:
    """Yield the square matrix, with an empty corner."""
    yield from csv_lines([["", *map(guard, distances.labels)]])
    yield from csv_lines([guard(label), *row] for label, row in number_rows(distances))


def _refuse_missing(rows: dict[int, Floats], labels: tuple[str, ...], given: int) -> None:
    for row, column in combinations(range(len(labels)), 2):
        if len(rows[row]) <= column and len(rows[column]) <= row:
            raise TomophyloError(
                f"the distance between {quoted(labels[row])} and {quoted(labels[column])} is "
                f"missing: {counted(given, 'value')} cannot fill a triangle"
            )


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((column + 1 for column, cell in enumerate(row) if cell), default=1)]


def _is_bare(table: Table) -> bool:
    """Say whether the rows have no labels, which the zeros down the diagonal give away."""
    header = _trimmed(table.header)
    return (
        len(table.sample) > 1
        and bool(header[0])
        and table.sample[0][0] not in header
        and all(
            len(_trimmed(row)) == len(header) > number and cells.flag_word(row[number]) == "0"
            for number, row in enumerate(table.sample)
        )
    )


def _number_rows(table: Table, labels: tuple[str, ...] | None) -> Iterator[tuple[int, str, Floats]]:
    """Yield each row's line, label and values. Many rows at once settle what a comma means."""
    waiting: list[tuple[int, str, list[str]]] = []

    def converted() -> Iterator[tuple[int, str, Floats]]:
        stops = np.cumsum([len(row) for _, _, row in waiting])
        texts = pa.array([cell for _, _, row in waiting for cell in row], pa.string())
        try:
            values = cells.numbers(texts, table.delimiter)
        except cells.BadCell as error:
            line = waiting[np.searchsorted(stops, error.index, side="right")][0]
            raise table.source.error(str(error), line) from None
        for (line, label, row), stop in zip(waiting, stops, strict=True):
            yield line, label, values[stop - len(row) : stop]
        waiting.clear()

    for number, (line, row) in enumerate(table.rows()):
        row = _trimmed(row)
        if labels is None:
            waiting.append((line, unguard(row[0]), row[1:]))
        else:
            waiting.append((line, labels[min(number, len(labels) - 1)], row))
        if len(waiting) * len(table.header) > _CELLS_AT_ONCE:
            yield from converted()
    yield from converted()
