"""The text of iputils' tracepath, which names its target only by reaching it."""

import re
from collections.abc import Iterator

from tomophylo.io.options import Options
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import Source
from tomophylo.io.traceroutes import console
from tomophylo.io.traceroutes.traces import Trace, bounded, make_trace

_HOP = re.compile(r"\s*(\d{1,3})\??:\s+(\S.*)")
_ANSWER = re.compile(r"(\S+(?: \(\S+\))?)\s+(?:asymm +\d+ +)?\d+\.\d+ms\b(.*)")
_SIGN = re.compile(r"\s*(?:\d+\??: +\[LOCALHOST\]|Resume: pmtu \d)")


def is_tracepath(sniffer: Sniffer) -> bool:
    """Say whether the text has tracepath's first or last line, or an answer that reached."""
    lines = console.opening(sniffer)
    return any(map(_SIGN.match, lines)) or any(
        _HOP.match(line) and re.search(r"\.\d{3}ms reached", line) for line in lines
    )


def read_tracepath(source: Source, _options: Options) -> Iterator[Trace]:
    """Yield each trace of a file, which may hold several in a row."""
    return bounded(_traces(source))


def _traces(source: Source) -> Iterator[Trace]:
    answers: dict[int, set[str]] = {}
    refusals: set[int] = set()
    target, ended = None, False
    for _, line in console.lines(source):
        if not (hop := _HOP.match(line)):
            ended |= bool(answers) and "Resume:" in line
            continue
        ttl = int(hop[1])
        if ended or ttl < max(answers, default=0):
            yield make_trace(None, target, answers, source.receiver, refusals)
            answers, refusals, target, ended = {}, set(), None, False
        hosts = answers.setdefault(ttl, set())
        # "pmtu" is a complaint by an earlier router, or by the sender, and the hop is tried again.
        if (answer := _ANSWER.match(hop[2])) and "pmtu" not in answer[2]:
            hosts.update(host := console.host(answer[1]))
            if host and "reached" in answer[2]:
                target = host[0]
            if console.UNREACHABLE_MARK.search(answer[2]):
                refusals.add(ttl)
    if not answers:
        raise source.error("there is no output of tracepath in it")
    yield make_trace(None, target, answers, source.receiver, refusals)
