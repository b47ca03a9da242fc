from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import tomophylo as tp

START = datetime(2026, 1, 31, 23, 59, 55, tzinfo=UTC).timestamp()
PROBES = tp.Probes(
    np.ones((100, 2)), times=np.arange(100) / 10, seq=range(500, 600), start_time=START
)


@pytest.mark.parametrize(
    "when",
    [
        *(
            70,
            -30,
            7.0,
            START + 7,
            int(START) + 7,
            timedelta(seconds=7),
            datetime(2026, 2, 1, 0, 0, 2),
        ),
        *(
            "570",
            "7s",
            "+7s",
            "7000ms",
            "0m7s",
            "-2.9s",
            "7.0",
            f"{START + 7:.2f}",
            f"{START + 7:.0f}",
        ),
        *("00:00:02", "0:00:02 UTC", "2026-02-01T00:00:02Z", "2026-02-01 01:00:02+01:00"),
    ],
)
def test_a_point_in_any_form(when):
    before, after = PROBES.window(None, when), PROBES.window(when)
    assert (len(before), after.seq[0]) == (70, 570)
    assert (before.start_time, after.start_time) == (START, START + 7)


@pytest.mark.parametrize(
    ("probes", "when", "message"),
    [
        (PROBES, "70", "numbered 500 to 599.*70s"),
        (PROBES, "noon", "is not a time"),
        (PROBES, "2027-01-01", "from 2026-01-31T23:59:55.0Z to 2026-02-01T00:00:04.9Z"),
        (tp.Probes([[1], [1]]), "1s", "no times"),
        (tp.Probes([[1], [1]], times=[0, 1]), "12:00", "no date"),
    ],
)
def test_a_point_that_is_not_in_the_run(probes, when, message):
    with pytest.raises(tp.TomophyloError, match=message):
        probes.window(when)


def test_times_since_1970_give_the_start_by_themselves():
    assert tp.Probes([[1], [1]], times=[START, START + 1]).start_time == START
    assert tp.Probes([[1], [1]], times=[5, 6]).start_time is None


@pytest.mark.parametrize("settings", [{"seq": [2, 1]}, {"seq": [1, 1.5]}, {"start_time": START}])
def test_numbers_must_rise_and_a_start_needs_times(settings):
    with pytest.raises(tp.TomophyloError, match=next(iter(settings))):
        tp.Probes([[1], [1]], **settings)


def test_select_picks_receivers():
    probes = tp.Probes([[1, 0, 1]], list("abc"))
    assert probes.select(["b", "a"]).received.tolist() == [[False, True]]
    with pytest.raises(tp.TomophyloError, match="no probes of z"):
        probes.select(["a", "z"])
