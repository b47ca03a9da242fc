"""Tells the probes that a receiver lost from those sent before it joined or after it left."""

from collections.abc import Sequence

import numpy as np

from tomophylo.model import bits
from tomophylo.model.base import Bits, Bools
from tomophylo.model.errors import doubt, listing

# Missing probes at the start or the end are loss unless so long a run is less likely than this.
_ABSENCE_CHANCE = 1e-5
_FEWEST_HEARD = 10  # fewer arrivals do not show how a receiver loses
_LONGEST_SPELL = 10  # times the median spell of loss; a longer one is an outage
# The chance that a loss is followed by another starts from one in five, and is never taken for
# less than the floor, so that a clean receiver may still lose a few probes in a row.
_PRIOR_LOSSES, _LEAST_GOES_ON = 5, 0.1
_SAMPLE = 2**20  # the probes from which a receiver's usual losses are judged


def presence(heard: Bits, names: Sequence[str], epochs: Sequence[slice]) -> Bits:
    """Mark the probes sent while each receiver was listening, and name any that missed some."""
    count = epochs[-1].stop
    probed = np.empty_like(heard)
    for row, outcomes in zip(probed, heard, strict=True):
        row[:] = bits.pack(_present(bits.unpack(outcomes, count), epochs))
    if absent := [names[row] for row in np.flatnonzero(bits.ones(probed) < count).tolist()]:
        doubt(
            "these joined late or left early, and what they missed then is not counted as loss: "
            f"{listing(absent)}"
        )
    return probed


def _present(heard: Bools, epochs: Sequence[slice]) -> Bools:
    present = np.ones(len(heard), dtype=bool)
    if np.count_nonzero(heard) < _FEWEST_HEARD:
        return present
    spans, missed, spells = [], 0, 0
    for epoch in epochs:
        part = heard[epoch]
        first, stop = int(part.argmax()), len(part) - int(part[::-1].argmax())
        spans.append((first, stop) if part[first] else (len(part), len(part)))
        edges = np.flatnonzero(np.diff(part[first:stop][:_SAMPLE]))
        gaps = np.diff(edges)[::2]
        # One long outage says little about how the receiver usually loses.
        missed += (
            int(np.minimum(gaps, _LONGEST_SPELL * np.median(gaps)).sum())
            if len(gaps) > 1
            else len(gaps)
        )
        spells += len(gaps)
    goes_on = max((missed - spells + 1) / (missed + _PRIOR_LOSSES), _LEAST_GOES_ON)
    longest = np.log(_ABSENCE_CHANCE) / np.log(goes_on)
    for epoch, (first, stop) in zip(epochs, spans, strict=True):
        if first > longest:
            present[epoch][:first] = False
        if epoch.stop - epoch.start - stop > longest:
            present[epoch][stop:] = False
    return present
