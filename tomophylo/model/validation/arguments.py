"""Checks the arrays that Probes are made from, masked or not."""

import numpy as np
from numpy.typing import ArrayLike

from tomophylo.model.base import Bools, Floats, Ints, as_floats, has_mask
from tomophylo.model.errors import TomophyloError
from tomophylo.model.moments import is_utc

UNKNOWN = -1  # in place of an index
_COARSE_FLOAT32 = 1e6  # from here on, a float32 steps by a sixteenth of a second or more
_LARGEST_NUMBER = 2**61  # differences of such numbers still fit in 64 bits
_Shape = tuple[int, ...]


def flags(values: ArrayLike, what: str, shape: _Shape | None = None) -> tuple[Bools, Bools]:
    """Return where a table holds 1, and where it is masked. The second may be a lone False."""
    is_plain = isinstance(values, np.ndarray) and not has_mask(values)
    array = np.asarray(values) if is_plain else as_floats(values, what)
    if shape is not None:
        _check_shape(array, what, shape)
    if array.ndim != 2:
        raise TomophyloError(f"{what} must be probes x receivers, but has shape {array.shape}")
    hidden = _masked(values)
    if array.dtype == bool:
        return array, hidden
    odd = (array != 0) & (array != 1) & ~hidden
    if odd.any():
        row, column = np.argwhere(odd)[0]
        raise TomophyloError(
            f"{what} must hold only 0 and 1, but row {row}, column {column} is "
            f"{array[row, column]}. Mark cells that were not probed with probed="
        )
    return array == 1, hidden


def measured(values: ArrayLike | None, what: str, shape: _Shape) -> Floats | None:
    """Return seconds, with NaN where they are unknown."""
    if values is None:
        return None
    _check_shape(array := as_floats(values, what), what, shape)
    if np.isinf(array).any():
        raise TomophyloError(f"{what} must be finite; use NaN where a value is unknown")
    if getattr(values, "dtype", None) == np.float32 and (np.abs(array) > _COARSE_FLOAT32).any():
        raise TomophyloError(f"{what} holds epoch times in float32, which has lost their fractions")
    return array


def indices(values: ArrayLike | None, what: str, shape: _Shape, stop: int) -> Ints | None:
    """Return whole numbers below ``stop``, with UNKNOWN where they are masked."""
    if values is None:
        return None
    _check_shape(array := as_floats(values, what), what, shape)
    hidden = _masked(values)
    if not (hidden | ((array >= 0) & (array < stop) & (array == np.round(array)))).all():
        raise TomophyloError(f"{what} must hold whole numbers from 0 to {stop - 1}")
    return np.where(hidden, UNKNOWN, array).astype(np.int16)


def rising(values: ArrayLike | None, what: str, count: int) -> Ints | None:
    """Return whole numbers of which each is above the last."""
    if values is None:
        return None
    _check_shape(rough := as_floats(values, what), what, (count,))
    is_whole = (rough == np.round(rough)) & (np.abs(rough) < _LARGEST_NUMBER)
    if not is_whole.all() or (np.diff(numbers := np.array(values, dtype=np.int64)) <= 0).any():
        raise TomophyloError(f"{what} must hold whole numbers that rise from row to row")
    return numbers


def time_zero(times: Floats | None, start_time: float | None) -> float | None:
    """Return the UTC seconds at which the times would be 0, if that can be told."""
    known = np.empty(0) if times is None else times[~np.isnan(times)]
    if start_time is None:
        return 0.0 if len(known) and is_utc(known[0]) else None
    if not len(known):
        raise TomophyloError("start_time needs the probes' times too")
    if not is_utc(start_time):
        raise TomophyloError(f"start_time must be UTC seconds since 1970, not {start_time}")
    return float(start_time - known[0])


def _masked(values: ArrayLike) -> Bools:
    return np.ma.getmaskarray(np.ma.asarray(values)) if has_mask(values) else np.array(False)


def _check_shape(array: Floats, what: str, shape: _Shape) -> None:
    if array.shape != shape:
        raise TomophyloError(f"{what} has shape {array.shape}, but must have {shape}")
