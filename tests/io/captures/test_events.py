"""RTP streams that change their payload type."""

import struct

import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes
from tests.packets import PROBES, frame


def test_events_are_probes_without_a_delay(folder):
    def frames(k):
        start = next((first for first in (60, 170) if first <= k < first + 30), None)
        kind = 101 if start else 13 if k % 20 == 7 else 0 if k < 120 else 8
        head = struct.pack(">BBHII", 0x80, kind | 0x80 * (k == start), k, 160 * (start or k), 7)
        return [frame(head + bytes(4))]

    probes = tp.read(folder(frames))
    assert_same_probes(probes, PROBES)
    is_event = np.isin(np.arange(200), np.r_[60:90, 170:200])
    np.testing.assert_array_equal(np.isfinite(probes.delays), PROBES.received & ~is_event[:, None])
    assert np.nanmax(probes.delays) - np.nanmin(probes.delays) < 0.003
    assert probes.clock()[169] - probes.clock()[0] == pytest.approx(169 * 0.02)
