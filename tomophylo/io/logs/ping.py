"""The lines that ping prints, on Linux, BSD, macOS and BusyBox."""

import re
from typing import NamedTuple

_TARGET = re.compile(
    r"(?m)^PING6?(?:\(.*--> *(\S+)| .*?\(([\da-fA-F.:]*[.:][\da-fA-F.:]*)(?:%[^\s)]+)?\))"
)
_REPLY = re.compile(
    r"(?:\[(\d+\.\d+)\] |(\d\d:\d\d:\d\d\.\d+) )?\d+ bytes from (?:\S+ \()?([^\s%()]+?)"
    r"(?:%\S+?)?\)?[:,] (?:icmp_[sr]eq|seq)=(\d{1,10}) (?:.*?time[=<](\d+(?:[.,]\d+)?) ?ms)?"
)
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


def reply(line: str) -> Reply | None:
    """Return the answer on this line, if it has one."""
    if not (found := _REPLY.match(line)):
        return None
    epoch, of_day, host, seq, trip = found.groups("")
    return Reply(host, int(seq), epoch or of_day, float(trip.replace(",", ".")) if trip else None)
