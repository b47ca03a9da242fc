"""What the three matrix formats share: triangles, numbers, and the step to Distances."""

from collections.abc import Iterator, Sequence

import numpy as np

from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.model.base import Floats, revised
from tomophylo.model.distances import Distances
from tomophylo.model.vocabulary import DEFAULT_SOURCE

# Each layout is a triangle, and whether its rows include the diagonal.
Layout = tuple[str, bool]
LAYOUTS: tuple[Layout, ...] = (
    ("both", True),
    ("lower", False),
    ("lower", True),
    ("upper", False),
    ("upper", True),
)


def row_columns(layout: Layout, row: int, size: int) -> Sequence[int]:
    """Return the columns that a row lists."""
    triangle, diagonal = layout
    if triangle == "lower":
        return range(row + diagonal)
    if triangle == "upper":
        return range(row + (not diagonal), size)
    return range(size) if diagonal else [column for column in range(size) if column != row]


def completed(matrix: Floats, options: Options) -> Floats:
    """Fill each blank from the other half and, for distances, a blank diagonal with 0."""
    blank = np.isnan(matrix)
    matrix[blank] = matrix.T[blank]
    if options.matrix == "distances":
        np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), 0, matrix.diagonal()))
    return matrix


def to_distances(
    matrix: Floats, labels: Sequence[str], source: Source, options: Options
) -> Distances:
    """Validate a matrix. A row called ``source`` is the source unless another is named."""
    with source.blamed():
        matrix = completed(matrix, options)
        if options.matrix == "shared":
            distances = Distances.from_shared(matrix, labels, options.root)
        else:
            named = options.source is not None or (DEFAULT_SOURCE in labels)
            distances = Distances(matrix, labels, options.root if named else None)
    return revised(distances, direction=options.flow)


def number_rows(distances: Distances) -> Iterator[tuple[str, Iterator[str]]]:
    """Yield each label with its row as text that reads back exactly."""
    for label, row in zip(distances.labels, distances.matrix, strict=True):
        yield label, map(repr, row.tolist())
