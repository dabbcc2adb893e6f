"""Judging only on extreme outcomes picks the wrong forecaster. Threshold weighting does not.

Two simulated forecasters know the same signal. One is reliable, and the other always adds a warning
of extremes (the forecaster's dilemma; Lerch et al. 2017, as told by Leutbecher 2023).
"""

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)


def scores(extreme=2.0, cases=50_000, seed=0):
    rng = np.random.default_rng(seed)
    both = xr.DataArray(
        rng.normal(0, 0.8, cases) + rng.normal(0, 0.6, (21, cases)), dims=("number", "case")
    )
    obs = both[0]
    forecast = both[1:] + xr.DataArray([0, 1.2], {"forecaster": ["reliable", "alarmist"]})
    return xr.Dataset(
        {
            "all_cases": forecast.logscore.crps(obs, mean_over="case"),
            "extreme_outcomes": forecast.logscore.crps(obs.where(obs > extreme), mean_over="case"),
            "threshold_weighted": forecast.logscore.crps(obs, lower=extreme, mean_over="case"),
        }
    )


def main():
    print("Mean fair CRPS of simulated forecasters; lower is better:")
    print(scores().to_pandas().round(4))


if __name__ == "__main__":
    main()
