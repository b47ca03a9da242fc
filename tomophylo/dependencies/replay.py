"""Counts the alerts that a history's outages would have raised, with and without dependencies."""

from collections.abc import Callable
from math import inf

from tomophylo.model.errors import counted
from tomophylo.model.tree import RoutingTree

# Given the hosts that have just gone down, and all that are down, it counts the new notifications.
Notifications = Callable[[set[str], set[str]], int]


def saving(tree: RoutingTree, notifications: Notifications, shortest: float = 0) -> str:
    """Say what would have become of the alerts, given one for each host in each outage.

    Outages that lasted less than ``shortest`` seconds raise no host's alert.
    """
    before = after = 0
    ongoing: list[tuple[int | float, tuple[str, ...]]] = []
    for one in sorted(tree.incidents, key=lambda one: one.first_probe):
        if one.kind not in ("outage", "cut"):
            continue
        ongoing = [(last, hosts) for last, hosts in ongoing if last >= one.first_probe]
        ongoing.append((inf if one.kind == "cut" else one.last_probe, one.receivers))
        if one.start is None or one.end is None or one.end - one.start >= shortest:
            before += len(one.receivers)
            down = {host for _, hosts in ongoing for host in hosts}
            after += notifications(set(one.receivers), down)
    if not before:
        lasting = f" of {shortest:g} s or more" if shortest else ""
        return f"The input has no outage{lasting} on which to try them."
    return f"In this history's outages, {counted(before, 'host alert')} would have been {after:,}."
