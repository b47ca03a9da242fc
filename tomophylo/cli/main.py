"""The entry point. Commands import the library only when they run, so that --help is quick."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from io import TextIOWrapper

from tomophylo import __version__
from tomophylo.cli import compare, crossval, distances, infer, simulate, study
from tomophylo.model.errors import TomophyloError, TomophyloWarning

_COMMANDS = (infer, distances, compare, crossval, simulate, study)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, or 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = build_parser()
    options = parser.parse_args(arguments or ["--help"])
    options.arguments = arguments
    if isinstance(sys.stdout, TextIOWrapper):  # a name must not fail for the locale's sake
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TomophyloWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except TomophyloError as error:
        _say("error", error)
        return 2
    except MemoryError:
        _say("error", "the input needs more memory than this machine has")
        return 2
    except BrokenPipeError:  # the reader has seen enough; keep Python's last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="tomophylo",
        description="Find a network's routing tree, and its lossy links, from end-to-end probes.",
        epilog="Start with: tomophylo infer FOLDER_OF_CAPTURES. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tomophylo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _say(kind: str, message: object) -> None:
    # A message may quote the input, which must not steer the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(message))
    print(f"{kind}: {text}", file=sys.stderr)
