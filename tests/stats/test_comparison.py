import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xlogscore import DataError, UsageError, XLogScoreWarning


@pytest.fixture(scope="module")
def systems(hindcast):
    forecast, analysis = hindcast
    return forecast.t, forecast.t.isel(number=slice(8)).copy(data=forecast.t[:8] + 1), analysis.t


@pytest.fixture(scope="module")
def scores(systems):
    a, b, obs = systems
    return a.logscore.fair(obs), b.logscore.fair(obs)


def test_real_hindcast_beats_its_climatology_as_computed_independently(real_data, expected):
    data, values = xr.load_dataset(real_data / "cfsv2_europe_summer.nc"), expected("cfsv2")
    score = data.tas.logscore.fair(data.obs)
    reference = data.obs.logscore.climatology().logscore.fair(data.obs)
    error = score.logscore.interval(method="t").sel(statistic="standard_error")
    p_value = score.logscore.compare(reference, method="t").sel(statistic="p_value")
    assert reference.mean() == pytest.approx(values["fair_leave_one_out_climatology"], abs=1e-6)
    assert error == pytest.approx(values["fair_standard_error"], abs=1e-6)
    assert p_value == pytest.approx(values["paired_t_p_value_no_autocorrelation"], abs=1e-8)


def test_comparison_is_the_paired_test_of_score_minus_reference(scores):
    a, b = scores
    result = a.logscore.compare(b, method="t")
    assert result.dims == ("step", "level", "latitude", "longitude", "statistic")
    assert list(result.statistic.values) == [
        "mean", "standard_error", "lower", "upper", "p_value", "count", "density_ratio",
    ]  # fmt: skip
    np.testing.assert_allclose(result.sel(statistic="mean"), (a - b).mean("time"))
    np.testing.assert_allclose(result.sel(statistic="p_value"), stats.ttest_rel(a, b).pvalue)
    assert (result.ensemble_size, result.reference_ensemble_size) == (12, 8)


@pytest.mark.parametrize("unit", ["nats", "bits", "bans"])
def test_density_ratio_is_the_same_in_any_unit(unit):
    zero = xr.DataArray(np.zeros(5), dims="start")
    sharp, wide = (zero.logscore.gaussian(zero, std=std, unit=unit) for std in (1, 3))
    assert sharp.logscore.compare(wide).sel(statistic="density_ratio") == pytest.approx(3)


def test_points_are_masked_jointly_before_space_is_averaged(scores, rng):
    a, b = (score.where(rng.random(score.shape) > 0.2) for score in scores)
    weights = np.cos(np.radians(a.latitude))
    mean = (a - b).weighted(weights).mean(["latitude", "longitude"]).mean("time")
    result = a.logscore.compare(b, mean_over="space", region=["global", "tropics"])
    np.testing.assert_allclose(result.sel(statistic="mean", region="global"), mean)
    np.testing.assert_allclose(a.logscore.skill(b, mean_over="space"), -mean)


def test_sides_are_paired_by_start_and_lead_whatever_their_names(scores):
    a, b = scores
    other = b.isel(time=slice(None, 3, -1), step=[2, 0], latitude=slice(None, None, -1))
    other = other.rename(time="init", step="lead").assign_coords(
        lead=("lead", [120, 24], {"units": "h"})
    )
    result = a.isel(time=slice(12)).logscore.compare(other)
    shared = {"time": slice(4, 12), "step": [0, 2]}
    xr.testing.assert_allclose(result.isel(step=[0, 2]), a[shared].logscore.compare(b[shared]))
    assert (result.isel(step=1).sel(statistic="count") == 0).all()


def test_reference_at_one_lead_is_not_used_at_others(scores):
    a, b = scores
    counts = a.logscore.compare(b.isel(step=1), mean_over=["space", "level"]).sel(statistic="count")
    np.testing.assert_equal(counts.values, [0, 14, 0])
    with pytest.raises(DataError, match="no lead in common"):
        a.isel(step=0).logscore.compare(b.isel(step=1))
    with pytest.raises(DataError, match="no start in common"):
        a[:5].logscore.compare(b[5:])


