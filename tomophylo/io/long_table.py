"""Long tables: a row for each packet, with its sequence number and its receiver."""

from collections.abc import Sequence
from dataclasses import replace

from tomophylo.io import cells
from tomophylo.io.assemble import assemble
from tomophylo.io.columns import LogColumns, find_roles, without_blank_rows
from tomophylo.io.dialect import SPACE, look_alike_key
from tomophylo.io.options import Options
from tomophylo.io.spill import Grouped, Spill
from tomophylo.io.table import Batch, Table, unguard
from tomophylo.model.errors import listing
from tomophylo.model.probes import Probes
from tomophylo.model.vocabulary import check_size


def read_long(tables: Sequence[Table], options: Options) -> Probes:
    """Read one table, or several as if they were one."""
    timed = False
    with Spill() as spill:
        for table in tables:
            roles = find_roles(table)
            leaf = _leaf_role(table, roles, options)
            if leaf == "sender" and options.direction is None:
                options = replace(options, direction="reverse")
            timed |= _spill(table, roles, leaf, spill)
        names = sorted(spill.names)
        spelt: dict[str, str] = {}
        for name in names:
            if (twin := spelt.setdefault(look_alike_key(name), name)) != name:
                raise tables[0].source.error(
                    f"the names {twin!a} and {name!a} look the same but are not: spell them one way"
                )
        with tables[0].source.blamed():
            if not names:
                raise tables[0].source.error("the table has a header but no rows")
            return assemble(names, lambda column: spill.log(names[column]), options, timed=timed)


def _leaf_role(table: Table, roles: dict[str, int], options: Options) -> str:
    """Return the role of the column that names the leaves."""
    present = [role for role in ("receiver", "sender") if role in roles]
    if "seq" not in roles or not present:
        raise table.source.error(
            f"a long table needs the columns seq and receiver, but has {listing(table.header)}",
            table.header_line,
        )
    if len(present) == 1:
        return present[0]
    if options.direction is not None:
        return "sender" if options.direction == "reverse" else "receiver"
    return max(present, key=lambda role: len(set(table.sampled(roles[role]))))


def _spill(table: Table, roles: dict[str, int], leaf: str, spill: Spill) -> bool:
    """Store the table's rows, and return whether they give delays."""
    columns = LogColumns(table, roles)
    other_end = roles.get("sender" if leaf == "receiver" else "receiver")
    roots: set[str] = set()

    def group(batch: Batch) -> Grouped:
        batch = without_blank_rows(batch, roles["seq"])
        fields = columns.fields(batch)
        names, which = cells.distinct(batch.columns[roles[leaf]])
        if "" in names:
            line = batch.line_of(int((which == names.index("")).argmax()))
            raise table.source.error(f"the row names no {leaf}", line)
        if other_end is not None:
            roots.update(cells.distinct(batch.columns[other_end])[0])
        return Grouped([unguard(name) for name in names], which, fields)

    # Between blanks, a lost probe's empty last cell leaves no trace.
    for batch in table.map(group, pad=table.delimiter == SPACE):
        with table.source.blamed():
            spill.add(batch)
            check_size(len(spill.names))
    if len(roots - {""}) > 1:
        raise table.source.error(
            f"a tree has one root, but the rows have many senders and many receivers "
            f"({listing(sorted(roots))}): keep the rows of one"
        )
    return columns.timed
