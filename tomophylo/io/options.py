"""What the user may say about the input, beyond its files."""

from dataclasses import dataclass

from tomophylo.alignment.setup import Setup
from tomophylo.model.errors import check_choice
from tomophylo.model.moments import When
from tomophylo.model.vocabulary import FORMATS, MATRICES, FormatName, MatrixKind


@dataclass(frozen=True, kw_only=True)
class Options(Setup):
    """The keyword arguments of ``read``. None means that the files decide."""

    format: FormatName | None = None
    matrix: MatrixKind = "distances"
    stream: str | None = None
    encoding: str | None = None
    start: When | None = None  # the span that is wanted, for a reader that has a choice of spans
    stop: When | None = None
    query: str | None = None
    label: str | None = None
    states: bool = False  # whether a wide table that is not all 0 and 1 holds states

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("matrix", self.matrix, MATRICES)
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
