"""A ping to a multicast group, in which each host that answers is a receiver."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tomophylo.alignment.assemble import assemble
from tomophylo.alignment.sequence import Log
from tomophylo.io.logs.clock import Clock
from tomophylo.io.logs.pings.line_kinds import Reply, is_damaged, reply, targets
from tomophylo.io.logs.pings.ping import UNANSWERED
from tomophylo.io.options import Options
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import Source
from tomophylo.io.tables.unread import Unread, counting_unread
from tomophylo.io.text.decoding import lines
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError, counted, listing, warn
from tomophylo.model.probes import Probes
from tomophylo.model.records import Reading
from tomophylo.model.vocabulary import check_size

_GROUP = re.compile(r"(?i)(22[4-9]|23\d)\.|ff[\da-f]{2}:")


def is_group_ping(sniffer: Sniffer) -> bool:
    """Say whether the target is a group or, as after a broadcast, several hosts answer one ping."""
    text = sniffer.text
    pinged = set(targets(text))
    if pinged and all(map(_GROUP.match, pinged)):
        return True
    is_shared = "(DUP!)" in text or len(pinged) == 1
    if len(pinged) > 1 or not is_shared:
        return False
    answers = [answer for line in text.splitlines() if (answer := reply(line))]
    return len({(one.host, one.seq) for one in answers}) > len({one.seq for one in answers})


def read_group_ping(sources: Sequence[Source], options: Options) -> Probes:
    """Read who answered each request. Round trips are no one-way delays, so none are kept."""
    if len(sources) > 1:
        raise TomophyloError(
            "separate runs of ping share no probe: name one of "
            f"{listing(source.name for source in sources)}"
        )
    (source,) = sources
    with counting_unread() as unread:
        pinged, answers = _parse(source, unread)
        if unread.lines:
            warn(f"{source.name}: skipped {counted(unread.lines, 'damaged line')}")
    check_size(len(answers))
    clock, names = Clock(), sorted(answers)
    with source.blamed():
        logs = [_log(answers[name], clock) for name in names]
        probes = assemble(names, logs.__getitem__, options, timed=False)
    warn(
        "ping also counts answers lost on the way back, or held back by a host's rate limit, "
        "which add to the loss of the last links"
    )
    description = f"ping to {pinged}, answered by {listing(names, most=3)}"
    return revised(probes, read=(Reading((source.name,), "ping", description, (), unread.lines),))


def _parse(source: Source, unread: Unread) -> tuple[str, dict[str, list[Reply]]]:
    runs: list[list[Reply]] = [[]]
    pinged: set[str] = set()
    for _, line in lines(source):
        if answer := reply(line):
            runs[-1].append(answer)
        elif heading := targets(line):
            pinged.update(heading)
            runs.append([])
        elif not UNANSWERED.match(line):
            unread.lines += is_damaged(line, was_read=False)
    if len(pinged) > 1:
        raise source.error(f"this pings {listing(sorted(pinged))}: keep one group in a file")
    answers = defaultdict(list)
    for run in runs:
        # With -c, ping ends at the first answer to its last request, and misses the others.
        is_cut = len(run) > 1 and run[-1].seq != run[-2].seq
        for answer in run[: len(run) - is_cut]:
            answers[answer.host].append(answer)
    if not answers:
        raise source.error(
            "no host answered the ping: raise its TTL, and let the receivers answer a group "
            "(on Linux, sysctl net.ipv4.icmp_echo_ignore_broadcasts=0)"
        )
    return next(iter(pinged), "a group"), answers


def _log(answers: Sequence[Reply], clock: Clock) -> Log:
    times = [answer.time for answer in answers]
    return Log(
        np.array([answer.seq for answer in answers], dtype=np.int64),
        arrived=clock.read(times) if all(times) else None,
        modulus=2**16,
    )
