"""Picks one of the streams that the receivers' files hold."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from tomophylo.model.errors import SEPARATE_FLOWS, TomophyloError, counted, doubt, listing

_MENU_LINES = 20  # a screenful


class Holding(NamedTuple):
    """How many files hold a stream, its packets in them all, and whether those are numbered."""

    files: int
    packets: int
    has_counter: bool = True


def choose_stream(
    streams: Mapping[str, Holding], wanted: str | None, files: int, noun: str = "capture"
) -> str:
    """Return the ``wanted`` stream, or else the one that most of the ``files`` hold."""
    holders = {name: holding.files for name, holding in streams.items()}
    names = sorted(streams, key=lambda name: (-holders[name], name))
    menu = "".join(
        f"\n  {number}: {name}, in {holders[name]} of {counted(files, noun)}"
        for number, name in enumerate(names[:_MENU_LINES], 1)
    )
    if wanted is not None:
        if wanted in map(str, range(1, min(len(names), _MENU_LINES) + 1)):
            return names[int(wanted) - 1]
        pattern = re.compile(
            rf"(?i)(?<![\w.])(0x0*)?{re.escape(wanted.removeprefix('0x'))}(?![\w.])"
        )
        matches = [name for name in names if pattern.search(name)]
        if len(matches) != 1:
            raise TomophyloError(
                f"--stream {wanted} matches {len(matches)} of these streams:{menu}"
            )
        return matches[0]
    if holders[names[0]] == 1 < files and len(names) > 1:
        raise TomophyloError(f"the {noun}s have no stream in common. {SEPARATE_FLOWS}.{menu}")
    if len(names) > 1 and holders[names[1]] == holders[names[0]]:
        raise TomophyloError(
            f"the {noun}s share several streams: choose one with --stream and its number, "
            f"address, port or SSRC{menu}"
        )
    if others := [name for name in names[1:] if holders[name] > 1]:
        doubt(f"used {names[0]}; fewer {noun}s hold {listing(others, most=3)} (see --stream)")
    return names[0]
