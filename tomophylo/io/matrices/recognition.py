"""Tells NEXUS and PHYLIP files by their first lines."""

from tomophylo.io.matrices.csv_matrix import is_matrix
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import NEXUS_SUFFIXES, PHYLIP_SUFFIXES
from tomophylo.io.text.dialect import is_value

_LINES, _TITLE_LINES = 20, 5


def is_nexus(sniffer: Sniffer) -> bool:
    """Say whether the file is NEXUS, by its first word or its extension."""
    return sniffer.text[:6].upper() == "#NEXUS" or sniffer.source.suffix in NEXUS_SUFFIXES


def is_phylip(sniffer: Sniffer) -> bool:
    """Look, below any title, for a lone number followed by rows that are not lone numbers."""
    if _starts_with_count(sniffer):
        return True
    return sniffer.source.suffix in PHYLIP_SUFFIXES and not is_matrix(sniffer)


def _starts_with_count(sniffer: Sniffer) -> bool:
    rows = [line.split() for line in sniffer.text.split("\n", _LINES)[:_LINES] if line.strip()]
    for count, *others in (rows[top : top + 3] for top in range(min(len(rows), _TITLE_LINES))):
        if is_value(count[0]):
            named = any(len(row) > 1 or not is_value(row[0]) for row in others)
            numbers = any(is_value(row[-1]) for row in others) or count == ["1"]
            return len(count) == 1 and count[0].isdigit() and named and numbers
    return False
