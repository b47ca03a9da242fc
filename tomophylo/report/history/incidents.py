"""Tells what happened in a history, the costliest first, in about twenty lines."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tomophylo.model.errors import counted, percentage
from tomophylo.model.moments import DAY
from tomophylo.model.records import Incident
from tomophylo.model.tree import RoutingTree
from tomophylo.report.history.units import Clock, named, share
from tomophylo.report.phrases import duration, tally

_MOST_ONGOING, _MOST_SHARED, _MOST_HOSTS = 3, 8, 5  # lines
_ALL_ALONG = (
    0.9  # If an outage lost fewer of its hosts' checks, some came back well before its end.
)
_CUT_SHORT = "--incidents lists them all"


class Section(NamedTuple):
    """Some lines of the summary, and what stands above them."""

    title: str
    lines: list[str]


def is_long_dead(incident: Incident, clock: Clock) -> bool:
    """Say whether its hosts have been down for a week, or for a day and most of the history."""
    limit = min(max(clock.whole() / 2, DAY), 7 * DAY)
    return incident.kind == "cut" and clock.has_times and clock.length(incident) >= limit


def sections(tree: RoutingTree) -> list[Section]:
    """Return the shared incidents, the hosts that are down, and those that failed alone."""
    assert tree.summary is not None
    clock = Clock(tree)
    ranked = sorted(tree.incidents, key=clock.severity, reverse=True)
    cuts = [one for one in ranked if one.kind == "cut"]
    ended = [one for one in ranked if one.kind != "cut"]
    ongoing = [one for one in cuts if not is_long_dead(one, clock)]
    ongoing.sort(key=lambda one: len(one.receivers) == 1)
    down = Section("Still down at the last check", _ongoing_lines(tree, ongoing, clock))
    shared = Section("Hosts hit together, the costliest first", _shared_lines(tree, ended, clock))
    # An outage of several hosts that is still going on comes before any that is over.
    is_urgent = any(len(one.receivers) > 1 for one in ongoing)
    found = [
        *((down, shared) if is_urgent else (shared, down)),
        Section("Hosts hit alone, the worst first", _lone_lines(tree, ended, clock)),
        Section("Gone", _gone_lines(tree, [c for c in cuts if is_long_dead(c, clock)], clock)),
    ]
    return [section for section in found if section.lines]


def _ongoing_lines(tree: RoutingTree, cuts: list[Incident], clock: Clock) -> list[str]:
    shown = cuts if len(cuts) <= _MOST_ONGOING else cuts[: _MOST_ONGOING - 1]
    lines = []
    for one in shown:
        when = f"for {clock.total([one])}, since {clock.start(one)}"
        if len(one.receivers) == 1:
            lines.append(f"{one.receivers[0]} has been down {when}")
        else:
            lines.append(f"{_count(tree, one)} have been down together {when}: {_who(tree, one)}")
    if hosts := [host for one in cuts[len(shown) :] for host in one.receivers]:
        lines.append(f"and {counted(len(hosts), 'other host')}: {named(hosts)}")
    return lines


def _shared_lines(tree: RoutingTree, ranked: list[Incident], clock: Clock) -> list[str]:
    by_hosts: dict[object, list[Incident]] = defaultdict(list)
    for one in ranked:
        if len(one.receivers) > 1:
            by_hosts[one.kind, one.receivers if one.partial else one.child].append(one)
    groups = list(by_hosts.values())
    # The worst of each kind gets a line, or many outages would hide every slow spell.
    firsts = {group[0].kind: rank for rank, group in reversed(list(enumerate(groups)))}
    chosen = [*dict.fromkeys([*firsts.values(), *range(len(groups))])][:_MOST_SHARED]
    lines = []
    for worst, *others in (groups[rank] for rank in sorted(chosen)):
        line = f"{_count(tree, worst)} {_event(worst, clock)}: {_who(tree, worst)}"
        if others:
            verb = {"outage": "failed", "loss": "was lossy"}.get(worst.kind, "was slow")
            times = counted(len(others), "other time")
            line += f"; the same group {verb} {times}, for {clock.total(others)}"
            line += " in all" * (len(others) > 1)
        lines.append(line)
    if rest := [one for rank, group in enumerate(groups) if rank not in chosen for one in group]:
        lines.append(f"and {tally(rest)} of other groups: {_CUT_SHORT}")
    return lines


def _lone_lines(tree: RoutingTree, ranked: list[Incident], clock: Clock) -> list[str]:
    assert tree.summary is not None
    by_host: dict[str, list[Incident]] = defaultdict(list)
    for one in ranked:
        if len(one.receivers) == 1:
            by_host[one.receivers[0]].append(one)
    hosts = sorted(by_host, key=lambda host: -sum(map(clock.cost, by_host[host])))
    availability, lines = dict(tree.summary.availability), []
    for host in hosts[:_MOST_HOSTS]:
        worst, *others = own = by_host[host]
        line = f"{host} {_event(worst, clock)}"
        if others:
            since = f"{clock.total([worst])} from {clock.start(worst)}"
            line = f"{host} had {_with_downtime(own, clock)}, the worst for {since}"
        lines.append(
            line + (f"; {share(availability[host])} available" if host in availability else "")
        )
    if more := hosts[_MOST_HOSTS:]:
        rest = [one for host in more for one in by_host[host]]
        lines.append(f"and {_with_downtime(rest, clock)} of {named(more)}: {_CUT_SHORT}")
    return lines


def _gone_lines(tree: RoutingTree, dead: list[Incident], clock: Clock) -> list[str]:
    assert tree.summary is not None
    lines = []
    if hosts := [host for one in dead for host in one.receivers]:
        last = min(dead, key=clock.length)
        since = f"{clock.total([last])}, since {clock.start(last)}" + " or earlier" * (
            len(dead) > 1
        )
        lines.append(f"{named(hosts)} {'has' if len(hosts) == 1 else 'have'} been down for {since}")
    availability, in_tree = dict(tree.summary.availability), set(tree.receivers)
    retired = [
        host for host in tree.summary.silent if host in in_tree and availability.get(host, 1)
    ]
    if never := sorted(set(tree.summary.silent).difference(retired)):
        lines.append(f"{named(never)} never answered")
    if retired:
        verb = "was" if len(retired) == 1 else "were"
        lines.append(f"{named(retired)} {verb} no longer checked at the end")
    return lines


def _with_downtime(incidents: Sequence[Incident], clock: Clock) -> str:
    outages = [one for one in incidents if one.kind == "outage"]
    return tally(incidents) + (f" (down {clock.total(outages)} in all)" if outages else "")


def _event(incident: Incident, clock: Clock) -> str:
    """Return "were down together for 11 h from ...", or the like for one host or another kind."""
    is_shared = len(incident.receivers) > 1
    what = "were down" if is_shared else "was down"
    if incident.kind == "loss":
        what = f"had {percentage(incident.loss_rate)} loss"
    elif incident.kind == "delay":
        what = f"answered {duration(incident.added_delay or 0)} slower"
    together = " together" * is_shared
    up_to = "up to " * (is_shared and incident.kind == "outage" and incident.loss_rate < _ALL_ALONG)
    return f"{what}{together} for {up_to}{clock.total([incident])} from {clock.start(incident)}"


def _count(tree: RoutingTree, incident: Incident) -> str:
    count = len(incident.receivers)
    return "all " * (count == len(tree.receivers) > 2) + counted(count, "host")


def _who(tree: RoutingTree, incident: Incident) -> str:
    if len(incident.receivers) == len(tree.receivers):
        everyone = named(incident.receivers) + ", " if len(tree.receivers) <= 2 else ""
        return f"{everyone}perhaps at the monitor's own link"
    if incident.partial:
        return (
            f"{named(incident.receivers)} (partial: only some of the hosts behind {incident.child})"
        )
    return f"{named(incident.receivers)} (behind {incident.child})"
