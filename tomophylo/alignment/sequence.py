"""Makes sense of one receiver's sequence numbers: their order, their wraps and their restarts."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tomophylo.alignment.times import NO_TIME
from tomophylo.model.base import Bools, Floats, Ints

# Counter widths, each with the most probes that may be missing where the wrap is first noticed.
# A wider gap is taken for a restart, which costs a few counts at worst.
_MODULI = {2**8: 4, 2**12: 8, 2**16: 64, 2**24: 64, 2**31: 3000, 2**32: 3000}
LONGEST_DROPOUT = 3000  # RFC 3550 takes a larger jump for a restart
ORDINARY_GAP = 100  # a longer gap at every receiver may be something other than loss
_REORDER = 8  # a packet may be this many places late; a longer step back may be a restart
_WRAP_DROP = 200  # a wrap falls further than this, even that of 8 bits
_DISORDER = 0.1  # with jumps in a larger share of the rows, these are in no order
_FEWEST_STEPS = 20  # fewer tell neither a share nor a usual pace
_BACKWARD_ODDS = 3  # so many steps down for each one up mean that the newest row is first
_OUTLIER_SHARE = 0.01  # of numbers that may lie beyond the counter's width
_NEIGHBOURS = 7  # their median outvotes three late or stray packets beside a jump
_EDGE_ROWS = 2  # so few rows at an end are strays, not a run
_SILENCE_RARITY = 1000  # one wait in so many may be a silence, and is left out of the usual pace
_MOST_RUNS = 1000  # in one log; with more, its rows count as unordered


@dataclass(frozen=True)
class Log:
    """One receiver's rows, in the order of its file. Times are nanoseconds, or NO_TIME."""

    seq: Ints
    ok: Bools | None = None
    sent: Ints | None = None
    arrived: Ints | None = None
    delay: Ints | None = None
    probed: Bools | None = None  # False in a row that only names a probe and a receiver
    first: Ints | None = None  # 1 if the packet led its pair, 0 if not, -1 if unknown
    state: Ints | None = None
    sent_state: Ints | None = None
    packets_sent: Floats | None = None  # in a history whose checks are counts
    packets_lost: Floats | None = None
    row: Ints | None = None  # the place in a file that other receivers share
    modulus: int | None = None  # given by the protocol, whose packets are in arrival order

    def reordered(self, order: Ints | slice) -> "Log":
        """Return the same rows in another order."""
        columns: dict[str, Any] = {
            k: v[order] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **columns)


@dataclass(frozen=True)
class Track:
    """A log in time order, its unwrapped numbers, and the runs over which they are unbroken."""

    log: Log
    numbers: Ints
    runs: list[slice] = field(default_factory=list)
    modulus: int | None = None
    rising: bool = False


def follow(log: Log, stride: int = 1) -> Track:
    """Order and unwrap a log, and cut it wherever the numbering may have restarted."""
    if not len(log.seq):
        return Track(log, log.seq)
    numbers = log.seq // stride if stride > 1 else np.ascontiguousarray(log.seq)
    steps = np.diff(numbers)
    if log.modulus is None and steps.min(initial=1) > 0 and steps.max(initial=0) <= LONGEST_DROPOUT:
        return Track(log, numbers, [slice(0, len(numbers))], rising=True)
    if log.modulus is None and (order := _time_order(log, steps)) is not None:
        log, numbers = log.reordered(order), numbers[order]
        steps = np.diff(numbers)
    shuffled = (steps < -_WRAP_DROP).mean() > _DISORDER if len(steps) > _FEWEST_STEPS else False
    modulus = log.modulus or (None if shuffled else _modulus(numbers, steps))
    if modulus:
        near = modulus - min(modulus // 4, LONGEST_DROPOUT)
        turns = ((np.abs(steps) > near) & (np.abs(steps) < modulus)) * -np.sign(steps)
        steps = steps + turns * modulus
        numbers = numbers + np.append(0, np.cumsum(turns)) * modulus
    cuts = [0, *_cuts(numbers, steps, log.arrived, modulus), len(numbers)]
    runs = [slice(start, stop) for start, stop in pairwise(cuts)]
    return Track(log, numbers, runs, modulus, rising=bool(steps.min(initial=1) > 0))


def _time_order(log: Log, steps: Ints) -> Ints | slice | None:
    for times in (log.sent, log.arrived):
        if times is not None and times.min() != NO_TIME:
            return np.lexsort((log.seq, times)) if (times[1:] < times[:-1]).any() else None
    return slice(None, None, -1) if (steps < 0).sum() > _BACKWARD_ODDS * (steps > 0).sum() else None


def _modulus(numbers: Ints, steps: Ints) -> int | None:
    drops = np.flatnonzero(steps < -_WRAP_DROP)
    for modulus, slack in _MODULI.items():
        wraps = (
            (steps[drops] + modulus <= slack)
            & (numbers[drops] < modulus)
            & (numbers[drops + 1] >= 0)
        )
        if wraps.any() and (numbers >= modulus).mean() < _OUTLIER_SHARE:
            return modulus
    return None


def _cuts(numbers: Ints, steps: Ints, arrived: Ints | None, modulus: int | None) -> list[int]:
    """Return where the numbers jump and stay there; a late or stray packet comes straight back."""
    jumps = np.flatnonzero((steps < -_REORDER) | (steps > LONGEST_DROPOUT)) + 1
    if len(jumps) > max(len(numbers) * _DISORDER, 2):
        return []  # the rows are in no order, so the numbers must speak for themselves
    near = np.arange(_NEIGHBOURS)
    before = np.median(numbers[np.maximum(jumps[:, None] - 1 - near, 0)], axis=1)
    after = np.median(numbers[np.minimum(jumps[:, None] + near, len(numbers) - 1)], axis=1)
    lasting = np.where(steps[jumps - 1] < 0, after < before, after > before + LONGEST_DROPOUT)
    cuts = set(jumps[lasting & (jumps > _EDGE_ROWS) & (jumps < len(numbers) - _EDGE_ROWS)].tolist())
    if len(cuts) > _MOST_RUNS:
        return []
    if modulus and arrived is not None and arrived.min() != NO_TIME and len(steps) > _FEWEST_STEPS:
        # In a long silence the counter may have come all the way round.
        waits = np.diff(arrived)
        usual = np.sort(waits)[: len(waits) - 1 - len(waits) // _SILENCE_RARITY].mean()
        if usual > 0:
            cuts.update((np.flatnonzero(waits > usual * modulus / 2) + 1).tolist())
    return sorted(cuts)
