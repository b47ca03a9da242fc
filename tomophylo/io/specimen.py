"""The start of a file, in the forms by which formats recognize it."""

from functools import cached_property

from tomophylo.io.source import Source
from tomophylo.io.text import decoding
from tomophylo.io.text.table import Table

_MAGIC_BYTES = 24


class Specimen:
    """Reads each form only when a recognizer asks for it, and only once."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @cached_property
    def start(self) -> bytes:
        """The first few bytes."""
        return self.source.head(_MAGIC_BYTES)

    @cached_property
    def text(self) -> str:
        """The first lines, roughly decoded."""
        return decoding.opening(self.source).strip()

    @cached_property
    def table(self) -> Table:
        """The header and the first rows."""
        return Table(self.source)
