"""How far from normal a uniform distribution looks: a yardstick for the Wald statistic.

The experiment of Table 4 of Leutbecher and Baran (2024), on simulated 100-member ensembles.
"""

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)

PUBLISHED = {2: 3.225, 3: 3.450, 4: 3.423, 6: 3.039, 9: 2.435, 12: 2.053}


def mean_wald(p, cases=5000, seed=0):
    values = np.random.default_rng(seed).random((100, p, cases))
    members = xr.DataArray(values, dims=("number", "component", "case"))
    test = members.logscore.normality(vector="component", mean_over="case")
    return float(test.sel(statistic="wald"))


def main():
    print(" p  simulated  published")
    for p, published in PUBLISHED.items():
        print(f"{p:2}  {mean_wald(p):9.3f}  {published:9.3f}")


if __name__ == "__main__":
    main()
