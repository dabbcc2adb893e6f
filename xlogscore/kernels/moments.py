"""The moments of a scalar ensemble."""

import math

from xlogscore.kernels.cholesky import factor, fit
from xlogscore.kernels.compiler import Table, kernel
from xlogscore.kernels.elementary import centre, or_zero
from xlogscore.kernels.lanes import Lanes, LanesArray, lanes, sqrt, where


@kernel
def mean_and_variance(
    x: LanesArray, y: LanesArray, n: Lanes, table: Table, work: LanesArray, out: LanesArray
) -> None:
    """Results: the mean (less the observation, if there is one), the variance and the size."""
    mean = centre(x[0], n)
    total, squares = lanes(0), lanes(0)
    for k in range(x.shape[1]):
        deviation = or_zero(x[0, k])
        total += deviation
        squares += deviation * deviation
    # The deviations' own sum takes out the mean's rounding, so equal members give exactly zero.
    out[0] = (mean - y[0] if len(y) else mean) + total / n
    out[1] = abs(squares - total * total / n) / (n - 1)
    out[2] = n


@kernel
def shape(
    x: LanesArray, y: LanesArray, n: Lanes, table: Table, work: LanesArray, out: LanesArray
) -> None:
    """Results: skewness, excess kurtosis (both with divisor n) and the size."""
    fit(x, n, table, work)
    second, third, fourth = lanes(0), lanes(0), lanes(0)
    for k in range(x.shape[1]):
        square = x[0, k] * x[0, k]
        second += square
        third += square * x[0, k]
        fourth += square * square
    log_det = factor(work)
    variance = where(log_det == log_det, second / n, math.nan)
    out[0] = third / (n * variance * sqrt(variance))
    out[1] = fourth / (n * variance * variance) - 3
    out[2] = n
