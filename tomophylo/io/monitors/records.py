"""Takes checks one at a time, from formats that have a record for each."""

from typing import NamedTuple

import numpy as np

from tomophylo.alignment.checks import Checks
from tomophylo.io.monitors.series import Gathered, Series

_BATCH = 100_000  # checks that are held as Python objects


class Check(NamedTuple):
    """One check. Its time and its round trip are in seconds."""

    time: float
    sent: float
    lost: float
    round_trip: float = np.nan


class Records:
    """Hands checks on in batches. Call ``flush`` after the last."""

    def __init__(self, gathered: Gathered) -> None:
        self._gathered = gathered
        self._places: dict[Series, int] = {}
        self._rows: list[tuple[float, ...]] = []

    def add(self, series: Series, check: Check) -> None:
        """Store a check, or raise ValueError if it is impossible."""
        if not (series.target and 0 <= check.lost <= check.sent < np.inf):
            raise ValueError(check)
        self._rows.append((self._places.setdefault(series, len(self._places)), *check))
        if len(self._rows) == _BATCH:
            self.flush()

    def flush(self) -> None:
        """Hand on what has been stored."""
        if self._rows:
            which, *columns = np.array(self._rows, dtype=np.float64).T
            self._gathered.add(list(self._places), which.astype(np.int64), Checks(*columns))
        self._places, self._rows = {}, []
