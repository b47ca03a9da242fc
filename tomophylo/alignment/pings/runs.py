"""Turns the runs of ping or fping to each host into its checks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from math import isnan

import numpy as np

from tomophylo.alignment.checks import Checks, joined, single_packets
from tomophylo.alignment.pings.schedule import Run, scheduled, untimed_pings, usual_interval
from tomophylo.model.errors import TomophyloError, counted, listing, warn

_DEFAULT_INTERVAL = 1.0  # seconds, of ping and fping alike
_ADVICE = "ping -O would give their real times"


def checks_of(hosts: Mapping[str, Sequence[Run]]) -> tuple[dict[str, Checks], int]:
    """Return each host's checks, and how many runs had to be left out.

    A run with no answer has no time in its log. It is placed between the runs around it.
    """
    timed = {name: _scheduled(name, runs) for name, runs in hosts.items()}
    times = [own.times for each in timed.values() for own in each if len(own.times)]
    if not times:
        raise TomophyloError(
            f"no ping to {listing(hosts)} has a time, which takes an answer or ping -O, and -D"
        )
    span = min(own.min() for own in times), max(own.max() for own in times)
    checks, placed, left_out = {}, {}, {}
    for name, runs in hosts.items():
        known = [own for own in timed[name] if len(own.times)]
        if known:
            guessed = list(_between_neighbours(name, runs, timed[name]))
            left_out[name] = len(runs) - len(known) - len(guessed)
            placed[name] = len(guessed)
        else:
            guessed = _never_answered(name, runs, span, max(times, key=len))
        checks[name] = joined([*known, *guessed])
    for counts, message in (
        (placed, "placed {} between the runs around them, and counted their pings as lost"),
        (left_out, "left out {}"),
    ):
        if total := sum(counts.values()):
            names = listing(name for name, count in counts.items() if count)
            runs_of = f"{counted(total, 'run')} of pings with no answer and so no time ({names})"
            warn(f"{message.format(runs_of)}: {_ADVICE}")
    return checks, sum(left_out.values())


def _scheduled(name: str, runs: Sequence[Run]) -> list[Checks]:
    """Return the checks of each run, which are none if it has no time."""
    usual = usual_interval(runs)
    try:
        each = [scheduled(run, _known(usual_interval([run]), usual)) for run in runs]
    except TomophyloError as error:
        raise TomophyloError(f"the pings to {name}: {error}") from None
    ends = sorted((own.times[0], own.times[-1]) for some in each for own in some)
    if any(later[0] < earlier[1] for earlier, later in pairwise(ends)):
        warn(
            f"several runs ping {name} at the same time, and are merged: all logs must be from "
            "one machine"
        )
    return [joined(some) for some in each]


def _known(*intervals: float) -> float:
    return next((interval for interval in intervals if not isnan(interval)), _DEFAULT_INTERVAL)


def _between_neighbours(name: str, runs: Sequence[Run], each: Sequence[Checks]) -> Iterator[Checks]:
    """Yield the runs that have no time. Neighbours in other files count if all are in order."""
    interval = _known(usual_interval(runs))
    waits = [b.times[0] - a.times[-1] for a, b in pairwise(each) if len(a.times) and len(b.times)]
    usual_wait = float(np.median([wait for wait in waits if wait > 0] or [interval]))
    in_order = (np.diff([own.times[0] for own in each if len(own.times)]) > 0).all()
    pairs = zip(runs, each, strict=True)
    for _, series in groupby(pairs, lambda pair: in_order or pair[0].file):
        before, pending = None, list[int]()
        for run, own in series:
            if len(own.times):
                yield from _spread(pending, before, own.times[0], interval, usual_wait)
                before, pending = own.times[-1], []
            elif count := untimed_pings(run, name):
                pending.append(count)
        yield from _spread(pending, before, None, interval, usual_wait)


def _spread(
    counts: Sequence[int], start: float | None, stop: float | None, interval: float, wait: float
) -> Iterator[Checks]:
    """Yield runs of so many lost pings, evenly between two times or ``wait`` apart beside one."""
    if not counts:
        return
    steps, waits = sum(counts) - len(counts), len(counts) + 1
    if start is not None and stop is not None and stop > start:
        interval = min(interval, (stop - start) / (steps + waits))
        wait = (stop - start - steps * interval) / waits
    elif start is None and stop is not None:
        start = stop - steps * interval - waits * wait
    if start is None:
        return
    for count in counts:
        times = start + wait + interval * np.arange(count)
        yield single_packets(times, np.zeros(count, dtype=bool))
        start = float(times[-1])


def _never_answered(
    name: str, runs: Sequence[Run], span: tuple[float, float], others: np.ndarray
) -> list[Checks]:
    """Spread a silent host's pings over the other logs' time, at their pace if it has no count."""
    warn(
        f"{name} never answered, so its pings have no times: they are taken to span the other "
        f"logs. {_ADVICE}"
    )
    count = sum(untimed_pings(run, name) for run in runs)
    times = np.linspace(*span, count) if count else others
    return [single_packets(times, np.zeros(len(times), dtype=bool))]
