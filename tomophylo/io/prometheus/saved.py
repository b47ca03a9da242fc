"""Saved answers of Prometheus."""

from collections.abc import Sequence

from tomophylo.io.options import Options
from tomophylo.io.sniffer import Sniffer
from tomophylo.io.source import Source
from tomophylo.model.errors import TomophyloError
from tomophylo.model.probes import Probes


def is_prometheus_answer(sniffer: Sniffer) -> bool:
    """Recognize nothing, until there is a reader."""
    return False


def read_prometheus_answers(sources: Sequence[Source], options: Options) -> Probes:
    """Refuse the files, until there is a reader."""
    raise TomophyloError("this format cannot be read yet")
