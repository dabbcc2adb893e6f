import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from xlogscore import DataError, FileError, RegressionFit, XLogScoreWarning, write_scores

TRUE = np.array([1.0, 0.8, 0.5, 0.7])


def simulate(rng, points=3, starts=300, truth=TRUE, freq="5D"):
    shape = (points, starts, 1)
    members = rng.normal(10, 3, shape) + rng.uniform(0.3, 2, shape) * rng.normal(
        size=(*shape[:2], 6)
    )
    coords = {"station": range(points), "time": xr.date_range("2000", periods=starts, freq=freq)}
    forecast = xr.DataArray(members, coords, (*coords, "number"), "t", {"units": "K"})
    mean, spread = forecast.mean("number"), forecast.std("number", ddof=1)
    noise = rng.normal(size=mean.shape)
    return forecast, truth[0] + truth[1] * mean + (truth[2] + truth[3] * spread) * noise


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("predictor", ["member", "mean"])
def test_real_fits_match_independent_values(predictor, spread, real_data, expected):
    data = xr.load_dataset(real_data / "innsbruck_temp.nc")
    values = dict(expected("innsbruck_temp")[f"regression_{predictor}" + "_spread" * spread])
    fit = data.logscore.fit_regression(predictor=predictor, spread=spread)
    mean, std = fit.predict(data)
    score = values.pop("log_score")
    assert -(fit.log_likelihood / fit.count).temp == pytest.approx(score, abs=1e-6)
    assert mean.logscore.gaussian(data.temp_obs, std=std).temp.mean() == pytest.approx(score)
    found = fit.parameters.temp.sel(parameter=list(values))
    np.testing.assert_allclose(found, list(values.values()), atol=1e-3)


def test_known_parameters_are_recovered_with_honest_standard_errors(rng):
    forecast, obs = simulate(rng, points=500)
    fit = forecast.logscore.fit_regression(obs)
    assert fit.converged.all()
    np.testing.assert_allclose(fit.parameters.mean("station"), TRUE, atol=0.03)
    scatter = fit.parameters.std("station")
    np.testing.assert_allclose(fit.standard_errors.mean("station"), scatter, rtol=0.1)


@pytest.mark.parametrize("truth", [(0, 1, 3, -0.6), (0, 1, 0, 1), (0, 1, 1, 0)])
def test_fits_at_the_bounds_reach_scipys_likelihood(truth, rng):
    forecast, obs = simulate(rng, points=8, starts=60, truth=truth)
    fit = forecast.logscore.fit_regression(obs)
    assert (fit.predict(forecast * 0)[1] > 0).all()
    for members, y, found in zip(forecast.values, obs.values, fit.log_likelihood, strict=True):
        x, s = members.mean(axis=1), members.std(axis=1, ddof=1)

        def loss(p, x=x, y=y, s=s):
            std = p[2] + p[3] * s
            return np.sum(np.log(2 * np.pi * std**2) + ((y - p[0] - p[1] * x) / std) ** 2) / 2

        bounds = [(None, None), (None, None), (1e-3, None), (0, None)]
        peer = optimize.minimize(loss, [0, 1, 1, 0.5], bounds=bounds)
        assert found == pytest.approx(-peer.fun, abs=0.01)


def test_fit_does_not_depend_on_units(rng):
    forecast, obs = simulate(rng)
    fits = [
        (forecast * a + b).logscore.fit_regression(obs * a + b)
        for a, b in [(1, 0), (1e-6, 0), (1, 5e4)]
    ]
    for fit in fits[1:]:
        np.testing.assert_allclose(fit.parameters[:, 1::2], fits[0].parameters[:, 1::2], rtol=1e-6)


def test_points_that_cannot_be_fitted_are_flagged_and_the_rest_go_on(rng):
    forecast, obs = simulate(rng, points=7)
    alone = forecast[6].logscore.fit_regression(obs[6])
    forecast[0], obs[1], obs[2, 5:], obs[3] = 0.1, 0.1, np.nan, np.nan
    obs[4] = 2 * forecast[4].mean("number")
    forecast[5, :150], obs[5, :150] = 0, 0
    fit = forecast.logscore.fit_regression(obs)
    np.testing.assert_equal(fit.converged.values, [False] * 6 + [True])
    np.testing.assert_equal(fit.count.values, [300, 300, 5, 0, 300, 300, 300])
    assert fit.parameters[:6].isnull().all()
    xr.testing.assert_allclose(fit.parameters[6], alone.parameters)


def test_saved_fit_predicts_the_same_and_is_not_overwritten(hindcast, tmp_path):
    forecast, analysis = hindcast
    for k, data in enumerate([forecast.chunk(step=2), forecast.t.rename(None)]):
        fit, path = (
            data.logscore.fit_regression(analysis if not k else analysis.t),
            tmp_path / f"{k}.nc",
        )
        fit.save(path)
        loaded, new = RegressionFit.load(path), data.isel(time=-1, step=[2, 1])
        assert type(loaded.parameters) is type(data)
        for found, wanted in zip(loaded.predict(new), fit.predict(data), strict=True):
            xr.testing.assert_allclose(found, wanted.isel(time=-1, step=[2, 1]))
    with pytest.raises(FileError, match="overwrite=True"):
        fit.save(path)
    fit.save(path, overwrite=True)


