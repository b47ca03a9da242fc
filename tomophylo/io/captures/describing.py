from collections.abc import Sequence

from tomophylo.io.source import Source


def capture_facts(sources: Sequence[Source]) -> dict[Source, list[tuple[str, str]]]:
    return {s: [] for s in sources}
