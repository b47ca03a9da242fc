"""Fetches a span of samples in pieces that fit the server's limits."""

from collections.abc import Iterator

from tomophylo.io.prometheus.answers import Series
from tomophylo.io.prometheus.client import Server, TooLarge
from tomophylo.model.errors import TomophyloError
from tomophylo.model.moments import DAY

_FIRST_PIECE, _SHORTEST_PIECE, _LONGEST_PIECE = 3600, 10, 2 * DAY  # seconds
_SAMPLES_A_PIECE = 500_000  # about 15 MB, and a hundredth of Prometheus's default limit
_MOST_GROWTH = 8


def pieces(
    server: Server, query: str, span: tuple[int, int], step: int | None = None
) -> Iterator[tuple[int, list[Series]]]:
    """Yield the end of each piece and its samples: raw ones, or an expression's in steps.

    Prometheus 2 includes the start of a range and 3 does not. So a second more is asked for, and
    each piece keeps only its own samples.
    """
    begin, stop = span
    length, longest = _FIRST_PIECE, _LONGEST_PIECE
    while begin < stop:
        end = min(begin + length, stop)
        asked = end - begin + 1
        ranged = f"{query}[{asked}s]" if step is None else f"({query}\n)[{asked}s:{step}s]"
        try:
            answer = server.ask("query", {"query": ranged, "time": end})
        except TooLarge as error:
            if end - begin <= _SHORTEST_PIECE:
                raise TomophyloError(f"{error}. Select fewer series with --query") from None
            length = longest = (end - begin) // 2
            continue
        own = []
        for labels, times, values in answer.series:
            first, last = times.searchsorted([begin, end])
            if first < last:
                own.append(Series(labels, times[first:last], values[first:last]))
        yield end, own
        samples = sum(len(series.times) for series in own)
        growth = min(_SAMPLES_A_PIECE / max(samples, 1), _MOST_GROWTH)
        begin, length = end, min(max(int(length * growth), _SHORTEST_PIECE), longest)
