"""Writes the files by which a monitor sends one alert for a branch, and not one for each host."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf
from pathlib import Path

from tomophylo.adapters.convert import as_tree
from tomophylo.dependencies.branches import retired_hosts
from tomophylo.dependencies.files import earlier_text, write_files
from tomophylo.dependencies.icinga import DEPENDENCIES, icinga_files
from tomophylo.dependencies.prometheus import (
    INHIBIT,
    RULES,
    USUAL_HOST_ALERTS,
    Monitor,
    prometheus_files,
)
from tomophylo.dependencies.promql import series_for
from tomophylo.io.source import PathLike
from tomophylo.model.errors import TomophyloError, check_choice, listing, warn
from tomophylo.model.records import SeriesQuery
from tomophylo.model.tree import RoutingTree

FILES = {"prometheus": (RULES, INHIBIT), "icinga": (DEPENDENCIES,)}
_DEFAULT_INTERVAL = 60  # seconds between scrapes, unless Prometheus is told otherwise


def write_dependencies(
    tree: object,
    folder: PathLike,
    monitor: str,
    *,
    host_alerts: Sequence[str] | str = (),
    host_for: float = 0,
    query: str | None = None,
    label: str | None = None,
) -> str:
    """Write a monitor's dependencies between hosts, for a person to review.

    No running system is changed. The keyword arguments are for Prometheus.

    Args:
        tree: A rooted tree of any supported kind. One from ``infer`` brings its evidence.
        folder: Where to write. It is made if need be. A branch keeps the identifier that it has in
            the files of an earlier run there.
        monitor: ``prometheus`` writes ``rules.yml`` and Alertmanager's ``inhibit.yml``;
            ``icinga`` writes ``dependencies.conf``.
        host_alerts: The names of your alerts for a host that is down. No other alert of a host is
            held back. By default they are the usual ones, such as ``HostDown``.
        host_for: The ``for:`` of those alerts, in seconds. A branch's alert waits a little less.
        query: The series to alert on. The default is those that were read from Prometheus, or
            else blackbox_exporter's ``probe_success``.
        label: Likewise, the label that names the hosts.

    Returns:
        A summary, which says what the files would have done to the tree's history.

    Raises:
        TomophyloError: If the tree is unrooted, has no branch or, for Icinga, no monitored router;
            or if a file in the folder is someone else's or has been edited. Nothing is written.
    """
    earlier = earlier_files(folder, monitor)
    routes = as_tree(tree)
    if not routes.rooted:
        raise TomophyloError("the tree is unrooted, so no host is behind another: give --source")
    if not 0 <= host_for < inf:
        raise TomophyloError(f"--host-for is a number of seconds, 0 or more, and not {host_for}")
    alerts = [host_alerts] if isinstance(host_alerts, str) else list(host_alerts)
    if not all(map(str.strip, alerts)):
        raise TomophyloError("--host-alert needs the name of an alert")
    if monitor == "icinga":
        if alerts or host_for:
            raise TomophyloError("--host-alert and --host-for apply only to --for prometheus")
        texts, lines = icinga_files(routes)
    else:
        series, interval = _series(routes, query, label)
        settings = Monitor(series, interval, alerts or USUAL_HOST_ALERTS, int(host_for))
        texts, lines = prometheus_files(routes, settings, earlier[RULES])
    if retired := retired_hosts(routes):
        lines.insert(1, f"Left out, as they were no longer checked at the end: {listing(retired)}.")
    write_files(Path(folder), texts)
    paths = " and ".join(str(Path(folder, name)) for name in texts)
    return "\n".join([f"Wrote {paths}, for you to review.", *lines])


def earlier_files(folder: PathLike, monitor: str) -> dict[str, str]:
    """Return what an earlier run left in the folder, and refuse files that must not be replaced."""
    if folder == "-":
        raise TomophyloError("dependencies are written to files: name a folder in place of -")
    names = FILES[check_choice("monitor", monitor, FILES)]
    return {name: earlier_text(Path(folder, name)) for name in names}


def _series(tree: RoutingTree, query: str | None, label: str | None) -> tuple[SeriesQuery, int]:
    """Return the series to alert on, and the whole seconds between their samples."""
    summary = tree.summary
    if summary and (read := [one.series for one in summary.read if one.series]):
        label = label or read[0].label
        series = series_for(query, label) if query else replace(read[0], label=label)
        return series, ceil(round(summary.interval or _DEFAULT_INTERVAL, 1)) or 1
    series = series_for(query, label)
    warn(
        f"nothing was read from Prometheus, so the rules assume {query or series.metric}, scraped "
        f"every {_DEFAULT_INTERVAL} s, with a label {series.label} that has the hosts' names, such "
        f"as {tree.receivers[0]}. To name others, give --query and --label with a tree file or the "
        "result of infer --json"
    )
    return series, _DEFAULT_INTERVAL
