"""When each ping to a host was sent, although only the answered ones have a time in its log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import isnan, nan
from statistics import median
from typing import NamedTuple

import numpy as np

from tomophylo.alignment.checks import Checks, single_packets
from tomophylo.model.errors import TomophyloError
from tomophylo.model.vocabulary import check_size

_DRIFT = 0.1  # of a stretch: ping slows by a few percent while nothing answers
_JITTER = 3  # intervals by which a busy machine may print a line late
_PAUSE = 2  # times the usual interval: at a slower pace, ping was suspended on the way
_WAKING = 100  # pings lost around a suspension: so few are likelier than so many past a full wrap
_MOST_UNTIMED = 1_000_000  # pings, days of them: a log that claims more past its times is damaged


class Mark(NamedTuple):
    """What a line tells of a ping. ``answered`` is None if it tells only when the ping was sent."""

    number: int
    sent: float = nan
    answered: bool | None = False
    round_trip: float = nan


@dataclass
class Run:
    """One start of a program that pings one host.

    Attributes:
        modulus: Where the numbers wrap, if they do.
        first: The number of the first ping, if the log has the run's start.
        count: The pings that were sent from then on, if the log says.
        duration: The seconds from the first of those to the last.
        file: The name of its log.
    """

    marks: list[Mark] = field(default_factory=list)
    modulus: int | None = None
    first: int | None = None
    count: int = 0
    duration: float = nan
    file: str = ""


def usual_interval(runs: Sequence[Run]) -> float:
    """Return the seconds from one ping to the next, or NaN if no run shows them."""
    steps = [
        (later.sent - earlier.sent) / (later.number - earlier.number)
        for run in runs
        for earlier, later in pairwise(mark for mark in run.marks if not isnan(mark.sent))
        if later.number > earlier.number and later.sent > earlier.sent
    ]
    steps = steps or [
        run.duration / (run.count - 1) for run in runs if run.duration > 0 and run.count > 1
    ]
    return median(steps) if steps else nan


def scheduled(run: Run, interval: float) -> list[Checks]:
    """Return the pings of each stretch in which the numbers count on; none if no time is known."""
    stretches = list(_stretches(run, interval))
    start = next((mark for mark in stretches[0] if not isnan(mark.sent)), None)
    if start is None:
        return []
    if run.first is not None:
        stretches[0].append(Mark(run.first))
        if run.count and len(stretches) == 1:
            if run.count > _PAUSE * run.duration / interval + _JITTER:
                raise TomophyloError(
                    f"{run.count:,} do not fit in the time that the log gives: is it damaged?"
                )
            # The last ping may have been on its way when the program ended.
            last = run.first + run.count - 1
            began = start.sent - (start.number - run.first) * interval
            stretches[0] += [Mark(max(last - 1, run.first)), Mark(last, began + run.duration, None)]
    return [pings for marks in stretches if len((pings := _filled(marks, interval)).times)]


def untimed_pings(run: Run, host: str) -> int:
    """Return how many pings a run without times is known to have sent."""
    count = run.count or len({mark.number for mark in run.marks})
    if count > _MOST_UNTIMED:
        raise TomophyloError(f"a log claims {count:,} lost pings to {host}: is it damaged?")
    return count


def _stretches(run: Run, interval: float) -> Iterator[list[Mark]]:
    """Count on past each wrap, and cut where the numbers begin again."""
    marks: list[Mark] = []
    timed = None
    for mark in run.marks:
        if timed is None or isnan(mark.sent):
            number = _nearest(mark.number, marks[-1].number if marks else mark.number, run.modulus)
        else:
            counted_on = _counted_on(mark, timed, run, interval)
            if counted_on is not None:
                number = counted_on
            else:
                yield marks
                marks, number = [], mark.number
        marks.append(Mark(number, mark.sent, mark.answered, mark.round_trip))
        if not isnan(mark.sent):
            timed = marks[-1]
    yield marks


def _counted_on(mark: Mark, timed: Mark, run: Run, interval: float) -> int | None:
    """Return the number past any wraps since an earlier mark, or None if the count began again."""
    due = (mark.sent - timed.sent) / interval
    step = _nearest(mark.number, timed.number + due, run.modulus) - timed.number
    printed = mark.number - (timed.number % run.modulus if run.modulus else timed.number)
    is_off = abs(step - due) > _DRIFT * abs(due) + _JITTER
    if step != printed and (is_off or 0 < printed <= _WAKING):  # a pause, and no wrap
        return timed.number + printed if printed > 0 else None
    if step > _PAUSE * max(due, 0) + _JITTER:
        return None
    # Without headings, only the numbers show a new start.
    goes_back = step <= 0 and due > 1 / 2
    starts_afresh = mark.number <= 1 and printed <= 0 and step > _JITTER
    return None if run.first is None and (goes_back or starts_afresh) else timed.number + step


def _nearest(number: int, expected: float, modulus: int | None) -> int:
    return number + modulus * round((expected - number) / modulus) if modulus else number


def _filled(marks: Sequence[Mark], interval: float) -> Checks:
    """Return every ping from the first to the last whose outcome is known."""
    settled = [mark.number for mark in marks if mark.answered is not None]
    low, high = min(settled, default=0), max(settled, default=-1)
    times = {mark.number: mark.sent for mark in reversed(marks) if not isnan(mark.sent)}
    if (untimed := max(min(times) - low, high - max(times))) > _MOST_UNTIMED:
        raise TomophyloError(f"a log claims {untimed:,} lost pings past its times: is it damaged?")
    check_size(1, high - low)
    numbers = np.arange(low, high + 1)
    answered = np.isin(numbers, [mark.number for mark in marks if mark.answered])
    known, sent = np.array(sorted(times.items())).T
    paces = np.append(np.diff(sent) / np.diff(known), interval)
    paces[paces > _PAUSE * interval] = interval
    before = np.maximum(np.searchsorted(known, numbers, side="right") - 1, 0)
    steps = numbers - known[before]
    sent = sent[before] + steps * np.where(steps < 0, interval, paces[before])
    trips = np.full(len(numbers), nan)
    for mark in reversed(marks):
        if mark.answered:
            trips[mark.number - low] = mark.round_trip
    return _without_pause_effects(single_packets(sent, answered, trips), interval)


def _without_pause_effects(pings: Checks, interval: float) -> Checks:
    """Discard what a suspended program made of the ping that was under way when it stopped.

    It finds that ping timed out, or answered after the whole pause.
    """
    waits = np.diff(pings.times, append=pings.times[-1:])
    paused = waits > (_JITTER + 1) * interval
    pings.round_trips[paused & (pings.round_trips > waits / 2)] = nan
    lost = np.pad(pings.lost > 0, 1)
    kept = ~(paused & lost[1:-1] & ~lost[:-2] & ~lost[2:])
    return Checks(*(column[kept] for column in pings))
