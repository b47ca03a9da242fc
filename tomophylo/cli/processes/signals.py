"""Turns a request to stop into an exception, so that workers and drafts are cleared on the way."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Windows has no SIGHUP.
_FROM_TERMINAL = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal asked the command to end. Its argument is the signal's number."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise ``Stopped`` on Ctrl-C, SIGHUP or SIGTERM, unless it is ignored, as under nohup."""
    received: list[int] = []

    def stop(number: int, _frame: object) -> None:
        received.append(number)
        if not isinstance(sys.exception(), Stopped):  # a repeat must not cut the clearing short
            raise Stopped(number)

    is_main = threading.current_thread() is threading.main_thread()
    earlier = {
        number: signal.signal(number, stop)
        for number in (*_FROM_TERMINAL, signal.SIGTERM)
        if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if received:  # a library may have turned the exception into an error of its own
            raise Stopped(received[0])


@contextmanager
def children_shielded() -> Iterator[None]:
    """Keep the terminal's signals from processes started inside: their parent ends them."""
    if sys.platform == "win32":
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, _FROM_TERMINAL)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
