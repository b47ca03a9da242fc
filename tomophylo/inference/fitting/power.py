"""How small a loss the probes could have revealed, and how many a smaller one would take."""

from collections.abc import Callable

import numpy as np

from tomophylo.builders.contraction import typical_cutoff
from tomophylo.metrics.quantiles import critical
from tomophylo.model.errors import TomophyloError
from tomophylo.model.records import Summary
from tomophylo.model.reshape import depths
from tomophylo.model.tree import RoutingTree

_MISS_CHANCE = 0.1  # the usual 90% power
_MOST_PROBES = 1e15
_LOSS_RANGE = (1e-12, 0.7)  # past this, more loss leaves fewer probes and so less evidence


def probes_needed(tree: RoutingTree, loss: float) -> int:
    """Return how many probes would reveal an inner link with this loss rate, 9 times in 10.

    The link is imagined above two typical siblings of the tree, which must have loss rates: the
    more the other links lose, and the burstier they are, the more probes it takes.

    Raises:
        TomophyloError: If the loss is not between 0 and 1, or the tree has no loss rates.
    """
    if not 0 < loss < 1:
        raise TomophyloError(f"the loss rate must be between 0 and 1, as in 0.001, not {loss}")
    if "loss_rate" not in tree.values:
        raise TomophyloError("the tree has no loss rates: infer it from loss first")
    revealed = _revealer(tree, tree.summary or Summary(""))
    return int(np.ceil(_least(lambda probes: revealed(probes, loss), 1, _MOST_PROBES)))


def detectable_loss(tree: RoutingTree) -> float:
    """Return the loss rate for which ``probes_needed`` is the number that the tree came from."""
    summary = tree.summary or Summary("")
    revealed = _revealer(tree, summary)
    probes = summary.probes or 0
    least = _least(lambda loss: revealed(probes, loss), *_LOSS_RANGE)
    return least if revealed(probes, least) else 1.0


def _revealer(tree: RoutingTree, summary: Summary) -> Callable[[float, float], bool]:
    success = 1 - np.clip(np.nan_to_num(tree.values["loss_rate"]), 0, 1)
    # An incident says nothing of the loss against which a link would have to stand out.
    eventful = np.isin(tree.names, [incident.child for incident in tree.incidents])
    success[eventful] = np.median(success[1:][~eventful[1:]]) if not eventful[1:].all() else 1
    parents = tree.parents.tolist()
    reach = np.exp(depths(tree, np.log(np.maximum(success, 1e-300))))
    none_received = np.where(tree.is_leaf, 0.0, 1.0)
    for node in range(len(parents) - 1, 0, -1):
        none_received[node] = 1 - success[node] * (1 - none_received[node])
        none_received[parents[node]] *= none_received[node]
    siblings = slice(min(2, len(parents) - 1), None)
    miss = float(np.median(none_received[siblings]))
    worth = float(np.median(reach[tree.parents[siblings]])) * summary.overlap
    # With bursts the evidence is in how often a run begins. Two states give this mean length.
    run = ((summary.dispersion or 1) + 1) / 2
    miss /= run

    def revealed(probes: float, loss: float) -> bool:
        trials, loss = max(probes * worth, 1e-9), loss / run
        unlucky = loss - critical(_MISS_CHANCE) * np.sqrt((loss + miss**2) / trials)
        return bool(unlucky > 0 and trials * _evidence(unlucky, miss) > typical_cutoff(int(probes)))

    return revealed


def _evidence(loss: float, miss: float) -> float:
    """Return the likelihood-ratio statistic, a probe, of two siblings that share this loss."""
    sees = 1 - miss
    pair = np.array([sees**2, 2 * sees * miss, miss**2]) * (1 - loss) + [0, 0, loss]
    alone = sees * (1 - loss)
    apart = np.array([alone**2, 2 * alone * (1 - alone), (1 - alone) ** 2])
    return 2 * float(pair @ np.log(np.maximum(pair, 1e-300) / np.maximum(apart, 1e-300)))


def _least(holds: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(30):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
