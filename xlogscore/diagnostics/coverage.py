"""How many points have a log score, and why the others have none."""

from dataclasses import replace

import xarray as xr

from xlogscore.errors import UsageError
from xlogscore.fields.averaging import Average
from xlogscore.fields.case import Case
from xlogscore.fields.statistics import along
from xlogscore.scores.log_score import MinSpread, least_members, linear_call, term_factors
from xlogscore.scores.sizes import OneSize, read_sizes

STATUSES = ("scored", "missing", "short", "degenerate")
"""In the order of the kernels' status codes."""


def statuses(case: Case, size: OneSize = "fair", min_spread: MinSpread = None) -> xr.DataArray:
    """At every point, 1 for its status along ``statistic`` and 0 for the others."""
    sizes = read_sizes(size)
    if sizes.is_list:
        raise UsageError("coverage() takes one size. Call it once for each.")
    case.need_members(1, "coverage()")
    factors = term_factors(case.n, case.p, sizes.targets[0]).sum(axis=0)
    codes = case.run(
        linear_call(case, least_members(case, sizes), factors, min_spread), status=True
    )
    attrs = case.describe("coverage", "number of points", "1", adjusted_to=sizes.label)
    return along("statistic", {name: codes == code for code, name in enumerate(STATUSES)}, attrs)


def coverage(
    case: Case, average: Average, size: OneSize = "fair", min_spread: MinSpread = None
) -> xr.DataArray:
    """Counts of the points that have any weight in a mean."""
    weights = average.weighting.weights
    counting = average.weighting._replace(
        weights=None if weights is None else 1.0 * (weights > 0), method="none"
    )
    return (
        replace(average, weighting=counting).totals(statuses(case, size, min_spread)).weighted_sum
    )
