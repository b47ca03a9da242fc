"""Probes keep their numbers and their time, and receivers that fall silent together are kept."""

import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import assert_same_probes, deliveries, outcomes, table
from tests.packets import capture, frame, rtp

START = 1_800_000_000


def test_the_median_clock_dates_captures_that_keep_no_delays(file):
    for name, offset in {"a": 3600, "b": 0, "c": -2, "d": 0.5, "e": -40}.items():
        received = (k for k in range(65_400, 65_700) if not 65_500 <= k < 65_520)
        packets = [(START + offset + (k - 65_400) / 50, frame(rtp(k))) for k in received]
        folder = file(capture(packets), f"caps/{name}.pcap").parent
    probes = tp.read(folder, delays=False)
    assert probes.start_time == pytest.approx(START, abs=1e-3)
    assert probes.seq.tolist() == list(range(65_400, 65_700))
    np.testing.assert_allclose(probes.clock(), np.arange(300) / 50, atol=1e-3)


@pytest.mark.parametrize("numbers", [[*range(7, 607, 2)], [*range(50, 250), *range(100)]])
def test_steps_and_restarts_keep_their_numbers(file, numbers):
    rows = ((numbers[k], name, START + k) for k, name in deliveries(outcomes(300)))
    probes = tp.read(path := file(table("seq,receiver,time", rows)))
    tp.write(probes, path)
    back = tp.read(path)
    assert_same_probes(back, probes)
    assert probes.seq.tolist() == back.seq.tolist() == numbers
    assert probes.start_time == back.start_time == START


def stopping_at(file, stops):
    rows = ((k, name) for name, stop in zip("abcdefgh", stops, strict=True) for k in range(stop))
    return tp.read(file(table("seq,receiver", rows)))


def test_receivers_that_fall_silent_at_one_probe_are_still_probed(file):
    probes = stopping_at(file, [900, 900, 1500, 2900, 2930, 2950, 2970, 3000])
    assert probes.probed.sum(axis=0).tolist() == [3000, 3000, 1500, 2900, 2930, 2950, 2970, 3000]
    assert "own link would look the same (c from probe 1500" in probes.warnings[0]


def test_two_stops_that_coincide_among_many_are_no_cut(file):
    stops = [2700, 2780, 2780, 2800, 2880, 2950, 2970, 3000]
    assert stopping_at(file, stops).probed.sum(axis=0).tolist() == stops


def test_an_outage_across_a_restart_is_no_absence(file):
    rows = (
        (k % 3000, name, START + k / 100)
        for k in range(6000)
        for name in "abcd"
        if name > "b" or not 2800 <= k < 3300
    )
    (outage,) = tp.infer(tp.read(file(table("seq,receiver,time", rows)))).incidents
    assert (outage.kind, outage.receivers, outage.lost) == ("outage", ("a", "b"), 500)


def test_the_finding_names_a_receiver_that_fell_silent(file, cli):
    rows = (
        (k, name) for name, stop in zip("abc", (500, 2950, 3000), strict=True) for k in range(stop)
    )
    finding = cli("infer", file(table("seq,receiver", rows))).err.splitlines()[-1]
    assert finding == (
        "Receiver a fell silent: see the warnings. Apart from that, no link shows any loss."
    )
