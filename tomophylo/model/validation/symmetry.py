"""Checks that a given matrix is square, finite and symmetric."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tomophylo.model.base import Floats, as_floats
from tomophylo.model.bits import bands
from tomophylo.model.errors import TomophyloError, quoted, warn

# Two halves of a matrix may differ by rounding: this share of the value, or of the largest value.
_ROUNDING, ROUNDING_FLOOR = 1e-3, 1e-5
# With a warning they may differ as by rounding to two decimals, up to this share of the value.
_TWO_DECIMALS, _COARSE_ROUNDING = 0.005, 0.05
# Sums of distances must not overflow.
_LARGEST = 1e100


def pair_name(names: Sequence[str], row: int, column: int) -> str:
    """Name the two ends of a cell, for a message."""
    return f"{quoted(names[row])} and {quoted(names[column])}"


def symmetric(matrix: ArrayLike, names: Sequence[str]) -> Floats:
    """Return the matrix, with halves that differ only by rounding averaged."""
    if not names:
        raise TomophyloError("there are no receivers: the matrix is empty")
    values = as_floats(matrix, "the matrix")
    if values.shape != (len(names), len(names)):
        raise TomophyloError(
            f"the matrix has shape {values.shape}, but {len(names)} labels need a square one"
        )
    largest = np.maximum(values.max(), -values.min())
    if not largest < _LARGEST:
        row, column = np.argwhere(~(np.abs(values) < _LARGEST))[0]
        value = values[row, column]
        fault = "missing" if np.isnan(value) else "infinite" if np.isinf(value) else "too large"
        raise TomophyloError(f"the distance between {pair_name(names, row, column)} is {fault}")
    coarse = ""

    def halves(odd: Floats, start: int) -> str:
        row, column = np.argwhere(odd)[0] + start
        one, other = values[row, column], values[column, row]
        return f"{pair_name(names, row, column)} are {one:g} apart one way and {other:g} the other"

    for band in bands(len(names)):
        upper, lower = values[band, band.start :], values[band.start :, band].T
        if np.array_equal(upper, lower):
            continue
        mean = (upper + lower) / 2
        excess = np.abs(upper - lower) - _ROUNDING * np.abs(mean) - ROUNDING_FLOOR * largest
        if (odd := excess > np.minimum(_TWO_DECIMALS, _COARSE_ROUNDING * np.abs(mean))).any():
            raise TomophyloError(f"the matrix is not symmetric: {halves(odd, band.start)}")
        if not coarse and (excess > 0).any():
            coarse = halves(excess > 0, band.start)
        upper[:] = lower[:] = mean
    if coarse:
        warn(f"the matrix's halves differ a little, and were averaged: {coarse}")
    return values
