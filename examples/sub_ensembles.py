"""Does the size adjustment hold for my ensemble? A study of the simulated hindcast.

Temperature is normal there. Its exponential is skewed, as rain or humidity would be, and shows how
the fair score's mismatch between sizes goes with skewness (Siegert et al. 2019).
"""

import numpy as np

import xlogscore


def simulate():
    forecast, analysis = xlogscore.tutorial.hindcast(
        members=64, starts=20, variables=["t"], levels=[850]
    )
    return forecast["t"].squeeze("level"), analysis["t"].squeeze("level")


def study(forecast, analysis):
    return forecast.logscore.size_study(analysis, sizes=[8, 16, 32, 64], mean_over=...)


def mismatch_by_skewness(forecast, analysis):
    """The fair score of 8 members less that of all, by class of the whole ensemble's skewness."""
    pointwise = forecast.logscore.size_study(analysis, sizes=[8]).squeeze("ensemble_size")
    skewness = forecast.logscore.normality(test="skewness").sel(statistic="value")
    mismatch = pointwise.sel(statistic="fair_difference", drop=True)
    return mismatch.logscore.binned(skewness, bins=4)


def skewed(temperature):
    return np.exp((temperature - 280) / 8).assign_attrs(units="1")


def main():
    forecast, analysis = simulate()
    print("Simulated temperature:")
    print(study(forecast, analysis).to_pandas().round(3).to_string())
    print("\nIts exponential: the mean mismatch, by skewness:")
    print(mismatch_by_skewness(skewed(forecast), skewed(analysis)).to_pandas().round(3))


if __name__ == "__main__":
    main()
