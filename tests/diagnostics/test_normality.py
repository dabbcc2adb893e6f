import numpy as np
import pingouin
import pytest
import xarray as xr
from scipy import stats

import xlogscore
from tests import obvious
from xlogscore import DegenerateWarning, UsageError


def with_gaps(rng, n, p=None):
    forecast = obvious.sample(rng, n, 12, p)[0].copy()
    forecast[1, ::3], forecast[:2, ::4] = np.nan, np.nan
    return forecast, [obvious.complete(forecast[:, k]) for k in range(12)]


@pytest.mark.parametrize(("n", "p"), [(10, 2), (30, 4), (100, 9)])
def test_henze_zirkler_equals_pingouin(rng, n, p):
    forecast, samples = with_gaps(rng, n, p)
    found = forecast.logscore.normality(vector="component").sel(statistic=["value", "p_value"])
    np.testing.assert_allclose(
        found, [pingouin.multivariate_normality(x)[:2] for x in samples], rtol=1e-8
    )


@pytest.mark.parametrize("n", [5, 7, 12, 13, 51, 400])
def test_shapiro_wilk_equals_scipy(rng, n):
    forecast, samples = with_gaps(rng, n)
    found = forecast.logscore.normality(test="shapiro_wilk").sel(statistic=["value", "p_value"])
    np.testing.assert_allclose(found, [stats.shapiro(x[:, 0]) for x in samples], atol=1e-5)


@pytest.mark.parametrize(
    ("test", "moment", "peer"),
    [("skewness", stats.skew, stats.skewtest), ("kurtosis", stats.kurtosis, stats.kurtosistest)],
)
def test_skewness_and_kurtosis_equal_scipy(rng, test, moment, peer):
    forecast, samples = with_gaps(rng, 25)
    found = forecast.logscore.normality(test=test).sel(statistic=["value", "wald", "p_value"])
    np.testing.assert_allclose(
        found, [(moment(x[:, 0]), *peer(x[:, 0])) for x in samples], rtol=1e-9
    )


@pytest.mark.parametrize("test", ["henze_zirkler", "shapiro_wilk", "skewness", "kurtosis"])
def test_share_of_rejections_is_alpha_for_normal_members_and_large_otherwise(rng, test):
    forecast, _ = obvious.sample(rng, 60, 4000)

    def share(members):
        return members.logscore.normality(test=test, alpha=0.1, mean_over=...).sel(
            statistic="rejected"
        )

    assert 0.08 < share(forecast) < 0.12
    assert share(np.exp(forecast)) > 0.85
    with pytest.warns(DegenerateWarning):
        assert np.isnan(share(0 * forecast + 0.1))


def test_scalar_test_refuses_a_vector(rng):
    with pytest.raises(UsageError, match="henze_zirkler"):
        obvious.sample(rng, 9, 3, 2)[0].logscore.normality(test="skewness", vector="component")


def test_era5_ensemble_has_pingouins_statistic(real_data, expected):
    members = xlogscore.open_forecast(real_data / "era5_eda_members.grib")
    found = members.logscore.normality(vector=["z", "t", "isobaricInhPa"])["z_t"]
    found = found.isel(time=0).sel(latitude=51, longitude=21, statistic=["value", "p_value"])
    np.testing.assert_allclose(found, list(expected("era5_eda_members: first").values()), atol=1e-6)


def test_field_is_averaged_within_classes_of_another():
    field = xr.DataArray([1.0, 2, 3, 4, 50, np.nan], {"case": range(6)})
    by = xr.DataArray([0.5, -1, 0.1, -3, 9, 0], {"case": range(6)})[::-1]
    found = field.logscore.binned(by, bins=[-5, 0, 0.5])
    np.testing.assert_allclose(found, [[3, -2, 0.4], [2, 0.3, 0.4]])
    assert list(found.statistic) == ["mean", "by", "share"]
    np.testing.assert_allclose(field[:4].logscore.binned(by, bins=2).sel(statistic="mean"), [3, 2])
