"""The lines that ping prints, on Linux, BSD, macOS and BusyBox."""

import re
from math import nan
from typing import NamedTuple

from tomophylo.io.source import Source
from tomophylo.model.errors import warn

_TARGET = re.compile(
    r"(?m)^PING6?(?:\(.*--> *(\S+)| .*?\(([\da-fA-F.:]*[.:][\da-fA-F.:]*)(?:%[^\s)]+)?\))"
)
_REPLY = re.compile(
    r"(?:\[(\d+\.\d+)\] |(\d\d:\d\d:\d\d\.\d+) )?\d+ bytes from (?:\S+ \()?([^\s%()]+?)"
    r"(?:%\S+?)?\)?[:,] (?:icmp_[sr]eq|seq)=(\d{1,10}) (?:.*?time[=<](\d+(?:[.,]\d+)?) ?ms)?"
)
_STAMP = re.compile(r"\[\d{9,10}\.\d+\]")
# What is left of a result when its line lost its start, its middle or its end.
_FRAGMENT = re.compile(
    r"^\[\d{9}|^\[\d*$|^\d\d:\d\d:\d\d\.\d|\bbytes(?: from|,)|seq=|ttl=\d|time=\d|timed out|avg, "
)
# Messages that hold no result of their own: an ICMP error as BSD prints it, a copy, a warning.
_REMARK = re.compile(r"\d+ bytes from .*: [A-Z]|duplicate for|ICMP |(?i:warning)")
_LONGEST_ROUND_TRIP_MS = 600_000  # no packet lives for ten minutes
NEEDS_TIMES = (
    "Separate pings are lined up by time: run ping -D (on macOS, ping --apple-time) or "
    "fping -D -l, and keep the lines as they are printed"
)


class Reply(NamedTuple):
    """An answer. ``time`` is as printed by ``-D`` or ``--apple-time``, or is empty."""

    host: str
    seq: int
    time: str
    round_trip_ms: float | None


def targets(text: str) -> list[str]:
    """Return the address in the heading of each run."""
    return [(bsd or other).partition("%")[0] for bsd, other in _TARGET.findall(text)]


def is_damaged(line: str, *, was_read: bool) -> bool:
    """Say whether a line held a result that was not read, such as one torn off by the next."""
    if was_read:
        return _STAMP.search(line, 1) is not None
    return bool(_FRAGMENT.search(line)) and not _REMARK.search(line)


def round_trip_seconds(milliseconds: float, source: Source) -> float:
    """Return the time in flight, or NaN for an impossible one, as a step of the clock gives."""
    if milliseconds <= _LONGEST_ROUND_TRIP_MS:
        return milliseconds / 1000
    warn(
        f"{source.name} has round trips of over ten minutes, which cannot be real: those pings "
        "count as answered, with an unknown round trip"
    )
    return nan


def reply(line: str) -> Reply | None:
    """Return the answer on this line, if it has one."""
    if not (found := _REPLY.match(line)):
        return None
    epoch, of_day, host, seq, trip = found.groups("")
    return Reply(host, int(seq), epoch or of_day, float(trip.replace(",", ".")) if trip else None)
