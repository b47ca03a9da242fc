"""Counts the lines of a log that may have held a result, but could not be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tomophylo.model.errors import collect_warnings

_CUT_OFF = "so it was read only up to there"  # how decoding reports damaged compressed data


@dataclass
class Unread:
    """A count that readers add to."""

    lines: int = 0


@contextmanager
def counting_unread() -> Iterator[Unread]:
    """Give a count, to which each file that is found cut off inside the block adds one line."""
    unread = Unread()
    with collect_warnings() as warnings:
        yield unread
    unread.lines += sum(message.endswith(_CUT_OFF) for message in warnings)
