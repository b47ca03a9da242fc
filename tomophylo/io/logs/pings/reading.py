"""Separate pings from one machine, by ping or fping, in which each pinged host is a receiver."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import isnan

from tomophylo.alignment.pings.runs import checks_of
from tomophylo.alignment.pings.schedule import Run
from tomophylo.alignment.slots import line_up
from tomophylo.io.logs.clock import Clock
from tomophylo.io.logs.pings.fping import OUTCOME, fping_runs
from tomophylo.io.logs.pings.line_kinds import NEEDS_TIMES, reply, targets
from tomophylo.io.logs.pings.ping import UNANSWERED, ping_runs
from tomophylo.io.options import Options
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import Source
from tomophylo.io.tables.unread import Unread, counting_unread
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError, counted, listing, warn
from tomophylo.model.moments import is_utc
from tomophylo.model.probes import Probes
from tomophylo.model.records import Reading

_PING = r"bytes from \S+.{0,200}seq=\d"
# What each log is that cannot be lined up, and its sign.
UNTIMED = {
    f"the output of ping without its timestamps: add -D. {NEEDS_TIMES}": _PING,
    "the output of fping without a timestamp for each ping: add -D and -l, and leave out -q, -Q "
    "and --timestamp-format": (
        r"(?m) : (\[\d+\], (\d+ bytes, |timed out)|xmt/rcv/%)|^\S+ is (alive|unreachable)( \(|$)"
    ),
    "the output of Windows ping, which has no timestamps: run fping -D -l or ping -D instead": (
        r"Reply from \S+ bytes="
    ),
}


def is_ping_log(sniffer: Sniffer) -> bool:
    """Say whether there are pings with times, or the heading of a ping that nothing answered."""
    text = sniffer.text
    if found := _fping_line(text):
        return found[1] is not None
    if re.search(_PING, text):
        return any((answer := reply(line.strip())) and answer.time for line in text.splitlines())
    return bool(targets(text) or UNANSWERED.match(text)) and "traceroute" not in text


def read_ping_logs(sources: Sequence[Source], options: Options) -> Probes:
    """Read which hosts answered in each slot of time."""
    hosts: dict[str, list[Run]] = defaultdict(list)
    clock, unread = Clock(), 0
    files_by_dating: dict[bool, str] = {}
    for source in sources:
        damaged = Unread()
        with source.blamed(), counting_unread() as cut_off:
            is_fping = _fping_line(Sniffer(source, options).text)
            runs = list(
                fping_runs(source, damaged) if is_fping else ping_runs(source, clock, damaged)
            )
        unread += damaged.lines + cut_off.lines
        if damaged.lines:
            warn(
                f"{source.name} has {counted(damaged.lines, 'damaged or missing line')}: a ping "
                "whose answer could not be read counts as lost"
            )
        if not runs:
            warn(f"{source.name} holds no pings")
        for host, run in runs:
            hosts[host].append(run)
            if (sent := next((m.sent for m in run.marks if not isnan(m.sent)), None)) is not None:
                files_by_dating[is_utc(sent)] = source.name
    names = tuple(source.name for source in sources)
    if not hosts:
        raise TomophyloError(f"{listing(names)}: there are no pings")
    if len(files_by_dating) > 1:
        raise TomophyloError(
            f"the times in {files_by_dating[False]} have no date, so they cannot be lined up with "
            f"those in {files_by_dating[True]}"
        )
    checks, left_out = checks_of(hosts)
    probes = line_up(checks, options, dated=True in files_by_dating)
    description = f"{counted(len(names), 'ping log')}, lined up by time"
    return revised(
        probes, read=(Reading(names, "pings", description, unread_lines=unread + left_out),)
    )


def _fping_line(text: str) -> re.Match[str] | None:
    lines = text.splitlines() if " : [" in text else ()
    return next((found for line in lines if (found := OUTCOME.match(line.strip()))), None)
