"""The 13 predictands of Table 1 of Leutbecher and Baran (2024), and their Tables 2 and 3.

The paper scores an ECMWF archive that is not available here. This runs on the simulated hindcast,
so its numbers are not the paper's. Pass your own forecast and analysis to `size_effects`.
"""

import numpy as np
import xarray as xr

import xlogscore
from xlogscore import Stencil

LEVELS = [200, 300, 500, 700, 850, 925]
FOUR, NINE = Stencil((2, 2), km=1000), Stencil((3, 3), km=1000)

# The variables, the levels and the vector of each: data[variables].sel(level=levels) is scored.
PREDICTANDS = {
    "T850dxdyL4": (["t"], 850, FOUR),
    "T850dxdyL9": (["t"], 850, NINE),
    "ws850dxdyL4": (["ws"], 850, FOUR),
    "ws850dxdyL9": (["ws"], 850, NINE),
    "z500dxdyL4": (["z"], 500, FOUR),
    "z500dxdyL9": (["z"], 500, NINE),
    "z200to925L3": (["z"], [200, 500, 925], "level"),
    "z200to925L6": (["z"], LEVELS, "level"),
    "uv850L2": (["u", "v"], 850, ["u", "v"]),
    "uv500L2": (["u", "v"], 500, ["u", "v"]),
    "uv200L2": (["u", "v"], 200, ["u", "v"]),
    "uv200to850L4": (["u", "v"], [200, 850], ["u", "v", "level"]),
    "uv200to925L12": (["u", "v"], LEVELS, ["u", "v", "level"]),
}


def size_effects(forecast, analysis, size=16):
    """For each predictand, how a sub-ensemble's scores differ from the whole ensemble's."""
    forecast, analysis = (data.assign(ws=np.hypot(data.u, data.v)) for data in (forecast, analysis))
    studies = []
    for name, (variables, levels, vector) in PREDICTANDS.items():
        part = forecast[variables].sel(level=levels)
        (study,) = part.logscore.size_study(
            analysis,
            sizes=[size],
            vector=vector,
            mean_over=["start", "space"],
            region="nh_midlatitudes",
        ).values()
        study = study.sel(statistic=["unadjusted_difference", "fair_difference", "ratio"])
        study = study.squeeze("ensemble_size", drop=True).drop_vars("level", errors="ignore")
        studies.append(study.expand_dims(predictand=[name]).assign_coords(p=study.vector_dimension))
    return xr.concat(studies, "predictand", coords="all").rename("size_effect")


def simulate():
    return xlogscore.tutorial.hindcast(
        members=100, starts=60, leads=[2], levels=LEVELS, resolution=9
    )


def main():
    print("16 members less 100 members, at day 2 of a simulated hindcast:")
    print(size_effects(*simulate()).isel(step=0).to_pandas().round(3))


if __name__ == "__main__":
    main()
