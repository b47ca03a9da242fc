"""Tells the kinds of probe table apart by their first rows."""

import re

from tomophylo.io.specimen import Specimen
from tomophylo.io.tables.declared import is_declared
from tomophylo.io.text.dialect import is_value
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import Table

_MOSTLY = 0.75  # leaves room for duplicates among a log's numbers


def is_long_table(specimen: Specimen) -> bool:
    """Say whether a column names each row's receiver."""
    table = specimen.table
    if is_declared(table):
        return True
    roles = [role_of(name) for name in table.header]
    leaves = [column for column, role in enumerate(roles) if role in ("receiver", "sender")]
    if "seq" in roles or "counter" in roles:
        return any(_names_leaves(table, column, roles) for column in leaves)
    # Its reader names the missing column.
    return bool(leaves) and not any(map(is_value, table.sampled(leaves[0])))


def is_receiver_log(specimen: Specimen) -> bool:
    """Say whether the first column counts up, or every column is one that a log has."""
    table = specimen.table
    firsts = [table.header[0], *table.sampled(0)]
    counts_up = all(map(str.isdigit, firsts)) and len(set(firsts)) > _MOSTLY * len(firsts)
    roles = [role_of(name) for name in table.header if name]
    return counts_up or (all(roles) and ("seq" in roles or "counter" in roles))


def _names_leaves(table: Table, column: int, roles: list[str | None]) -> bool:
    """Tell a column of receivers' names from a wide table's receiver that is called "host"."""
    numbers = table.sampled(roles.index("seq" if "seq" in roles else "counter"))
    if len(set(numbers)) < _MOSTLY * len(numbers) or all(roles):
        return True
    own = set(table.sampled(column))
    others = {cell for k, role in enumerate(roles) if not role for cell in table.sampled(k)}
    fractions = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in own)
    return not (fractions or 2 * len(own & others) > len(own))
