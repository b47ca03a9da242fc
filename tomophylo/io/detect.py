"""Tells a file's format from its first bytes."""

import re

from tomophylo.io.captures.pcap import is_capture
from tomophylo.io.matrices.csv_matrix import is_matrix
from tomophylo.io.source import NEXUS_SUFFIXES, PHYLIP_SUFFIXES, Source
from tomophylo.io.text import decoding
from tomophylo.io.text.dialect import is_value
from tomophylo.io.text.headers import role_of
from tomophylo.io.text.table import Table
from tomophylo.io.traceroutes.printed import is_traceroute
from tomophylo.model.errors import SEPARATE_FLOWS

_UNSUPPORTED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard: unpack it, or use gzip",
    b"\x12\x05\x00": "a warts file: convert it with sc_warts2json",
}


def detect(source: Source) -> str:
    """Return one of FORMATS, or ``json``, ``tree`` or ``empty``."""
    start = source.head(24)
    if is_capture(start) or source.suffix in (".pcap", ".pcapng"):
        return "pcap"
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise source.error(f"this is {what}")
    opening = decoding.opening(source).strip()
    if not opening:
        return "empty"
    if opening[:6].upper() == "#NEXUS" or source.suffix in NEXUS_SUFFIXES:
        return "nexus"
    if re.match(r'\{\s*["}]|\[\s*[{\]]', opening) or source.suffix in (".json", ".jsonl"):
        return "json"
    if re.match(r"(\[&\w\]\s*)?\(\S*[(,]|<\?xml|<phyloxml", opening):
        return "tree"
    if re.search(r"bytes from \S+.{0,200}seq=\d|Reply from \S+ bytes=", opening[:2000]):
        raise source.error(f"this is the output of ping. {SEPARATE_FLOWS}")
    if is_traceroute(opening):
        return "traceroute"
    if source.suffix in PHYLIP_SUFFIXES or _is_phylip(opening):
        return "phylip"
    return _table_format(Table(source))


def _is_phylip(opening: str) -> bool:
    """Look, below any title, for a lone number followed by rows that are not lone numbers."""
    rows = [line.split() for line in opening.split("\n", 20)[:20] if line.strip()]
    for count, *others in (rows[start : start + 3] for start in range(min(len(rows), 5))):
        if is_value(count[0]):
            named = any(len(row) > 1 or not is_value(row[0]) for row in others)
            return len(count) == 1 and count[0].isdigit() and named
    return False


def _table_format(table: Table) -> str:
    if is_matrix(table):
        return "csv"
    roles = [role_of(name) for name in table.header]
    has_seq = "seq" in roles or "counter" in roles
    leaves = [k for k, role in enumerate(roles) if role in ("receiver", "sender")]
    if has_seq and any(_names_leaves(table, column, roles) for column in leaves):
        return "long"
    if leaves and not has_seq and not any(map(is_value, table.sampled(leaves[0]))):
        return "long"  # its reader names the missing column
    firsts = [table.header[0], *table.sampled(0)]
    counts_up = all(map(str.isdigit, firsts)) and len(set(firsts)) > 0.75 * len(firsts)
    is_log = has_seq and all(role for role, name in zip(roles, table.header, strict=True) if name)
    return "logs" if counts_up or is_log else "wide"


def _names_leaves(table: Table, column: int, roles: list[str | None]) -> bool:
    """Tell a column of receivers' names from a wide table's receiver that is called "host"."""
    numbers = table.sampled(roles.index("seq" if "seq" in roles else "counter"))
    if len(set(numbers)) < 0.75 * len(numbers) or all(roles):
        return True
    own = set(table.sampled(column))
    others = {cell for k, role in enumerate(roles) if not role for cell in table.sampled(k)}
    fractions = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in own)
    return not (fractions or 2 * len(own & others) > len(own))
