"""Chooses a metric and applies it."""

from tomophylo.metrics.delay import DelayEstimator
from tomophylo.metrics.estimator import Estimator, audible
from tomophylo.metrics.hops import hop_distances
from tomophylo.metrics.logdet import LogDetEstimator
from tomophylo.metrics.loss import LossEstimator, check_loss
from tomophylo.metrics.utilization import unqueued
from tomophylo.model.base import revised
from tomophylo.model.distances import Data, Distances, Origin, estimated
from tomophylo.model.errors import TomophyloError, check_choice, collect_doubts
from tomophylo.model.paths import Paths
from tomophylo.model.probes import Probes
from tomophylo.model.vocabulary import METRICS


def estimate_distances(
    data: Data, metric: str | None = None, *, tolerance: float | None = None
) -> Distances:
    """Turn measurements into distances between the source and the receivers.

    Args:
        data: Probes or paths. Distances pass through, labelled with the metric if one is given.
        metric: ``loss`` (the default for probes), ``delay``, ``utilization``, ``logdet`` or
            ``hops`` (for paths).
        tolerance: For ``utilization``, the seconds above a receiver's least delay within which a
            probe met no queue. By default it is found from the data.

    >>> estimate_distances(Probes([[1, 1], [1, 0]], ["a", "b"]))["source", "b"]  # -log(1/2)
    0.693...
    """
    metric = metric_for(data, metric)
    if tolerance is not None and metric != "utilization":
        raise TomophyloError("a tolerance applies only to the utilization metric")
    if isinstance(data, Distances):
        return revised(data, metric=metric)
    with collect_doubts() as doubts:
        if isinstance(data, Paths):
            labels = (data.source, *data.receivers)
            result = estimated(hop_distances(data), labels, data.source, Origin(data, metric))
        else:
            data = audible(data)
            if metric == "loss":
                check_loss(data)
            origin = Origin(data, metric, tolerance)
            estimator = estimator_for(data, origin)
            matrix = estimator.matrix(estimator.sums(0, len(data)))
            result = estimated(matrix, estimator.labels, estimator.source, origin)
    return revised(result, warnings=(*result.warnings, *doubts))


def metric_for(data: object, metric: str | None) -> str | None:
    """Return the metric to use, refusing one that the data cannot give."""
    if metric not in (None, getattr(data, "metric", None)):
        check_choice("metric", metric, METRICS)
    if isinstance(data, Distances):
        if metric and data.metric not in (None, metric):
            raise TomophyloError(f"these distances measure {data.metric}, not {metric}")
        return metric or data.metric
    if isinstance(data, Paths):
        if metric not in (None, "hops"):
            raise TomophyloError(f"traceroutes give only the hops metric, not {metric}")
        return "hops"
    if not isinstance(data, Probes):
        raise TomophyloError(
            f"expected Probes, Paths or Distances, not {type(data).__name__}: "
            "files go through read(), and other libraries' matrices through as_distances()"
        )
    if metric == "hops":
        raise TomophyloError("the hops metric needs traceroutes, but the input holds probes")
    return metric or ("loss" if data.states is None or data.delays is not None else "logdet")


def estimator_for(probes: Probes, origin: Origin) -> Estimator:
    """Return the estimator of the origin's metric on these probes."""
    if origin.metric == "utilization":
        return LossEstimator(unqueued(probes, origin.tolerance))
    if origin.metric == "delay":
        return DelayEstimator(probes)
    return LogDetEstimator(probes) if origin.metric == "logdet" else LossEstimator(probes)
