"""The fair log score varies less than the unadjusted, and helps for non-normal ensembles too.

The experiments of appendices A.3 and B of the preprint "Correcting the finite-ensemble bias of the
Ignorance score" by Siegert, Ferro and Stephenson, on simulated data of mean 0 and variance 1.
"""

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)

DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy-tailed": lambda rng, shape: rng.standard_t(6, shape) * np.sqrt(4 / 6),
    "skewed": lambda rng, shape: (rng.gamma(5, size=shape) - 5) / np.sqrt(5),
    "bimodal": lambda rng, shape: rng.choice([-1, 1], shape) * rng.normal(0.9, 0.19**0.5, shape),
}


def variances(members=10, cases=50_000, seed=0):
    """How much each score of one fixed observation varies from one ensemble to the next."""
    values = np.random.default_rng(seed).normal(size=(members, cases))
    obs = xr.DataArray([0.0, 1, 2, 3], {"observation": [0, 1, 2, 3]})
    forecast = xr.DataArray(values, dims=("number", "case")).expand_dims(
        observation=obs.observation
    )
    scores = {"unadjusted": forecast.logscore.unadjusted(obs), "fair": forecast.logscore.fair(obs)}
    return xr.Dataset(scores).var("case")


def biases(sizes=(10, 20, 50), cases=100_000, seed=0):
    """Mean scores, less that of the normal distribution with the true mean and variance."""
    rng, tables = np.random.default_rng(seed), []
    for name, draw in DISTRIBUTIONS.items():
        both = xr.DataArray(draw(rng, (max(sizes) + 1, cases)), dims=("number", "case"))
        study = both[1:].logscore.size_study(both[0], sizes=sizes, mean_over="case")
        limit = xr.zeros_like(both[0]).logscore.gaussian(both[0], std=1, mean_over="case")
        tables.append(
            (study.sel(statistic=["unadjusted", "fair"]) - limit).expand_dims(members=[name])
        )
    return xr.concat(tables, "members").to_dataset("statistic")


def main():
    print("Variance of the score of a simulated 10-member ensemble:")
    print(variances().to_pandas().round(3))
    print("\nBias from the ensemble's size:")
    print(biases().to_dataframe().round(3))


if __name__ == "__main__":
    main()
