"""Works out what the columns of a table of checks are, whether it is long or wide."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from tomophylo.io.monitors.series_names import SeriesName, is_address, metric_name, series_name
from tomophylo.io.monitors.time_columns import TimeColumns, find_times, is_time
from tomophylo.io.tables import result_cells as read
from tomophylo.io.tables.result_columns import (
    ResultColumns,
    meaning_of,
    mostly,
    result_columns,
    words_of,
)
from tomophylo.io.text.dialect import is_value
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import Table, unguard

# The names of the columns that tell series apart, the clearest first.
_LABELS = {
    "target": "target destination dest dst url endpoint receiver host hostname server device node "
    "monitor instance ip address addr ipaddress fqdn domain website peer machine computer name "
    "site service sensor gateway client itemid",
    "vantage": "vantage vantagepoint source src from prober probe agent origin sender poller "
    "observer checker location region",
    "kind": "module protocol proto port interface iface check checktype type job service family",
    "metric": "key itemkey item itemname metric field name measurement",
}
_SUFFIX = re.compile(r"(?<=...)(name|id|ip|host|address|addr)$")
_SURE_TARGETS = ("target", "destination", "dest", "dst", "url")
_VALUES = ("value", "val", "valueavg", "lastvalue")
_PING_FILE = re.compile(r"(?i)(?<![a-z])(ping|rtt|latenc|icmp|response.time|packet.loss)")


@dataclass
class Layout:
    """A table of checks.

    Attributes:
        labels: In a long table, the column of the target, vantage, kind and metric, if it has one.
        results: The result columns of each series that the header names. A long table has one.
        value: The column whose meaning the row's metric gives.
        is_guess: Whether nothing but the look of the numbers says that they are round trips.
    """

    table: Table
    times: TimeColumns
    labels: dict[str, int] = field(default_factory=dict)
    results: list[tuple[SeriesName, ResultColumns]] = field(default_factory=list)
    value: int | None = None
    is_wide: bool = False
    is_guess: bool = False

    def unused(self) -> list[int]:
        """Return the columns that are not read."""
        used = {*self.times.columns, *self.labels.values(), self.value}
        used.update(k for _, own in self.results for k in own.columns.values())
        return [k for k in range(len(self.table.header)) if k not in used]


def find_layout(table: Table) -> Layout | None:
    """Return what the columns are, or None if there are no times or no results."""
    if table.has_header and any(map(is_time, table.header[:3])):
        table.keep_header_as_data()
    if len(table.header) < 2 or (times := find_times(table)) is None:
        return None
    samples = {k: table.sampled(k) for k in range(len(table.header)) if k not in times.columns}
    if not table.has_header:
        return _headerless(Layout(table, times), samples)
    names = {k: table.header[k] for k in samples}
    layout = Layout(table, times, _labels(names, samples))
    names = {k: name for k, name in names.items() if k not in layout.labels.values()}
    value = next((k for k, name in names.items() if _key(name) in _VALUES), None)
    if value is not None and "metric" in layout.labels:
        layout.value = value
        return layout
    if "target" not in layout.labels and (wide := _wide(Layout(table, times), samples)):
        return wide
    names = {k: name for k, name in names.items() if not _holds_times(samples[k])}
    if value is not None and len(names) < 3 and not result_columns(names, samples):
        names[value] = _name_by_cells(samples[value], table.source.stem)
    if not (results := result_columns(names, samples)):
        return None
    layout.results = [(SeriesName(table.source.receiver), results)]
    return layout


def _key(name: str) -> str:
    return "".join(words_of(name))


def _holds_times(sample: list[str]) -> bool:
    return bool(sample) and all(map(is_time, sample[:3]))


def _are_names(sample: list[str]) -> bool:
    """Say whether cells are names, and not results under a host that is called "server"."""
    return bool(sample) and not mostly(
        read.state(cell, "up") != read.UNREADABLE or read.quantity(cell) != read.UNREADABLE
        for cell in sample
    )


def _labels(names: dict[int, str], samples: dict[int, list[str]]) -> dict[str, int]:
    has_result = any(meaning_of(name) or _key(name) in _VALUES for name in names.values())
    keys: dict[str, int] = {}
    for shortened in (False, True):
        for k, name in names.items():
            key = _SUFFIX.sub("", _key(name)) if shortened else _key(name)
            is_number = has_result and bool(samples[k]) and all(map(str.isdigit, samples[k]))
            if (is_number and meaning_of(name) is None) or _are_names_of(key, samples[k]):
                keys.setdefault(key, k)
    labels: dict[str, int] = {}
    for role in ("metric", "target", "vantage", "kind"):
        own = [keys[key] for key in _LABELS[role].split() if key in keys]
        own = [k for k in own if k not in labels.values()]
        if role == "metric":
            has_value = any(_key(name) in _VALUES for name in names.values())
            own = [k for k in own if has_value and any(map(_is_metric, set(samples[k])))]
        if own:
            labels[role] = own[0]
    if "target" not in labels and has_result:
        texts = [k for k in names if k not in labels.values() and _are_names(samples[k])]
        texts = [k for k in texts if mostly(map(is_address, samples[k]))]
        if texts or "vantage" in labels:
            labels["target"] = texts[0] if texts else labels.pop("vantage")
    # Beside a URL or a destination, "host" may be the machine that made the check.
    is_aimed = any(keys.get(key, -1) == labels.get("target") for key in _SURE_TARGETS)
    if is_aimed and "host" in keys and keys["host"] not in labels.values():
        labels.setdefault("vantage", keys["host"])
    return labels


def _are_names_of(key: str, sample: list[str]) -> bool:
    return (any(key in words.split() for words in _LABELS.values()) and _are_names(sample)) or (
        key in _LABELS["metric"].split() and any(map(_is_metric, set(sample)))
    )


def _is_metric(cell: str) -> bool:
    return meaning_of(metric_name(cell)) is not None


def _name_by_cells(sample: list[str], stem: str = "") -> str:
    """Return a name for a column of results that has none, or nothing if they may be anything."""
    filled = [cell for cell in sample if not read.is_blank(cell)]
    units = {read.unit_in(cell) for cell in filled}
    if hint := re.search(r"(?i)icmpping(loss|sec)?|probe_success", stem):
        return hint[0]
    if "loss" in stem.lower() and _PING_FILE.search(stem):
        return "loss"
    if not filled or "%" in units:
        return ""
    if units - {""}:
        return "rtt"
    if mostly(map(read.is_http_code, filled)) and any(cell.startswith("200") for cell in filled):
        return "http" if 2 * len(set(filled)) <= len(filled) + 1 else ""
    if all(read.state(cell, "up") != read.UNREADABLE for cell in filled[:50]) and not any(
        map(read.is_http_code, filled)
    ):
        return "status"
    are_numbers = mostly(read.quantity(cell) != read.UNREADABLE for cell in filled)
    has_timeouts = any(read.word_state(cell) == 0 for cell in filled)
    return "rtt" if are_numbers and (has_timeouts or _PING_FILE.search(stem)) else ""


def _headerless(layout: Layout, samples: dict[int, list[str]]) -> Layout | None:
    table = layout.table
    texts = [k for k, sample in samples.items() if _are_names(sample)]
    if len(texts) > 1 or not layout.times.is_dated:
        return None
    names = {k: _name_by_cells(samples[k], table.source.stem) for k in samples if k not in texts}
    if texts:
        layout.labels["target"] = texts[0]
    is_named = texts or _PING_FILE.search(table.source.stem) or is_address(table.source.stem)
    if not is_named and all(is_value(cell) for k in names for cell in samples[k]):
        return None
    unnamed = [k for k, name in names.items() if not name]
    if len(unnamed) == 1 and "rtt" not in names.values():
        names[unnamed[0]] = "rtt"
        layout.is_guess = len(names) == 1
    if len(set(names.values())) < len(names) or not (results := result_columns(names, samples)):
        return None
    layout.results = [(SeriesName(table.source.receiver), results)]
    return layout


def _wide(layout: Layout, samples: dict[int, list[str]]) -> Layout | None:
    """Return the layout if the header names hosts, and not the results of one."""
    header = layout.table.header
    names = {k: series_name(unguard(header[k])) for k in samples if header[k]}
    names = {k: name for k, name in names.items() if role_of(header[k]) != "counter" or k}
    plain = [k for k in names if meaning_of(header[k]) or _key(header[k]) in _VALUES]
    values = [k for k in names if k not in plain and not _are_names(samples[k])]
    if not values or (plain and len(values) <= len(plain) + 1) or 2 * len(values) < len(names):
        return None
    bare = [k for k in names if not names[k].metric and not _are_names(samples[k])]
    shared = _name_by_cells([cell for k in bare for cell in samples[k]], layout.table.source.stem)
    layout.is_wide, layout.is_guess = True, bool(bare) and not shared
    columns = defaultdict(list)
    for k, name in names.items():
        if name.metric or k in bare:
            columns[name.metric or shared or "rtt"].append(k)
    for metric, own in columns.items():
        # Columns of one metric are judged together, since some may start with no value.
        step = 1 + len(own) // 20
        found = result_columns({0: metric}, {0: [c for k in own for c in samples[k][::step]]})
        if found is not None:
            layout.results += [
                (names[k], replace(found, columns=dict.fromkeys(found.columns, k))) for k in own
            ]
    return layout if layout.results else None
