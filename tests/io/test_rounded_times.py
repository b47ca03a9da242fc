"""Tables whose times lost their fractions."""

import pytest

import tomophylo as tp


def table(sent_digits, received_digits, interval=0.013, delay=0.0002):
    times = ((k, 1_700_000_000 + k * interval) for k in range(60))
    return "seq,receiver,sent,received\n" + "".join(
        f"{k},{name},{time:.{sent_digits}f},{time + delay:.{received_digits}f}\n"
        for k, time in times
        for name in "ab"
    )


@pytest.mark.parametrize("delays", [True, False])
@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (table(0, 0), "whole seconds"),
        (table(0, 0, interval=5, delay=2), "whole seconds"),
        (table(6, 0), "whole seconds"),
        (table(1, 1), "tenths of a second"),
        (table(3, 3), "milliseconds"),
    ],
    ids=range(5),
)
def test_rounding_that_hides_the_delays_is_reported(file, text, unit, delays):
    with pytest.warns(tp.TomophyloWarning, match=f"times of a.* b are rounded to {unit}"):
        tp.read(file(text), delays=delays)


@pytest.mark.parametrize(
    "text", [table(6, 6), table(0, 6, interval=1), table(3, 3, delay=0.025)], ids=range(3)
)
def test_round_times_that_keep_the_delays_are_not(file, text):
    assert tp.read(file(text)).warnings == ()
