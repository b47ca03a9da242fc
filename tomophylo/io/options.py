"""What the user may say about the input, beyond its files."""

from dataclasses import dataclass

from tomophylo.model.errors import check_choice
from tomophylo.model.vocabulary import DEFAULT_SOURCE, DIRECTIONS, FORMATS, MATRICES, PROBINGS


@dataclass(frozen=True)
class Options:
    """The keyword arguments of ``read``. None means that the files decide."""

    source: str | None = None
    format: str | None = None
    matrix: str = "distances"
    probing: str | None = None
    direction: str | None = None
    stream: str | None = None
    encoding: str | None = None
    delays: bool = True
    states: bool = False  # whether a wide table that is not all 0 and 1 holds states

    def __post_init__(self) -> None:
        for name, choices in (
            ("format", FORMATS),
            ("matrix", MATRICES),
            ("probing", PROBINGS),
            ("direction", DIRECTIONS),
        ):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)

    @property
    def root(self) -> str:
        """The source's name, where the files give none."""
        return DEFAULT_SOURCE if self.source is None else self.source

    @property
    def flow(self) -> str:
        """The direction of the packets, where the files give none."""
        return self.direction or "forward"
