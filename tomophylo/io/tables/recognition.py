"""Tells the kinds of probe table by their first rows. Each needs a sign of its own."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from tomophylo.io.sniffer import Sniffer
from tomophylo.io.tables.declared import is_declared
from tomophylo.io.text.cells import FLAG_WORDS, flag_word
from tomophylo.io.text.dialect import is_value
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import Table
from tomophylo.model.vocabulary import MAX_STATES

_MOSTLY = 0.75  # leaves room for duplicates, remarks and a damaged row
_DAMAGED = 0.01  # the share of outcomes that may be other numbers
_WHOLE = re.compile(r"\+?\d[\d' _\u00a0\u202f]*([.,]0*)?|\d{1,3}([.,]\d{3})+|\d(\.\d+)?[eE]\+?\d+")
_FRACTION = re.compile(r"[-+−]?\d*[.,]\d+([eE][-+]?\d+)?|\d[eE]-\d+")
_FEWEST_ROWS = 10  # from which a column's look means something
_IF_DOUBLED = 0.4  # the share of different numbers in a log that has every packet twice
_WIDEST_STEP = 100  # between the neighbouring numbers of a log, on the median
_WIDEST_JITTER = 1  # seconds between a column's quartiles: more is not a delay
_LONGEST_STATE = 12  # characters


def is_long_table(sniffer: Sniffer) -> bool:
    """Say whether one column numbers the probes, and another names each row's receiver."""
    if (table := sniffer.table) is None:
        return False
    if is_declared(table):
        return True
    roles = [role_of(name) for name in table.header]
    leaves = [column for column, role in enumerate(roles) if role in ("receiver", "sender")]
    if "seq" in roles:
        return any(_names_leaves(table, column, roles) for column in leaves)
    # An inventory has an id and a host too, but no id twice.
    return (
        "counter" in roles
        and (_repeats(table.sampled(roles.index("counter"))) or _one_name_leads(table, leaves))
        and any(_names_leaves(table, column, roles) for column in leaves)
    )


def is_receiver_log(sniffer: Sniffer) -> bool:
    """Say whether the columns are a log's by name or, with no header, are rising numbers first."""
    if (table := sniffer.table) is None:
        return False
    if is_value(table.header[0]):
        cells = [cell for row in [table.header, *table.sample] for cell in row[1:] if cell]
        is_list = bool(table.sample) or not cells  # one row of numbers could be anything
        return is_list and _counts(table) and _share(map(is_value, cells)) > _MOSTLY
    roles = [role_of(name) for name in table.header if name]
    if "seq" not in roles and not ("counter" in roles and all(roles) and _counts(table)):
        return False
    if (
        "seq" not in roles
        and "receiver" in roles
        and not _one_name_leads(table, [roles.index("receiver")])
    ):
        return False  # an inventory
    values = _value_columns(table)
    if all(roles) or (not values and "=" not in table.header):
        return True
    if len(values) == 1 and len(set(values[0])) == 1 and values[0][0].isalpha():
        return True  # "ok" in every row is a remark: no one receiver makes a wide table
    # A signal's level and remarks are no receivers' outcomes or delays.
    levels = [cells for cells in values if cells and _share(map(is_value, cells)) > _MOSTLY]
    return (
        len(levels) == 1
        and not (_are_outcomes(levels[0]) or _are_fractions(levels[0]))
        and not any(map(_are_outcomes, filter(None, values)))
    )


def counts_up(sniffer: Sniffer) -> bool:
    """Say whether the first column could be a log's. Alone that shows little: many things count."""
    if (table := sniffer.table) is None or (_has_seq(table) and _repeats(table.sampled(0))):
        return False
    return role_of(table.header[0]) in (None, "seq", "counter") and _counts(table)


def is_wide_table(sniffer: Sniffer) -> bool:
    """Say whether the cells below the receivers' names are 1, 0 or empty."""
    if (table := sniffer.table) is None or (is_value(table.header[0]) and not _has_seq(table)):
        return table is not None and _numbered_receivers(table)
    columns = _value_columns(table)
    if not any(columns):
        return _has_seq(table) and bool(columns) and "=" not in table.header
    # Other columns may hold remarks, but counters beside a few idle ones are no outcomes.
    outcomes = [cells for cells in columns if cells and _are_outcomes(cells)]
    others = [cells for cells in columns if cells and not _are_outcomes(cells)]
    odd = [c for cells in outcomes for c in cells if c.isdigit() and c not in FLAG_WORDS]
    return (
        len(outcomes) > len(others)
        and (_has_seq(table) or len(odd) <= 1 + _DAMAGED * sum(map(len, outcomes)))
        and any(FLAG_WORDS.get(flag_word(cell), -1) >= 0 for cells in outcomes for cell in cells)
        and not any(_share(map(is_value, cells)) > _MOSTLY for cells in others)
    )


