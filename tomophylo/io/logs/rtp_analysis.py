"""The CSV that Wireshark's RTP Stream Analysis saves: a heading, then a section for each stream."""

import re
from collections import defaultdict

import numpy as np

from tomophylo.alignment.sequence import Log
from tomophylo.io.logs.gathering import Key, stream_key
from tomophylo.io.logs.packet_list import Lines
from tomophylo.io.source import Source

ANALYSIS_HEADING = re.compile(r'"?Packet"?,"?Sequence"?,"?Delta ?\(ms\)')
_TITLE = re.compile(r'"?(\S+):\d+ +\S+ +(\S+):(\d+) +\((?:0x)?([\da-fA-F]{1,8})\)')
_ROW = re.compile(r'"?(\d{1,10})"?,"?(\d{1,5})"?,"?(-?\d{1,9}(?:\.\d+)?(?:e-\d+|e\+0\d)?)"?,')
_DIRECTION = re.compile(r'"?(Forward|Reverse)"?,*$')


def analysed_streams(source: Source, lines: Lines) -> dict[Key, Log]:
    """Return each section, with times that add up its waits. Older versions give no titles."""
    sections: dict[Key, list[tuple[int, int, float]]] = defaultdict(list)
    key, previous = stream_key("RTP", "", "", ""), 0
    is_titled = False
    for number, line in lines:
        row = _ROW.match(line)
        if title := None if row else _TITLE.match(line):
            key, is_titled = stream_key("RTP", *title.groups()), True
            continue
        if not (row or _DIRECTION.match(line) or ANALYSIS_HEADING.match(line)):
            raise source.error("this is not a row of an RTP stream analysis", number)
        if key in sections and not is_titled and (not row or number > previous + 1):
            key = stream_key("RTP in reverse", "", "", "")
        if row:
            sections[key].append((int(row[1]), int(row[2]), float(row[3])))
            previous = number
    return {key: _log(rows) for key, rows in sections.items()}


def _log(rows: list[tuple[int, int, float]]) -> Log:
    _, seq, wait_ms = np.array(sorted(rows)).T  # by frame: rows are saved as sorted on the screen
    arrived = np.cumsum(np.rint(wait_ms * 1e6).astype(np.int64))
    return Log(seq.astype(np.int64), arrived=arrived, modulus=2**16)
