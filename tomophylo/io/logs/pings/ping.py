"""The log of ``ping -D`` or ``ping --apple-time`` to one host after another."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan, nan

from tomophylo.alignment.pings.schedule import Mark, Run
from tomophylo.io.logs.clock import Clock
from tomophylo.io.logs.pings.line_kinds import (
    NEEDS_TIMES,
    is_damaged,
    reply,
    round_trip_seconds,
    targets,
)
from tomophylo.io.source import Source
from tomophylo.io.tables.unread import Unread
from tomophylo.io.text.decoding import lines
from tomophylo.model.errors import counted, warn

_MODULUS = 2**16
_NAME = re.compile(r"PING6? ([^\s(]+)")
# The first two are printed as the next ping is sent. An error may come much later.
UNANSWERED = re.compile(
    r"(?:\[(\d+\.\d+)\] |(\d\d:\d\d:\d\d\.\d+) )?"
    r"(?:(no answer yet for|Request timeout for)|From .*?) icmp_[sr]eq[= ](\d{1,10})"
)
_TOTALS = re.compile(
    r"(\d{1,10}) packets transmitted, (\d{1,10}) (?:packets )?received(?:.*time (\d{1,15}) ?ms)?"
)


@dataclass
class _Printed:
    """One run's lines. An answer's time is a round trip after its ping was sent."""

    name: str = ""
    address: str = ""
    has_heading: bool = False
    marks: list[Mark] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    totals: re.Match[str] | None = None

    def add(self, number: int, answered: bool | None, time: str = "", trip: float = nan) -> None:
        """Note what a line tells of a ping."""
        self.marks.append(Mark(number % _MODULUS, nan, answered, trip))
        self.times.append(time)


def ping_runs(source: Source, clock: Clock, damaged: Unread) -> Iterator[tuple[str, Run]]:
    """Yield the host and the run, for each start of ping."""
    missing = 0
    for printed in _split(source, damaged):
        seconds = iter((clock.read([time for time in printed.times if time]) / 1e9).tolist())
        marks = [
            Mark(number, next(seconds) - (0 if isnan(trip) else trip) if time else nan, ok, trip)
            for (number, _, ok, trip), time in zip(printed.marks, printed.times, strict=True)
        ]
        # Linux counts from 1, and macOS, which prints times of day, from 0.
        first = 0 if any(":" in time for time in printed.times) else 1
        run = Run(marks, _MODULUS, first if printed.has_heading else None, file=source.name)
        if printed.totals:
            count, received, milliseconds = printed.totals.groups()
            if printed.has_heading:
                logged = sum(bool(mark.answered) for mark in marks)
                missing += _missing_answers(source, logged, int(received))
                run.count, run.duration = int(count), float(milliseconds or nan) / 1000
            else:
                marks.append(Mark((first + int(count) - 2) % _MODULUS))
        yield printed.name or source.receiver, run
    damaged.lines = max(damaged.lines, missing)  # a damaged answer is a missing one too


def _missing_answers(source: Source, logged: int, received: int) -> int:
    if logged < received:
        cause = f"ping counted {counted(received, 'answer')}, but the log has {logged:,}"
        if not logged:
            raise source.error(f"{cause}: run it without -q or -f")
        warn(f"{source.name}: {cause}, and the rest count as lost")
    return max(received - logged, 0)


def _split(source: Source, damaged: Unread) -> list[_Printed]:
    runs = [_Printed()]
    addresses: set[str] = set()
    for place, padded in lines(source):
        line, run = padded.strip(), runs[-1]
        found = heading = None
        if answer := reply(line):
            if not answer.time:
                raise source.error(f"this answer has no time. {NEEDS_TIMES}", place)
            if answer.host != run.address and answer.host in addresses:
                raise source.error("several pings wrote here at once: give each a file", place)
            if run.totals or (not run.has_heading and run.address not in ("", answer.host)):
                runs.append(run := _Printed())
            if not run.address:
                run.name = run.address = answer.host
                addresses.add(answer.host)
            if "(DUP!)" not in line:
                milliseconds = answer.round_trip_ms
                trip = nan if milliseconds is None else round_trip_seconds(milliseconds, source)
                run.add(answer.seq, True, answer.time, trip)
        elif found := UNANSWERED.match(line):
            epoch, of_day, is_prompt, number = found.groups("")
            run.add(int(number), False)
            if is_prompt and (epoch or of_day):
                run.add(int(number) + 1, None, epoch or of_day)
        elif heading := targets(line):
            named = _NAME.match(line)
            runs.append(_Printed(named[1] if named else heading[0], heading[0], has_heading=True))
            addresses.add(heading[0])
        elif found := _TOTALS.match(line):
            run.totals = found
        damaged.lines += is_damaged(line, was_read=bool(answer or found or heading))
    return [run for run in runs if run.marks or run.has_heading]
