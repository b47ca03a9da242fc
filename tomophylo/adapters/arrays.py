"""Matrices from arrays: square ones, SciPy's condensed vectors and pandas frames."""

from collections.abc import Iterable
from math import isqrt
from typing import Any

import numpy as np

from tomophylo.model.base import Floats, as_floats, checked_names
from tomophylo.model.distances import Distances
from tomophylo.model.errors import TomophyloError, listing


def distances_from_array(array: Any, labels: Iterable[str] | None) -> Distances:
    """Return the distances of a square or condensed array. Rows without labels count from 0."""
    values = as_floats(array, "the matrix")
    if values.ndim == 1:
        values = _expanded(values)
    _check_square(values.shape)
    return Distances(values, map(str, range(len(values))) if labels is None else labels)


def distances_from_frame(frame: Any) -> Distances:
    """Return the distances of a pandas frame, whose rows and columns may differ in order."""
    if frame.shape[1] == len(frame) + 1 and _is_counted(frame.index):
        frame = frame.set_index(frame.columns[0])  # as read_csv leaves it without index_col
    _check_square(frame.shape)
    rows, columns = checked_names(frame.index, "row"), checked_names(frame.columns, "column")
    if set(rows) != set(columns):
        if _is_counted(frame.index):
            rows = columns
        elif _is_counted(frame.columns):
            columns = rows
        else:
            raise TomophyloError(
                "the frame's rows and columns must have the same labels, but only one of them has "
                f"{listing(sorted(set(rows) ^ set(columns)))}"
            )
    place = {label: number for number, label in enumerate(columns)}
    try:
        cells = frame.astype(float).to_numpy()  # NumPy alone would refuse pd.NA
    except (TypeError, ValueError) as error:
        raise TomophyloError(f"a frame of distances must hold only numbers: {error}") from None
    values = cells[:, [place[label] for label in rows]]
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    return Distances(np.where(np.isnan(values), values.T, values), rows)  # one triangle will do


def _is_counted(axis: Any) -> bool:
    """Say whether a frame's axis has only the numbers that pandas gives by default."""
    return list(axis) == list(range(len(axis)))


def _expanded(condensed: Floats) -> Floats:
    from scipy.spatial.distance import squareform

    size = (1 + isqrt(1 + 8 * len(condensed))) // 2
    if size < 2 or size * (size - 1) // 2 != len(condensed):
        raise TomophyloError(
            f"a condensed matrix of n taxa has n(n-1)/2 distances, and {len(condensed)} fits no n"
        )
    return squareform(condensed)


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise TomophyloError(
            f"a distance matrix is square or a condensed vector, but this has shape {shape}. "
            "Outcomes of probes go through Probes(), and observations through SciPy's pdist()"
        )
