"""The error, the warning, and the means to word and collect them."""

import contextlib
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from itertools import takewhile
from math import floor, log10
from pathlib import Path
from traceback import walk_stack
from typing import TypeVar, cast

_Choice = TypeVar("_Choice", bound=str)


class TomophyloError(ValueError):
    """Input or arguments that cannot be used. The message names the cause."""


class TooLittleData(TomophyloError):
    """Sound input that holds too little for a tree, as a resampling or a simulated trial may."""


class TomophyloWarning(UserWarning):
    """A doubt about the data. The result stands, but read the message first."""


SEPARATE_FLOWS = (
    "Separate pings or flows to different hosts share no probe, so their steady loss cannot be "
    "placed: use multicast, or tomophylo probe. The logs of ping -D and fping -D do show outages"
)
_NOT_THE_USERS = (str(Path(__file__).parent.parent), contextlib.__file__)
_SMALLEST_SHOWN = 1e-6  # rates closer than this to 0 or 1 are given as bounds
_collecting: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


def warn(message: str) -> None:
    """Warn about the data without stopping the work.

    Like an exception it travels up the stack: through each ``collect_warnings`` block, where a
    result keeps it, and at last to the user's own line as a Python warning.
    """
    message = escape_undecodable(message)
    if (collected := _collecting.get()) is None:
        files = (frame.f_code.co_filename for frame, _ in walk_stack(currentframe()))
        ours = len(list(takewhile(lambda file: file.startswith(_NOT_THE_USERS), files)))
        warnings.warn(message, TomophyloWarning, stacklevel=ours + 1)
    elif message not in collected:
        collected.append(message)


@contextmanager
def capture_warnings() -> Iterator[list[str]]:
    """Catch the warnings raised inside, each once. Unlike ``catch_warnings`` it suits threads."""
    collected: list[str] = []
    outer = _collecting.set(collected)
    try:
        yield collected
    finally:
        _collecting.reset(outer)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Collect the warnings raised inside, for a result to keep, and then send them on."""
    try:
        with capture_warnings() as collected:
            yield collected
    finally:
        for message in collected:
            warn(message)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join names for a message, counting those that do not fit."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return ", ".join(words)


def counted(number: int, noun: str) -> str:
    """Return "1 link" or "2 links"."""
    head, of, rest = noun.partition(" of ")
    plural = head.removesuffix("x") + "ces" if head.endswith("matrix") else f"{head}s"
    return f"{number:,} {head if number == 1 else plural}{of}{rest}"


def percentage(rate: float, decimals: int = 0) -> str:
    """Format a rate, with more decimals where it would otherwise pass for 0% or 100%.

    >>> [percentage(rate) for rate in (0, 1e-9, 0.0043, 0.2, 0.9996, 1)]
    ['0%', '<0.0001%', '0.43%', '20%', '99.96%', '100%']
    """
    text = f"{rate:.{decimals}%}"
    gap = min(abs(rate), abs(1 - rate))
    if not gap or float(text[:-1]) not in (0, 100):
        return text
    near_zero = abs(rate) < 0.5
    if gap < _SMALLEST_SHOWN:
        return f"<{_SMALLEST_SHOWN:.4%}" if near_zero else f">{1 - _SMALLEST_SHOWN:.4%}"
    digits = 2 if near_zero else 1
    return f"{rate:.{digits - 1 - floor(log10(100 * gap))}%}"


def escape_undecodable(text: str) -> str:
    """Spell out the bytes of a file's name that are not UTF-8, which no output could encode."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)


def quoted(text: str) -> str:
    """Quote a piece of input, cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def printable(text: str) -> str:
    """Spell out control characters: text that quotes the input must not steer the terminal."""
    text = escape_undecodable(text)
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def check_choice(what: str, value: object, choices: Collection[_Choice]) -> _Choice:
    """Return the value as one of the choices, or refuse it."""
    if not isinstance(value, str) or value not in choices:
        raise TomophyloError(f"unknown {what} {value!r}: choose from {', '.join(choices)}")
    return cast("_Choice", value)
