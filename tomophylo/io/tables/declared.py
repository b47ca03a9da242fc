"""Long tables that say what they are, in a column called ``probing``.

Such a table lists every packet. Only there do the further columns below have a meaning, since
other tables use such common words for other things.
"""

from typing import Any

import numpy as np

from tomophylo.io.text import cells
from tomophylo.io.text.table import Table
from tomophylo.model.base import Ints
from tomophylo.model.validation.arguments import UNKNOWN
from tomophylo.model.vocabulary import MAX_STATES, PROBINGS

CONSTANTS = ("probing", "root", "only_received")
COUNTS = ("packets_sent", "packets_lost")  # of a history's checks
_STATES = {"": UNKNOWN} | {str(state): state for state in range(MAX_STATES)}


def _states(column: Any) -> Ints:
    texts, which = cells.distinct(column)
    for code, text in enumerate(texts):
        if text not in _STATES:
            cause = f"is not a whole number from 0 to {MAX_STATES - 1}"
            raise cells.BadCell(column, int((which == code).argmax()), cause)
    return np.array([_STATES[text] for text in texts], dtype=np.int8)[which]


# The columns that become the fields of a Log with the same names.
READERS = {"first": cells.flags, "state": _states, "sent_state": _states}


def declared_roles(table: Table) -> dict[str, int]:
    """Return the place of each further column, or nothing if there is no ``probing``."""
    header = [name.lower() for name in table.header]
    known = (*CONSTANTS, *READERS, *COUNTS, "due") if "probing" in header else ()
    return {name: header.index(name) for name in known if name in header}


def is_declared(table: Table) -> bool:
    """Tell such a table from a wide one with a receiver called ``probing``."""
    column = declared_roles(table).get("probing")
    return column is not None and any(cell in PROBINGS for cell in table.sampled(column))
