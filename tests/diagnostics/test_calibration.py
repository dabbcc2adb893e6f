import numpy as np
import pytest
import scores
import xarray as xr
import xskillscore
from scipy import stats

from tests import obvious


def test_rank_histogram_equals_the_peers(rng):
    forecast, obs = obvious.sample(rng, 7, 300)
    wanted = xskillscore.rank_histogram(obs, forecast, member_dim="number") / 300
    np.testing.assert_allclose(forecast.logscore.rank_histogram(obs), wanted, atol=1e-9)
    forecast, obs = forecast.round(), obs.round()
    wanted = scores.probability.rank_histogram(forecast, obs, "number")
    np.testing.assert_allclose(forecast.logscore.rank_histogram(obs), wanted, atol=1e-9)


def test_ranks_are_weighted_by_area_and_ties_shared():
    obs = xr.DataArray([9.0, 0], {"lat": [0, 60]})
    forecast = xr.DataArray([0.0, 0, 1], dims="number").broadcast_like(obs)
    np.testing.assert_allclose(forecast.logscore.rank_histogram(obs), [1 / 9, 1 / 9, 1 / 9, 2 / 3])


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_reliable_ensemble_has_a_flat_histogram_and_a_ratio_of_one(rng, gaps):
    forecast, obs = obvious.sample(rng, 9, 150_000)
    forecast = forecast.where(rng.random(forecast.shape) >= gaps)
    histogram = forecast.logscore.rank_histogram(obs)
    assert histogram.chunks is None
    np.testing.assert_allclose(histogram, 0.1, atol=0.003)
    assert forecast.logscore.spread_error(obs).sel(statistic="ratio") == pytest.approx(1, abs=0.01)


def test_perturbing_restores_reliability_against_noisy_observations(rng):
    forecast, truth = obvious.sample(rng, 9, 120_000)
    obs = truth + rng.normal(0, 0.8, truth.shape)
    assert forecast.logscore.spread_error(obs).sel(statistic="ratio") < 0.85
    perturbed = forecast.logscore.perturb(0.8, seed=3).logscore
    assert perturbed.spread_error(obs).sel(statistic="ratio") == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(perturbed.rank_histogram(obs), 0.1, atol=0.003)


def test_noise_is_normal_independent_and_the_same_for_any_chunks(no_computing):
    zeros = xr.DataArray(np.zeros((100, 100)), dims=("number", "case"), attrs={"units": "K"})
    data = xr.Dataset({"u": zeros, "v": zeros, "obs": zeros[0]})
    noise = data.logscore.perturb(2, seed=1)
    with no_computing():
        lazy = data.transpose().chunk(number=33, case=47).logscore.perturb(2, seed=1)
    xr.testing.assert_identical(lazy.transpose("number", "case"), noise)
    xr.testing.assert_identical(noise["obs"], data["obs"])
    u = noise["u"]
    assert u.attrs == {"units": "K"}
    assert stats.kstest(u.values.ravel() / 2, "norm").pvalue > 0.01
    reseeded = data.logscore.perturb(2, seed=2)["u"]
    for other in (noise["v"], u.roll(number=1), u.roll(case=1), u.copy(data=u.values.T), reseeded):
        assert abs(xr.corr(u, other)) < 0.045


def spread_and_error(x, y):
    error, variance = x.mean(axis=0) - y, x.var(axis=0, ddof=1).mean()
    rmse = np.sqrt((error**2).mean())
    return [error.mean(), rmse, np.sqrt(variance), np.sqrt(variance * (1 + 1 / len(x))) / rmse]


def test_roots_are_taken_after_averaging_overall_and_in_each_bin(rng):
    forecast, obs = obvious.sample(rng, 5, 90)
    x, y = forecast.values, obs.values
    np.testing.assert_allclose(forecast.logscore.spread_error(obs), spread_and_error(x, y))
    thirds = np.split(np.argsort(x.var(axis=0)), 3)
    wanted = [[*spread_and_error(x[:, cases], y[cases]), 1 / 3] for cases in thirds]
    np.testing.assert_allclose(forecast.logscore.spread_reliability(obs, bins=3), wanted)
    wide = x.std(axis=0, ddof=1) >= 1
    found = forecast.logscore.spread_reliability(obs, bins=[1, np.inf]).squeeze()
    np.testing.assert_allclose(found, [*spread_and_error(x[:, wide], y[wide]), wide.mean()])


def check_decomposition(forecast, obs, weights):
    found = forecast.logscore.crps_decomposition(obs, weights=obs.copy(data=weights))
    reliability, potential, uncertainty = obvious.hersbach(forecast.values, obs.values, weights)
    crps = np.average(
        obvious.at_each_case(obvious.energy, forecast, obs, size=len(forecast)), weights=weights
    )
    assert reliability + potential == pytest.approx(crps)
    wanted = [crps, reliability, potential, uncertainty - potential, uncertainty]
    np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_decomposition_is_hersbachs_with_weights_and_ties(rng):
    forecast, obs = (each.round(1).clip(0) for each in obvious.sample(rng, 6, 200))
    check_decomposition(forecast, obs, rng.random(200))


def test_decomposition_adds_up_on_tied_rain(real_data):
    rain = xr.load_dataset(real_data / "innsbruck_rain.nc").rename(time="case")
    check_decomposition(rain["rain"].T, rain["rain_obs"], np.ones(rain.sizes["case"]))


def test_decomposition_keeps_the_crps_where_the_size_varies(rng):
    forecast, obs = obvious.sample(rng, 12, 4000)
    forecast = forecast.where(rng.random(forecast.shape) > 0.2)
    found = forecast.logscore.crps_decomposition(obs).to_series()
    wanted = scores.probability.crps_for_ensemble(forecast, obs, "number")
    assert found["crps"] == pytest.approx(float(wanted))
    assert 0 < found["reliability"] < 0.03 * found["crps"]
