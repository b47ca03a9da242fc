"""The text of traceroute on Unix and on routers, and of Windows' tracert in any language."""

import re
from collections.abc import Iterable, Iterator

from tomophylo.io.options import Options
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import Source
from tomophylo.io.traceroutes import console
from tomophylo.io.traceroutes.traces import (
    Trace,
    bounded,
    ending_at_last_answer,
    is_address,
    make_trace,
)
from tomophylo.model.errors import quoted, warn

_HEADER = re.compile(
    r"(?i)\b(?:traceroute6? to|tracing (?:the )?route to)\s+([^\s,]+)(?:\s+[(\[]([^\s)\]]+)[)\]])?"
)
_HOP = re.compile(r"\s*(\d{1,4})\s+(?!\s|ms(?:ec)?\b)(.*)")
_TIME = re.compile(r"\d ?(?:ms|msec|мс)\b")
_STAR = re.compile(r"(?:^|\s)\*(?:\s|$)")
# Three times or stars come first, and the unit may be in another script.
_TRACERT_HOP = re.compile(r"\s*\d+(?:\s+(?:\*|<?\d+ ?(?:ms|[^\0-\x7f]\S{0,3}))){3}(?:\s|$)")
# "reports: Destination host unreachable" in any language: prose alone follows the address.
_REPORT = re.compile(r"\]?\s*[^\W\d][^\d:：]*[:：]\D+|\]?\s*[^\0-\x7f]\D+")
_HEADING_LINES = 4  # the prose around the hops


def is_traceroute(sniffer: Sniffer) -> bool:
    """Say whether the text has a traceroute's header, or is mostly hops with their times."""
    lines = console.opening(sniffer)
    hops = [line for line in lines if _HOP.fullmatch(line) and _has_answer(line)]
    for header in filter(None, map(_HEADER.search, lines)):
        if hops or is_address(header[2] or header[1]):
            return True
    if any(map(console.addresses, lines)) and any(map(_TRACERT_HOP.match, hops)):
        return True
    if hops and _reports(hops[0]):  # a tracert that ended at once has only its header to show
        return any(console.addresses(line) and " 30 " in " ".join(lines) for line in lines[:1])
    timed = [tuple(console.addresses(line)) for line in hops if _TIME.search(line)]
    one_host = len(set(timed)) == 1 and len(timed) > _HEADING_LINES  # a log of round trips
    answers = sum(map(_has_answer, lines))
    return any(timed) and not one_host and 2 * answers > len(lines) - _HEADING_LINES


def read_traceroute(source: Source, _options: Options) -> Iterator[Trace]:
    """Yield each trace of a file, which may hold several in a row."""
    return bounded(traces_in(console.lines(source), source))


def traces_in(lines: Iterable[tuple[int, str]], source: Source) -> Iterator[Trace]:
    """Yield the traces in numbered lines of the source."""
    target: str | None = None
    mentioned: str | None = None
    answers: dict[int, set[str]] = {}
    refusals: set[int] = set()
    ttl, found = 0, False

    def finished() -> Trace:
        trace = make_trace(None, target, answers, source.receiver, refusals)
        # macOS prints the header on standard error, so a saved trace often lacks it.
        return trace if target and is_address(target) else ending_at_last_answer(trace, answers)

    for number, line in lines:
        header, hop = _HEADER.search(line), _HOP.fullmatch(line)
        if hop and not int(hop[1]):  # the sender itself
            continue
        if hop and not (_has_answer(line) or _hosts(hop[2])):
            warn(f"{source.name}, line {number}: skipped the broken hop {quoted(line.strip())}")
            continue
        if (header and (target or answers)) or (hop and int(hop[1]) <= ttl):
            yield finished()
            target, answers, refusals, ttl = None, {}, set(), 0
        if header:
            target = header[2] or header[1]
            continue
        if hop:
            if not answers and target is None:  # tracert words its header in the user's language
                target = mentioned
            ttl, mentioned, found = int(hop[1]), None, True
            answers[ttl] = _hosts(hop[2])
        elif ttl and line[0].isspace() and _has_answer(line) and not _reports(line):
            answers[ttl] |= _hosts(line)  # BSD and Cisco: one more address of this hop
        else:
            mentioned = [mentioned, *console.addresses(line)][-1]
            continue
        if console.UNREACHABLE_MARK.search(line) or _reports(line):
            refusals.add(ttl)
    if not (found or target):
        raise source.error("there is no traceroute in it")
    yield finished()


def _has_answer(line: str) -> bool:
    signs = (_TIME, _STAR, console.UNREACHABLE_MARK)
    return any(sign.search(line) for sign in signs) or bool(
        _TRACERT_HOP.match(line) or _reports(line)
    )


def _reports(line: str) -> bool:
    found = console.addresses(line)
    return bool(found and _REPORT.fullmatch(line.rpartition(found[-1])[2].rstrip()))


def _hosts(answers: str) -> set[str]:
    """Return a hop's addresses or, where the tool printed none, its names."""
    answers = re.sub(r"<[^>]*>|\S+\s+(?=[(\[][0-9a-fA-F.:%]{3,}\w*[)\]])", " ", answers)
    names = re.findall(r"(?<!\S)(?!msec\b)([A-Za-z_][\w.-]{2,})\s+[\d.]+ ms", answers)
    return set(console.addresses(answers) or names)
