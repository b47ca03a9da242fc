"""Critical values."""

from statistics import NormalDist

import numpy as np

from tomophylo.model.base import Floats


def critical(tail: float, freedom: float = np.inf) -> float:
    """Return the value that Student's t, or by default the normal, passes with that chance."""
    if freedom == np.inf:
        return -NormalDist().inv_cdf(tail)
    from scipy.special import stdtrit

    return -float(stdtrit(max(freedom, 1), tail))


def chi_square_of(t: Floats, freedom: float) -> Floats:
    """Return the signed chi-square statistic that is as surprising as Student's t."""
    return np.sign(t) * (max(freedom, 1) - 0.5) * np.log1p(t**2 / max(freedom, 1))