def test_plain_arrays_are_paired_by_label():
    a = xr.DataArray([1.0, 2, 4, 8], {"case": [0, 1, 2, 3]})
    b = xr.DataArray([9.0, 4, 1], {"case": [7, 3, 2]})
    result = a.logscore.compare(b, dim="case")
    np.testing.assert_equal(result.sel(statistic=["mean", "count"]).values, [3.5, 2])
    assert "density_ratio" not in result.statistic
    with pytest.warns(XLogScoreWarning, match="kind="):
        assert a.logscore.skill(b, dim="case") == pytest.approx(1 - 6 / 2.5)
    assert a.logscore.skill(b, dim="case", kind="difference") == -3.5


def test_different_scores_are_refused(systems, scores):
    (a, b, obs), (fair, _) = systems, scores
    in_mk = (b * 1000).assign_attrs(units="mK")
    space = {"mean_over": "space"}
    for mine, theirs, cause in [
        (fair, b.logscore.crps(obs), "kind of score"),
        (fair, b.logscore.fair(obs, unit="bits"), "units"),
        (fair, in_mk.logscore.fair(obs), "input_units"),
        (fair, b.logscore.fair(obs, vector="level"), "vector_dimension"),
        (fair, b.logscore.fair(obs, **space), "weighting"),
        (fair, fair.mean(["latitude", "longitude"]), "Only one"),
        (fair.sel(level=500), fair.sel(level=850), "levels"),
        (a.logscore.fair(obs, **space), b.logscore.fair(obs, **space, region="tropics"), "region"),
        (a.logscore.crps(obs), b.logscore.crps(obs, lower=270), "lower"),
        (a.logscore.brier(obs, threshold=270), b.logscore.brier(obs, threshold=260), "event"),
    ]:
        with pytest.raises(DataError, match=cause):
            mine.logscore.compare(theirs)


def test_only_different_effective_sizes_warn(systems, scores):
    (a, b, obs), (fair, other) = systems, scores
    with pytest.warns(XLogScoreWarning, match="12 members and the reference for 8"):
        a.logscore.unadjusted(obs).logscore.compare(b.logscore.unadjusted(obs))
    a.logscore.unadjusted(obs).logscore.compare(b.logscore.adjusted(obs, size=12))
    fair.logscore.compare(a.mean("number").logscore.gaussian(obs, std=2))
    fair.logscore.compare(other.assign_attrs(input_units="degC"))


def test_skill_is_a_ratio_of_means_except_for_log_scores(systems, scores):
    a, b = (side.logscore.crps(systems[2]) for side in systems[:2])
    np.testing.assert_allclose(a.logscore.skill(b), 1 - a.mean("time") / b.mean("time"))
    with pytest.raises(UsageError, match="ratio of log scores"):
        scores[0].logscore.skill(scores[1], kind="ratio")


def test_lazy_datasets_stay_lazy_and_can_be_written(hindcast, nothing_computed, tmp_path):
    forecast, analysis = hindcast
    a, b = (forecast.isel(number=part).logscore.fair(analysis) for part in (slice(6), slice(6, 12)))

    def results(a, b):
        return (
            a.logscore.compare(b, mean_over="space", region=["tropics", "global"], fdr=...),
            a.logscore.compare(b, method="diebold_mariano", fdr="space"),
            a.logscore.skill(b),
        )

    with nothing_computed():
        lazy = results(a.chunk(time=5, latitude=3), b.chunk(step=2, longitude=5))
    for k, (found, wanted) in enumerate(zip(lazy, results(a, b), strict=True)):
        assert found.t.chunks
        xr.testing.assert_allclose(found, wanted)
        wanted.to_netcdf(tmp_path / f"{k}.nc")
