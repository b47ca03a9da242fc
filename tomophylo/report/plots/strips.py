"""Loss over time, counted in columns straight from the packed outcomes."""

from typing import Literal, NamedTuple

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Floats, Ints
from tomophylo.model.probes import LONGEST_STEP, Probes
from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree


class Scale(NamedTuple):
    """The time axis, and where each incident begins and ends on it."""

    unit: Literal["utc", "seconds", "probes"]
    start: float
    stop: float
    spans: list[tuple[float, float]]
    places: Floats | None = None


def scale_of(probes: Probes | None, tree: RoutingTree) -> Scale:
    """Use UTC if the probes have a date, or else their times, or else their numbers."""
    if probes is None:
        return _scale_of_incidents(tree)
    unit: Literal["utc", "seconds", "probes"] = "probes"
    places = probes.seq.astype(float)
    if (clock := probes.clock()) is not None and clock[-1] > 0:
        unit = "seconds" if probes.start_time is None else "utc"
        places = clock + (probes.start_time or 0)
    step, spans = _usual_step(places), []
    for incident in tree.incidents:  # by number, since the probes may be a window of the run
        first = int(np.searchsorted(probes.seq, incident.first_seq))
        last = int(np.searchsorted(probes.seq, incident.last_seq, "right")) - 1
        spans.append((places[first], places[last] + step) if first <= last else (np.nan, np.nan))
    return Scale(unit, places[0], places[-1] + step, spans, places)


def loss_columns(probes: Probes, names: tuple[str, ...], scale: Scale, columns: int) -> Floats:
    """Return each receiver's loss in equal stretches of the scale, NaN where it was not probed."""
    places = scale.places
    assert places is not None
    edges = np.linspace(scale.start, scale.stop, columns + 1)
    rows = np.searchsorted(places, edges)
    starts, stops = rows[:-1].copy(), rows[1:]
    # A column between two probes shows the earlier one, unless the probing had paused.
    waited = edges[:-1] - places[starts - 1]
    starts[(starts == stops) & (waited < LONGEST_STEP * _usual_step(places))] -= 1
    loss = np.full((len(names), columns), np.nan)
    position, probed = (
        {name: row for row, name in enumerate(probes.receivers)},
        probes.probed_mask(),
    )
    for row, name in enumerate(names):
        if (own := position.get(name)) is not None:
            sent, received = (
                _ones_before(words, stops) - _ones_before(words, starts)
                for words in (probed[own], probes.received_bits[own])
            )
            np.divide(sent - received, sent, out=loss[row], where=sent > 0)
    return loss


def _ones_before(words: Bits, rows: Ints) -> Ints:
    words = np.append(words, np.uint64(0))
    counts = bits.ones(words[:, None])
    within = (np.uint64(1) << (rows % 64).astype(np.uint64)) - np.uint64(1)
    return (np.cumsum(counts) - counts)[rows // 64] + np.bitwise_count(words[rows // 64] & within)


def _usual_step(places: Floats) -> float:
    steps = np.diff(places)
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def _scale_of_incidents(tree: RoutingTree) -> Scale:
    summary, incidents = tree.summary, tree.incidents
    if summary and summary.start_time is not None and summary.end_time is not None:
        start, stop = summary.start_time, summary.end_time
        if start < stop:
            spans = [(one.start or start, one.end or stop) for one in incidents]
            return Scale("utc", start, stop, spans)
    count = (summary and summary.probes) or 1

    def run(one: Incident) -> tuple[int, int]:
        return one.first_seq - one.first_probe, one.last_seq + max(count - one.last_probe, 1)

    starts, stops = zip(*map(run, incidents), strict=True) if incidents else ((0,), (count,))
    numbers = [(float(one.first_seq), one.last_seq + 1.0) for one in incidents]
    return Scale("probes", min(starts), max(stops), numbers)
