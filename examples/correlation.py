"""With few members, only the fair log score is lowest at the true correlation.

The experiment of Figure 7 of Leutbecher and Baran (2024), on simulated pairs with correlation 0.9.
"""

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)


def correlated(noise, correlation):
    second = correlation * noise[0] + np.sqrt(1 - correlation**2) * noise[1]
    return xr.Dataset({"a": noise[0], "b": second})


def scores(sizes=(6, 12, 100), cases=100_000, seed=0):
    """Mean scores by ensemble size and by the correlation among the members."""
    values = np.random.default_rng(seed).standard_normal((2, max(sizes) + 1, cases), np.float32)
    noise = xr.DataArray(values, dims=("component", "number", "case"))
    obs, correlations = correlated(noise[:, 0], 0.9), np.arange(64, 97, 2) / 100
    studies = [
        correlated(noise[:, 1:], rho).logscore.size_study(
            obs, sizes=sizes, vector=["a", "b"], mean_over="case"
        )["a_b"]
        for rho in correlations
    ]
    study = xr.concat(studies, xr.DataArray(correlations, dims="correlation"))
    return study.sel(statistic=["unadjusted", "fair"])


def main():
    print("The correlation that scores best in the simulation, where 0.9 is right:")
    print(scores().idxmin("correlation").to_pandas())


if __name__ == "__main__":
    main()
