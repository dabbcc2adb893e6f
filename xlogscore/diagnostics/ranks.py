"""The rank histogram."""

import xarray as xr

from xlogscore.fields.case import Case


def ranks(case: Case) -> xr.DataArray:
    """Each point's share in each rank; their mean is the histogram."""
    from xlogscore.kernels.compiler import Call
    from xlogscore.kernels.ranks import ranks as kernel

    case.need_scalar("The rank histogram", "box_transform()")
    case.need_members(1, "The rank histogram")
    result = case.run(Call(kernel, (1,) * (case.n + 1)), {"rank": range(1, case.n + 2)})
    result.attrs = case.describe(
        "rank_histogram", "relative frequency of the observation's rank", "1"
    )
    return result
