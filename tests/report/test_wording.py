"""Rates are not rounded to nothing or everything, and a pointer to the warnings leads to one."""

import numpy as np
import pytest

import tomophylo as tp
from tomophylo.model.errors import percentage
from tomophylo.report.story import incident_lines
from tomophylo.report.wording import finding, percent


@pytest.mark.parametrize("formatted", [percentage, percent])
def test_only_0_and_1_print_as_0_and_100_percent(formatted):
    for gap in [0.005, 0.00005, *np.logspace(-15, -1, 200)]:
        for text in (formatted(gap), formatted(1 - gap)):
            assert 0 < float(text.strip("<>%")) < 100
    assert [float(formatted(rate)[:-1]) for rate in (0, 1)] == [0, 100]


def test_a_faint_loss_episode_shows_its_rate():
    received = np.ones((200_000, 3), dtype=bool)
    received[50_000:70_000:233, 0] = False
    (line,) = incident_lines(tp.infer(tp.Probes(received, ["a", "b", "c"])))
    assert "lost 0.43%" in line


def test_a_silent_receiver_points_only_to_a_warning_that_names_it(file):
    simulated = tp.simulate(4, 2000, seed=1).data
    rows = [
        f"{seq},{name},{int(got)}\n"
        for seq, row in enumerate(simulated.received)
        for name, got in zip("abcd", row, strict=True)
        if name != "d" or seq < 1000
    ]
    tree = tp.infer(tp.read(file("seq,receiver,received\n" + "".join(rows))))
    assert finding(tree).startswith("Receiver d fell silent, which is not counted as loss.")
    warned = tree.with_summary(warnings=("these joined late or left early: d. A cut ...",))
    assert finding(warned).startswith("Receiver d fell silent: see the warnings.")
