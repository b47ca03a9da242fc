"""Rows of uneven length as CSV."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from tomophylo.io.packing.scratch import Scratch
from tomophylo.io.source import Source


def csv_line(cells: Iterable[str]) -> bytes:
    """Return one line, without its end. It stays one, so that errors give the row's number."""
    return ",".join(map(_cell, cells)).encode(errors="replace")


def padded_csv(folder: Scratch, rows: Iterable[Sequence[str]], header: Iterable[str]) -> Source:
    """Fill each row up to the widest. ``header`` is read last, as the rows may add to it."""
    width = 0

    def measured() -> Iterator[bytes]:
        nonlocal width
        for row in rows:
            width = max(width, len(row))
            yield b"%d %b\n" % (len(row), csv_line(row))

    def padded() -> Iterator[bytes]:
        if top := csv_line(header):
            yield top + b"\n"
        with uneven.open("rb") as lines:
            for line in lines:
                cells, _, text = line[:-1].partition(b" ")
                yield text + b"," * (width - int(cells) if int(cells) else 0) + b"\n"

    uneven = folder.write(measured())
    table = folder.as_source(padded())
    uneven.unlink()
    return table


def plain_number(value: float) -> str:
    """Spell a float with its shortest digits, and without an exponent."""
    return f"{Decimal(repr(value)):f}".removesuffix(".0")


def _cell(text: str) -> str:
    if text.isalnum() or not any(mark in text for mark in ',;|"# \t\r\n'):
        return text
    return '"' + " ".join(text.replace('"', '""').splitlines()) + '"'
