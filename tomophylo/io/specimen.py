"""The start of a file, in the forms by which formats recognize it."""

from functools import cached_property

from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.text import decoding
from tomophylo.io.text.table import Table
from tomophylo.model.errors import TomophyloError

_MAGIC_BYTES = 512  # a tar archive's mark is the furthest in


class Specimen:
    """Reads each form only when a recognizer asks for it, and only once."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options = source, options

    @cached_property
    def start(self) -> bytes:
        """The first bytes."""
        return self.source.head(_MAGIC_BYTES)

    @cached_property
    def text(self) -> str:
        """The first lines, roughly decoded; nothing if this is not text."""
        text = decoding.opening(self.source).strip()
        return "" if "\0" in text[:_MAGIC_BYTES] else text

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
        return not decoding.opening(self.source).strip()
