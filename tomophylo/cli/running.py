"""What the commands share while they run: progress, workers, and a check of the output paths."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tomophylo.model.errors import TomophyloError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_PATIENCE_SECONDS = 0.5


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a callback for a bar that appears on a terminal once the work proves long.

    Until the callback is called, the bar only shows that work goes on.
    """
    if not sys.stderr.isatty():
        yield None
        return
    from threading import Timer

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(what, total=None)
    timer = Timer(_PATIENCE_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


def add_worker_arguments(parser: ArgumentParser, what: str) -> None:
    """Add the flags that spread work over processes or a cluster."""
    group = parser.add_argument_group(f"running {what}").add_mutually_exclusive_group()
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="use N local processes")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address"
    )


@contextmanager
def workers(options: Namespace) -> "Iterator[Executor | None]":
    """Yield the executor that the flags ask for, or None for this process."""
    if options.jobs < 1:
        raise TomophyloError("--jobs must be 1 or more")
    if options.scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise TomophyloError(
                '--scheduler needs the "dask" extra: pip install ".[dask]"'
            ) from None
        try:
            client = Client(options.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise TomophyloError(
                f"cannot reach the scheduler {options.scheduler}: {error}"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif options.jobs > 1:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        # Forking is unsafe once Arrow and NumPy have started threads.
        with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any work, outputs that cannot be written or would destroy another file."""
    taken = {Path(path).resolve() for path in inputs if path and path != "-"}
    for output in filter(None, outputs):
        path = Path(output) if output == "-" else Path(output).resolve()
        if path in taken and not path.is_char_device():
            raise TomophyloError(f"cannot write {output}: it is an input, or another output")
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise TomophyloError(f"cannot write {output}: {cause}")
        taken.add(path)


def check_plot(path: str | None) -> None:
    """Refuse, before any work, a picture of an unknown format."""
    if path is not None:
        from tomophylo.report.figures import picture_format

        picture_format(path)