def is_delay_table(sniffer: Sniffer) -> bool:
    """Say whether the cells are numbers beside a ``seq``, or fractions that vary as delays do."""
    if (table := sniffer.table) is None or not any(columns := _value_columns(table)):
        return False
    numeric = [cells for cells in columns if cells and _share(map(is_value, cells)) > _MOSTLY]
    if _has_seq(table):
        levels = all(re.fullmatch(r"-\d+", cell) for cell in numeric[0]) if numeric else True
        return 2 * len(numeric) > len(columns) and not levels
    named = not any(_FRACTION.fullmatch(name) or '="' in name for name in table.header)
    # A delay is known to a millisecond at least, where a price or a temperature is not.
    fine = any(re.search(r"[.,]\d{3}|e-", cell) for cells in numeric for cell in cells)
    has_losses = any(len(cells) < len(table.sample) for cells in numeric)
    alike = 1 < len(numeric) == len(columns) and all(map(_vary_as_delays, numeric))
    return named and alike and (fine or has_losses)


def is_state_table(sniffer: Sniffer) -> bool:
    """Say whether the columns share a few symbols, and the source has one or log-det is due."""
    if (table := sniffer.table) is None:
        return False
    options = sniffer.options
    if not (options.states or options.root in table.header[:2]):
        return False
    columns = [table.sampled(k) for k, name in enumerate(table.header) if name == options.root]
    columns += _value_columns(table)
    symbols = Counter(symbol for cells in columns for symbol in set(cells))
    return (
        1 < len(symbols) <= MAX_STATES
        and max(map(len, symbols)) <= _LONGEST_STATE
        and 2 * symbols.total() > len(symbols) * len(columns) > len(symbols)
        and not _are_outcomes(list(symbols), share=1)
    )


def _share(flags: Iterable[object]) -> float:
    listed = list(map(bool, flags))
    return sum(listed) / len(listed) if listed else 1


def _has_seq(table: Table) -> bool:
    return "seq" in map(role_of, table.header)


def _value_columns(table: Table) -> list[list[str]]:
    """Return the sampled cells of the columns that neither number nor time the rows."""
    columns = []
    for column, name in enumerate(table.header):
        role, cells = role_of(name), table.sampled(column)
        is_index = not column and (role == "counter" or not name or name.startswith("Unnamed: "))
        leads = role in ("seq", "time", "sent") or is_index
        if (name or cells) and (
            not leads or (role != "seq" and cells and _are_outcomes(cells, share=1))
        ):
            columns.append(cells)
    return columns


def _are_outcomes(cells: list[str], share: float = 1 / 2) -> bool:
    return _share(flag_word(cell) in FLAG_WORDS for cell in cells) >= share


def _are_fractions(cells: list[str]) -> bool:
    return _share(map(_FRACTION.fullmatch, cells)) > 1 / 2


def _numbered_receivers(table: Table) -> bool:
    """Say whether rows of outcomes lie below a header of numbers, or below no header at all."""
    cells = [cell for row in table.sample for cell in row]
    return len(table.header) > 1 and bool(cells) and _are_outcomes(cells, share=1)


def _vary_as_delays(cells: list[str]) -> bool:
    if not _are_fractions(cells):
        return False
    values = [float(c.replace(",", ".").replace("−", "-")) for c in cells if _FRACTION.fullmatch(c)]
    low, high = np.quantile(values, [0.25, 0.75])
    return bool(high - low < _WIDEST_JITTER)


def _counts(table: Table) -> bool:
    """Say whether the first column holds whole numbers, mostly different and close together."""
    firsts = [*table.header[:1] * is_value(table.header[0]), *table.sampled(0)]
    numbers = [
        int(re.sub(r"\D", "", re.sub(r"[.,]0{0,2}$", "", c))[:19])
        for c in firsts
        if _WHOLE.fullmatch(c)
    ]
    if not firsts or len(numbers) <= _MOSTLY * len(firsts):
        return False
    distinct = sorted(set(numbers))
    if len(numbers) < _FEWEST_ROWS:
        return 2 * len(distinct) > len(numbers)
    steps = [later - earlier for earlier, later in pairwise(distinct)]
    rises = _share(later >= earlier for earlier, later in pairwise(numbers))
    in_order = not 1 - _MOSTLY < rises < _MOSTLY
    close = bool(steps) and (in_order or sorted(steps)[len(steps) // 2] <= _WIDEST_STEP)
    return close and len(distinct) > len(numbers) * (_IF_DOUBLED if in_order else _MOSTLY)


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) < _MOSTLY * len(cells)


def _one_name_leads(table: Table, leaves: list[int]) -> bool:
    """Say whether the rows start with a run of one receiver, as in a table sorted by receiver."""
    return any(2 * len(set(table.sampled(k))) <= len(table.sample) >= _FEWEST_ROWS for k in leaves)


def _names_leaves(table: Table, column: int, roles: list[str | None]) -> bool:
    """Tell a column of receivers' names from a wide table's receiver that is called "host"."""
    if _repeats(table.sampled(roles.index("seq" if "seq" in roles else "counter"))) or all(roles):
        return True
    own = set(table.sampled(column))
    others = {cell for k, role in enumerate(roles) if not role for cell in table.sampled(k)}
    return not (any(map(_FRACTION.fullmatch, own)) or 2 * len(own & others) > len(own))
