"""Which adds more to a temperature forecast: the ensemble's mean or its spread?

The steps are those of Jewson (2003): double anomalies, four regressions at each lead, and the
differences of their log-likelihoods. The data are simulated, so the numbers are not the paper's.
"""

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)


def simulate(
    years: int = 5, flow_dependence: float = 0.2, seed: int = 0
) -> tuple[xr.DataArray, xr.DataArray]:
    """Daily 51-member forecasts for one station, and its observations, in degC.

    ``flow_dependence`` is how much the logarithm of the true uncertainty varies from day to day.
    """
    rng = np.random.default_rng(seed)
    leads, starts = np.arange(1, 11), 365 * years
    times = xr.date_range("2001-01-01", periods=starts + leads.max())
    season = np.cos(2 * np.pi * (np.arange(len(times)) - 15) / 365.25)
    normal, variability = 11 - 7 * season, 2.8 + 0.6 * season
    weather = rng.normal(size=len(times))

    valid = np.arange(starts)[:, None] + leads
    odds = 0.04 * leads**1.7 * np.exp(2 * flow_dependence * rng.normal(size=valid.shape))
    error = odds / (1 + odds)
    # Given this centre, the weather has the variance `error`, like each member.
    centre = (1 - error) * weather[valid] + rng.normal(0, np.sqrt(error * (1 - error)))
    members = normal[valid] + variability[valid] * rng.normal(
        centre, error**0.5, (51, *valid.shape)
    )

    coords = {"init": times[:starts], "lead": ("lead", leads, {"units": "days"})}
    return (
        xr.DataArray(members, coords, ("member", *coords), "t2m", {"units": "degC"}),
        xr.DataArray(normal + variability * weather, {"time": times}, attrs={"units": "degC"}),
    )


def double_anomalies(field: xr.DataArray) -> xr.DataArray:
    """Less the seasonal mean, and divided by the seasonal standard deviation."""
    return field.logscore.anomalies(standardize=True, window=30)


def four_models(forecast: xr.DataArray, obs: xr.DataArray) -> dict[str, xr.DataArray]:
    """Each model's log-likelihood by lead."""
    return {
        predictor + "+spread" * spread: forecast.logscore.fit_regression(
            obs, predictor=predictor, spread=spread
        ).log_likelihood
        for spread in (False, True)
        for predictor in ("member", "mean")
    }


def main() -> None:
    forecast, obs = map(double_anomalies, simulate())
    models = four_models(forecast, obs)
    print("Simulated forecasts: log-likelihood by lead in days; higher is better")
    print(xr.Dataset(models).to_pandas().round(1))
    for title, cross_validate in (("in sample", False), ("on held-out years", True)):
        benefit = forecast.logscore.regression_benefit(obs, cross_validate=cross_validate)
        print(f"\nGain in log-likelihood, {title}")
        print(benefit.to_pandas().round(1))


if __name__ == "__main__":
    main()
