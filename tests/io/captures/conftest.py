import pytest

from tests.packets import PROBES, capture, received


@pytest.fixture
def folder(file):
    """Write a capture for each receiver, from a function that gives a probe's frames."""

    def write(frames_of, probes=PROBES, **options):
        for name in probes.receivers:
            arrivals = ((1000 + k / 50 + k % 3 / 1000, k) for k in received(name, probes))
            packets = [(time, one) for time, k in arrivals for one in frames_of(k)]
            path = file(capture(packets, **options), f"captures/{name}.pcap")
        return path.parent

    return write
