import numpy as np
import pytest

import tomophylo as tp
from tests.helpers import KNOWN
from tests.incidents.test_incidents import with_losses

BURSTS = [("a", 50 + 100 * k, 50 + 100 * k + 1 + k % 8) for k in range(40)]


@pytest.mark.parametrize(("times", "interval"), [(None, None), (np.arange(5000) / 4, 0.25)])
def test_the_summary_counts_the_bursts_that_are_in_no_incident(times, interval):
    tree = tp.infer(with_losses(*BURSTS, ("a", 4500, 4800), times=times), topology=KNOWN)
    assert [one.lost for one in tree.incidents] == [300]
    assert 25 <= tree.summary.bursts <= 30
    assert (tree.summary.longest_burst, tree.summary.interval) == (8, interval)


def test_independent_loss_has_no_bursts():
    summary = tp.infer(tp.simulate(10, 20_000, seed=1).data).summary
    assert (summary.bursts, summary.longest_burst) == (0, 0)
