"""Counts the lines of a log that may have held a result, but could not be read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tomophylo.io.source import Source


@dataclass
class Unread:
    """A count that readers add to."""

    lines: int = 0


@contextmanager
def counting_unread(sources: Sequence[Source]) -> Iterator[Unread]:
    """Give a count, to which each file that was found cut off adds one line."""
    unread = Unread()
    yield unread
    unread.lines += sum(source.is_cut_off for source in sources)
