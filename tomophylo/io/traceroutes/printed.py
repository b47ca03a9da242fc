"""The text that traceroute prints on Linux, BSD and macOS, and tracert on Windows."""

import re
from collections.abc import Iterator

from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.specimen import Specimen
from tomophylo.io.text import decoding
from tomophylo.io.traceroutes.traces import (
    Trace,
    bounded,
    ending_at_last_answer,
    is_address,
    make_trace,
)
from tomophylo.model.errors import doubt, quoted

_HEADER = re.compile(
    r"(?i)\b(?:traceroute6? to|tracing route to)\s+([^\s,]+)(?:\s+[(\[]([^\s)\]]+)[)\]])?"
)
_HOP = re.compile(r"\s*(\d{1,4})\s+(.*)")
_ANSWER = re.compile(r"\d ?(?:ms|msec|мс)\b|(?:^|\s)\*(?:\s|$)")
_LONGEST_LINE = 4000  # far past any hop, and it bounds the patterns' work
_OPENING_LINES, _HEADING_LINES = 30, 4  # a usual trace's most hops, and the prose around them
_PROSE_WORDS = 50  # a header that names the target is no longer


def is_traceroute(specimen: Specimen) -> bool:
    """Say whether the text has a traceroute's header, or its numbered hops."""
    lines = [line[:_LONGEST_LINE] for line in specimen.text.split("\n") if line.strip()][
        :_OPENING_LINES
    ]
    hops = [line for line in lines if _HOP.fullmatch(line) and _ANSWER.search(line)]
    with_address = any(any(map(is_address, _words(line))) for line in hops)
    return any(map(_HEADER.search, lines)) or (
        with_address and 2 * len(hops) > len(lines) - _HEADING_LINES
    )


def read_traceroute(source: Source, _options: Options) -> Iterator[Trace]:
    """Yield each trace of a file, which may hold several in a row."""
    return bounded(_traces(source))


def _traces(source: Source) -> Iterator[Trace]:
    target: str | None = None
    answers: dict[int, set[str]] = {}
    prose: list[str] = []
    ttl, found = 0, False

    def finished() -> Trace:
        trace = make_trace(None, target or source.receiver, answers, source.receiver)
        # macOS prints the header on standard error, so a saved trace often lacks it.
        if not (target and is_address(target)) and answers and answers[max(answers)]:
            return ending_at_last_answer(trace, target)
        return trace

    for number, line in decoding.lines(source):
        if len(line) > _LONGEST_LINE:
            raise source.error("the line is too long for a traceroute", number)
        header, hop = _HEADER.search(line), _HOP.fullmatch(line)
        if hop and not (_ANSWER.search(line) or _addresses(hop[2])):
            doubt(f"{source.name}, line {number}: skipped the broken hop {quoted(line.strip())}")
            continue
        if (header and (target or answers)) or (hop and int(hop[1]) <= ttl):
            yield finished()
            target, answers, ttl = None, {}, 0
        if header:
            target = header[2] or header[1]
        elif hop:
            if not answers and target is None:  # tracert words its header in the user's language
                target = next((word for word in reversed(prose) if is_address(word)), None)
            ttl, prose, found = int(hop[1]), [], True
            answers[ttl] = _addresses(hop[2])
        elif (
            ttl and line[0].isspace() and _ANSWER.search(line)
        ):  # BSD: one more address of this hop
            answers[ttl] |= _addresses(line)
        else:
            prose = [*prose[-_PROSE_WORDS:], *_words(line)]
    if not (found or target):
        raise source.error("there is no traceroute in it")
    yield finished()


def _words(line: str) -> list[str]:
    return [word.strip("()[],") for word in line.split()]


def _addresses(answers: str) -> set[str]:
    """Return a hop's addresses or, where the tool printed none, its names."""
    answers = re.sub(r"<[^>]*>|\S+\s+(?=[(\[][0-9a-fA-F.:%]{3,}\w*[)\]])", " ", answers)
    addresses = set(filter(is_address, _words(answers)))
    return addresses or set(re.findall(r"(?<!\S)([A-Za-z_][\w.-]{2,})\s+[\d.]+ ms", answers))
