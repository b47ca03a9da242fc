"""Long tables: a row for each packet, with its sequence number and its receiver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tomophylo.alignment.assemble import assemble
from tomophylo.io.options import Options
from tomophylo.io.tables.columns import LogColumns, find_roles, without_blank_rows
from tomophylo.io.tables.spill import Grouped, Spill
from tomophylo.io.text import cells
from tomophylo.io.text.dialect import SPACE, look_alike_key
from tomophylo.io.text.table import Batch, Table, unguard
from tomophylo.model.errors import TomophyloError, listing
from tomophylo.model.probes import Probes
from tomophylo.model.vocabulary import check_size


def read_long(tables: Sequence[Table], options: Options) -> Probes:
    """Read one table, or several as if they were one."""
    parts = [_LongTable(table, options) for table in tables]
    if options.direction is None and any(part.leaf == "sender" for part in parts):
        options = replace(options, direction="reverse")
    with tables[0].source.blamed():
        probes = _read(parts, options)
        spelt: dict[str, str] = {}
        for name in probes.receivers:
            if (twin := spelt.setdefault(look_alike_key(name), name)) != name:
                raise TomophyloError(
                    f"the names {twin!a} and {name!a} look the same but are not: spell them one way"
                )
    return probes


def name_one_host(tables: Sequence[Table], options: Options) -> bool:
    """Say whether every row names the same host, as when each receiver logs the group address."""
    return len({name for table in tables for name in _LongTable(table, options).some_leaves}) == 1


def _read(parts: Sequence["_LongTable"], options: Options) -> Probes:
    timed = options.delays and any(part.columns.timed for part in parts)
    with Spill() as spill:
        for part in parts:
            for batch in part.batches():
                spill.add(batch)
                check_size(len(spill.names))
        if not (names := sorted(spill.names)):
            raise TomophyloError("the table has a header but no rows")
        return assemble(names, lambda column: spill.log(names[column]), options, timed=timed)


class _LongTable:
    """A table and its columns. ``leaf`` is the role of the one that names the leaves."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._roles = table, (roles := find_roles(table))
        ends = [role for role in ("receiver", "sender") if role in roles]
        if "seq" not in roles or not ends:
            raise table.source.error(
                f"a long table needs the columns seq and receiver, but has {listing(table.header)}",
                table.header_line,
            )
        self.leaf = max(ends, key=lambda role: len(set(table.sampled(roles[role]))))
        if len(ends) > 1 and options.direction is not None:
            self.leaf = "sender" if options.direction == "reverse" else "receiver"
        self.some_leaves = table.sampled(roles[self.leaf])
        self.columns = LogColumns(table, roles)

    def batches(self) -> Iterator[Grouped]:
        """Yield each batch of rows, grouped by leaf."""
        table, roles = self._table, self._roles
        other_end = roles.get("sender" if self.leaf == "receiver" else "receiver")
        roots: set[str] = set()

        def parse(batch: Batch) -> Grouped:
            batch = without_blank_rows(batch, roles["seq"])
            fields = self.columns.fields(batch)
            names, which = cells.distinct(batch.columns[roles[self.leaf]])
            if "" in names:
                line = batch.line_of(int((which == names.index("")).argmax()))
                raise table.source.error(f"the row names no {self.leaf}", line)
            if other_end is not None:
                roots.update(cells.distinct(batch.columns[other_end])[0])
            return Grouped([unguard(name) for name in names], which, fields)

        # Between blanks, a lost probe's empty last cell leaves no trace.
        yield from table.map(parse, pad=table.delimiter == SPACE)
        if len(roots - {""}) > 1:
            raise table.source.error(
                "a tree has one root, but the rows have many senders and many receivers "
                f"({listing(sorted(roots))}): keep the rows of one"
            )
