"""Fitting a normal distribution to the members, and factoring its covariance."""

import math
from collections.abc import Sequence

import numpy as np

from xlogscore.kernels.compiler import Table, inlined
from xlogscore.kernels.elementary import log, or_zero
from xlogscore.kernels.lanes import Lanes, LanesArray, lanes, sqrt, where

_EPSILON = float(np.finfo(np.float64).eps)
ARITHMETIC_NOISE = 256 * _EPSILON
"""The share of a variance that rounding in the sums and the factorisation can leave in a pivot."""

# After the p rows of the matrix, the work space holds these vectors.
MEAN, NOISE, ERROR = -1, -2, -3


def work_shape(p: int) -> tuple[int, int]:
    return p + 3, p


def component_rows(
    precision: Sequence[float], size: int, min_spread: Sequence[float]
) -> list[Table]:
    """The first two rows of the table of any kernel that calls `fit`.

    A stored value is off by up to half its precision, and a mean of ``size`` values by up to
    ``size`` roundings. A variance no larger than that is not spread.
    """
    resolution = np.maximum(np.divide(precision, 2), size * _EPSILON)
    return [resolution**2, np.square(min_spread)]


@inlined
def fit(x: LanesArray, n: Lanes, table: Table, work: LanesArray) -> None:
    """Put the mean, the lower triangle of the covariance and its rounding noise into ``work``.

    ``x`` is left centred, with zeros for missing members.
    """
    p, size = x.shape
    per_degree = 1 / (n - 1)
    for i in range(p):
        total = lanes(0)
        for k in range(size):
            total += or_zero(x[i, k])
        mean = total / n

        total = lanes(0)
        for k in range(size):
            deviation = or_zero(x[i, k] - mean)
            x[i, k] = deviation
            total += deviation * deviation
        variance = total * per_degree
        noise = table[0, i] * (mean * mean + variance) + ARITHMETIC_NOISE * variance

        least = table[1, i]
        floored = variance < least
        work[i, i], work[MEAN, i] = where(floored, least, variance), mean
        work[NOISE, i] = where(floored, 0, noise)

        # Two covariances at a time read row i half as often.
        for j in range(0, i, 2):
            other = min(j + 1, i - 1)
            total, second = lanes(0), lanes(0)
            for k in range(size):
                total += x[i, k] * x[j, k]
                second += x[i, k] * x[other, k]
            work[i, j], work[i, other] = total * per_degree, second * per_degree


@inlined
def factor(work: LanesArray) -> Lanes:
    """Replace the covariance by its Cholesky factor, diagonal inverted; return log det.

    A pivot is a component's variance given the earlier ones. It is negligible if rounding noise in
    that component and in its predictors explains it, and the result is then NaN.
    """
    log_det = lanes(0)
    for i in range(work.shape[1]):
        pivot, noise = work[i, i], work[NOISE, i]
        for j in range(i):
            entry = work[i, j]
            for k in range(j):
                entry -= work[i, k] * work[j, k]
            entry *= work[j, j]
            work[i, j] = entry
            pivot -= entry * entry
            slope = entry * work[j, j]
            noise += slope * slope * work[NOISE, j]
        pivot = where(pivot > noise, pivot, math.nan)
        work[i, i] = 1 / sqrt(pivot)
        log_det += log(pivot)
    return log_det


@inlined
def distance(y: LanesArray, work: LanesArray) -> Lanes:
    """The squared Mahalanobis distance of ``y``, by forward substitution, after `factor`."""
    total = lanes(0)
    for i in range(work.shape[1]):
        error = y[i] - work[MEAN, i]
        for j in range(i):
            error -= work[i, j] * work[ERROR, j]
        error *= work[i, i]
        work[ERROR, i] = error
        total += error * error
    return total
