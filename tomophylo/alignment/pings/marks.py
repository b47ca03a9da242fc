"""What a log tells of the pings to one host, as arrays."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tomophylo.model.base import Bools, Floats, Ints


class Outcome(IntEnum):
    """What became of a ping. Where marks differ, the highest holds."""

    UNKNOWN = 0
    LOST = 1
    ANSWERED = 2


class Marks(NamedTuple):
    """Arrays with an element for each thing that a log says of a ping.

    Attributes:
        sent: When the ping was sent, or NaN.
        damage: How many results the log may have lost up to here, or -1 if that is unknown.
    """

    run: Ints
    number: Ints
    sent: Floats
    outcome: Ints
    round_trip: Floats
    damage: Ints

    @staticmethod
    def bare(run: Ints, number: Ints, outcome: Outcome, sent: Floats | None = None) -> "Marks":
        """Return marks that are inferred, and so have no line of their own."""
        unknown = np.full(len(run), np.nan)
        outcomes, damage = np.full(len(run), outcome), np.full(len(run), -1)
        return Marks(run, number, unknown if sent is None else sent, outcomes, unknown, damage)

    @staticmethod
    def joined(parts: Iterable["Marks"]) -> "Marks":
        """Return the marks of all parts, one after another."""
        return Marks(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, rows: Ints | Bools | slice) -> "Marks":
        """Return some of the marks."""
        return Marks(*(column[rows] for column in self))


class Runs(NamedTuple):
    """The starts of a program that pings one host. The arrays have an element for each.

    Attributes:
        marks: Sorted by run, and in the order in which the pings were sent or logged.
        modulus: Where the numbers wrap, or 0.
        has_start: Whether the log has the run's start.
        first: The number that the program gives its first ping.
        sent: The pings that were sent from then on, or 0 if the log does not say.
        duration: The seconds from the first of those to the last, or NaN.
        start: When the run began, or NaN. It is used only if no ping has a time.
        file: Which log the run begins in.
    """

    marks: Marks
    modulus: int
    has_start: Bools
    first: Ints
    sent: Ints
    duration: Floats
    start: Floats
    file: Ints

    @staticmethod
    def bare(marks: Marks, file: Ints) -> "Runs":
        """Return runs of which only the marks are known, and whose numbers do not wrap."""
        zeros, unknown = np.zeros(len(file), dtype=np.int64), np.full(len(file), np.nan)
        return Runs(marks, 0, zeros > 0, zeros, zeros, unknown, unknown, file)


def groups(codes: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each code in rising order, with the places that have it."""
    if len(codes):
        low = codes.min()
        # NumPy sorts 16-bit numbers in linear time.
        order = np.argsort(
            (codes - low).astype(np.min_scalar_type(codes.max() - low)), kind="stable"
        )
        for places in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield int(codes[places[0]]), places


def last_where(flags: Bools) -> Ints:
    """Return, for each place, the last one up to it that is flagged, or else 0."""
    return np.maximum.accumulate(np.arange(len(flags)) * flags)


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Return the numbers of all ranges, after which range each is in."""
    sizes = stops - starts
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + np.repeat(stops - np.cumsum(sizes), sizes)
