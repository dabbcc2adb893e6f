"""The unadjusted log score rewards large ensembles and too much spread; the fair one does not.

The experiments of Figures 1 and 2 of Siegert et al. (2019), on simulated normal data.
"""

import numpy as np
import xarray as xr

import xlogscore


def scores(sizes=(5, 10, 20, 50), cases=100_000, seed=0):
    """Mean scores by size and spread, simulated and in closed form. The truth has spread 1."""
    rng = np.random.default_rng(seed)
    obs = xr.DataArray(rng.normal(size=cases), dims="case")
    members = xr.DataArray(rng.normal(size=(max(sizes), cases)), dims=("number", "case"))
    spreads = np.arange(7, 19) / 10
    study = xr.concat(
        [(s * members).logscore.size_study(obs, sizes=sizes, mean_over="case") for s in spreads],
        xr.DataArray(spreads, dims="spread"),
    )
    table = study.sel(statistic=["unadjusted", "fair"]).to_dataset("statistic")
    table["theory"] = xlogscore.theory.expected_score(table.ensemble_size, spread=table.spread)
    return table


def main():
    table = scores()
    print("Simulated reliable ensembles. The true distribution scores", end=" ")
    print(f"{xlogscore.theory.expected_score(np.inf):.3f}.")
    print(table.sel(spread=1, drop=True).to_pandas().round(3))
    print("\nThe spread that scores best, where 1 is right:")
    print(table.map(lambda score: score.idxmin("spread")).to_pandas())


if __name__ == "__main__":
    main()
