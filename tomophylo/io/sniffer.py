"""The start of a file, in the forms by which formats recognize it."""

import re
from functools import cached_property

from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.text import decoding
from tomophylo.io.text.table import Table
from tomophylo.model.errors import TomophyloError

_MAGIC_BYTES = 512  # a tar archive's mark is the furthest in
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a\x1c-\x1f]")  # not the escape of coloured output
_MOST_CONTROLS = 0.05  # their share in text; random bytes have twice as many


class Sniffer:
    """Reads each form only when a recognizer asks for it, and only once."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options = source, options

    @cached_property
    def start(self) -> bytes:
        """The first bytes."""
        return self.source.head(_MAGIC_BYTES)

    @cached_property
    def opening(self) -> bytes:
        """The first lines, with plain line ends, in UTF-8 or an unknown code page."""
        return decoding.opening_bytes(self.source)

    @cached_property
    def text(self) -> str:
        """The first lines, roughly decoded; nothing if this is not text."""
        text = self.opening.decode(errors="replace").strip()
        start = text[:_MAGIC_BYTES]
        is_binary = "\0" in start or len(_CONTROL.findall(start)) > _MAGIC_BYTES * _MOST_CONTROLS
        is_binary |= "\0" in text and "\ufffd" in start
        return "" if is_binary else text

    @cached_property
    def table(self) -> Table | None:
        """The header and the first rows, if there are any. A code page is the reader's problem."""
        if not self.text:
            return None
        try:
            return Table(self.source)
        except TomophyloError:
            return Table(self.source.with_encoding("latin-1"))

    def is_blank(self) -> bool:
        """Say whether there is nothing but white space."""
        return not self.text and not self.opening.decode(errors="replace").strip()