def test_newer_and_foreign_files_are_refused(rng, tmp_path):
    forecast, obs = simulate(rng)
    forecast.logscore.fit_regression(obs).save(tmp_path / "fit.nc")
    with netCDF4.Dataset(tmp_path / "fit.nc", "a") as file:
        file.xlogscore_regression_version = 2
    with pytest.raises(DataError, match=r"version 2.*Upgrade"):
        RegressionFit.load(tmp_path / "fit.nc")
    write_scores(obs, tmp_path / "scores.nc")
    with pytest.raises(DataError, match="not a regression fit"):
        RegressionFit.load(tmp_path / "scores.nc")


def test_fit_is_not_applied_to_other_leads_levels_units_or_sizes(hindcast):
    forecast = hindcast[0].t.isel(step=0, level=0)
    fit = forecast.logscore.fit_regression(hindcast[1].t)
    for other, cause in [
        (hindcast[0].t.isel(level=0), "step"),
        (hindcast[0].t.isel(step=0, level=1), "levels"),
        (forecast.assign_attrs(units="degC"), "degC"),
    ]:
        with pytest.raises(DataError, match=cause):
            fit.predict(other)
    with pytest.warns(XLogScoreWarning, match="12 members"):
        fit.predict(forecast[:5])


def test_fit_at_one_label_is_not_applied_at_others(rng):
    forecast, obs = simulate(rng)
    forecast = forecast.expand_dims(run=[1, 2])
    fit = forecast.sel(run=1).logscore.fit_regression(obs)
    with pytest.raises(DataError, match="run = 1"):
        fit.predict(forecast)


def benefits(forecast, obs, train, test):
    sums = []
    for predictor, spread in [("member", False), ("mean", False), ("mean", True)]:
        fit = forecast[:, train].logscore.fit_regression(obs, predictor=predictor, spread=spread)
        sums.append(stats.norm.logpdf(obs[:, test], *fit.predict(forecast[:, test])).sum(axis=1))
    return np.diff(sums, axis=0).T


def test_benefits_in_sample_are_gains_in_log_likelihood(rng):
    forecast, obs = simulate(rng)
    found = forecast.logscore.regression_benefit(obs)
    wanted = benefits(forecast, obs, slice(None), slice(None))
    np.testing.assert_allclose(found[:, :2], wanted)
    np.testing.assert_allclose(found.sel(statistic="ratio"), wanted[:, 0] / wanted[:, 1])
    pooled = forecast.logscore.regression_benefit(obs, mean_over="space").sel(statistic="ratio")
    assert pooled == pytest.approx(wanted[:, 0].sum() / wanted[:, 1].sum())


def test_cross_validation_never_fits_to_the_verified_year_or_its_edges(rng):
    forecast, obs = simulate(rng, starts=190)
    valid, lead, guard = obs.time, np.timedelta64(200, "D"), np.timedelta64(31, "D")
    wanted = 0
    for year in np.unique(valid.dt.year):
        test = valid.dt.year == year
        train = (valid < valid[test].min() - guard) | (valid > valid[test].max() + guard)
        wanted = wanted + benefits(forecast, obs, train.values, test.values)
    started = forecast.assign_coords(time=valid - lead).rename(time="init").assign_coords(step=lead)
    found = started.logscore.regression_benefit(obs, cross_validate=True)
    np.testing.assert_allclose(found[:, :2], wanted)


def test_blocks_of_starts_are_held_out_in_order_of_time(rng):
    forecast, obs = simulate(rng, starts=60)
    first = np.arange(60) < 30
    wanted = benefits(forecast, obs, first, ~first) + benefits(forecast, obs, ~first, first)
    shuffled = forecast[:, rng.permutation(60)]
    found = shuffled.logscore.regression_benefit(obs, cross_validate=2)
    np.testing.assert_allclose(found[:, :2], wanted, rtol=1e-5, atol=1e-5)
    with pytest.raises(DataError, match="one year"):
        forecast.logscore.regression_benefit(obs, cross_validate=True)


def test_regression_stays_lazy(rng, nothing_computed):
    def results(forecast, obs):
        fit = forecast.logscore.fit_regression(obs)
        benefit = forecast.logscore.regression_benefit(obs, cross_validate=True)
        return fit.parameters, fit.converged, *fit.predict(forecast), benefit

    forecast, obs = simulate(rng)
    with nothing_computed():
        lazy = results(forecast.chunk(time=200, station=2, number=4), obs)
    for found, wanted in zip(lazy, results(forecast, obs), strict=True):
        assert found.chunks
        xr.testing.assert_allclose(found, wanted)
