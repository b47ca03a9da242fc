"""What one link does to the packets that cross it."""

import numpy as np

from tomophylo.model.base import Floats, Ints

# Draw a few more spells than expected, so that one batch is nearly always enough.
_SPARE_FACTOR, _SPARE_RUNS = 1.1, 16


def lost_probes(count: int, loss: float, burst: float, rng: np.random.Generator) -> Ints:
    """Return the probes that a link drops, in the Gilbert model.

    Good and bad spells alternate with geometric lengths, and a bad spell drops ``burst`` probes
    on average. Independent loss has spells too, and is used when ``burst`` asks for no more.
    """
    if loss <= 0:
        return np.empty(0, dtype=np.int64)
    recover = min(1 / burst, 1 - loss)
    fail = recover * loss / (1 - loss)
    batch = int(_SPARE_FACTOR * count * loss * recover) + _SPARE_RUNS
    good, bad = rng.geometric(fail, batch), rng.geometric(recover, batch)
    while good.sum(dtype=float) + bad.sum() < count + good[0]:
        good = np.append(good, rng.geometric(fail, batch))
        bad = np.append(bad, rng.geometric(recover, batch))
    if rng.random() < loss:  # start in the steady state
        good[0] = 0
    good, bad = np.minimum(good, count), np.minimum(bad, count)
    lost = np.repeat(np.cumsum(good), bad) + np.arange(bad.sum())
    return lost[: np.searchsorted(lost, count)]


def queueing_delays(count: int, busy: float, variance: float, rng: np.random.Generator) -> Floats:
    """Return delays that are 0 on an idle link and exponential on a busy one."""
    mean_wait = np.sqrt(variance / (busy * (2 - busy)))
    return rng.exponential(mean_wait, count) * (rng.random(count) < busy)


def redrawn_states(states: Ints, kinds: int, change: float, rng: np.random.Generator) -> Ints:
    """Replace a share of the states by random ones."""
    fresh = rng.integers(kinds, size=len(states), dtype=np.int16)
    return np.where(rng.random(len(states)) < change, fresh, states)
