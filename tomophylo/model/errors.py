"""The error, the warning, and the means to word and collect them."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack


class TomophyloError(ValueError):
    """Input or arguments that cannot be used. The message names the cause."""


class TomophyloWarning(UserWarning):
    """A doubt about the data. The result stands, but read the message first."""


SEPARATE_FLOWS = (
    "Separate pings or flows to different hosts share no probe, so tomography cannot work on "
    "them: use multicast, or back-to-back packet pairs"
)
_PACKAGE = str(Path(__file__).parent.parent)
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_muted: ContextVar[bool] = ContextVar("muted", default=False)


def doubt(message: str) -> None:
    """Warn, at the line of the user's code that led here, and tell any collector."""
    for collected in _collectors.get():
        collected.append(message)
    if not _muted.get():
        files = (frame.f_code.co_filename for frame, _ in walk_stack(currentframe()))
        ours = len(list(takewhile(lambda file: file.startswith(_PACKAGE), files)))
        warnings.warn(message, TomophyloWarning, stacklevel=ours + 1)


@contextmanager
def collect_doubts(*, mute: bool = False) -> Iterator[list[str]]:
    """Gather the doubts raised inside; with ``mute`` they go nowhere else.

    Unlike ``warnings.catch_warnings`` this is safe in threads.
    """
    collected: list[str] = []
    outer = _collectors.set((collected,) if mute else (*_collectors.get(), collected))
    was_muted = _muted.set(mute or _muted.get())
    try:
        yield collected
    finally:
        _muted.reset(was_muted)
        _collectors.reset(outer)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join names for a message, counting those that do not fit."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return ", ".join(words)


def counted(number: int, noun: str) -> str:
    """Return "1 link" or "2 links"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: str) -> str:
    """Quote a piece of input, cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not among its choices."""
    if not isinstance(value, str) or value not in choices:
        raise TomophyloError(f"unknown {what} {value!r}: choose from {', '.join(choices)}")
