"""What every method gets from the shared path."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import xlogscore
from tests import obvious

METHODS = {
    "fair": {},
    "unadjusted": {"vector": "level"},
    "adjusted": {"size": [10, 20]},
    "terms": {},
    "coverage": {},
    "crps": {"lower": 280},
    "crps_decomposition": {},
    "energy": {"vector": "level"},
    "brier": {"threshold": [279, 280]},
    "rps": {"thresholds": [279, 280]},
    "quantile_score": {"quantile": [0.2, 0.5]},
    "dependence": {"vector": "level"},
    "size_study": {"sizes": [4, 6]},
    "normality": {"vector": "level"},
    "box_transform": {"bins": 4},
    "rank_histogram": {},
    "spread_error": {},
    "spread_reliability": {"bins": 3},
}
every_method = pytest.mark.parametrize("method", METHODS)


def call(method, forecast, obs, **options):
    return getattr(forecast.logscore, method)(obs, **METHODS[method], **options)


@pytest.fixture
def pair(rng):
    times = xr.date_range("2020-01-01", periods=4)
    return obvious.gridded(rng, n=9, time=times, level=[850, 500])


@every_method
@pytest.mark.parametrize("mean_over", [None, ["start", "space"]])
def test_lazy_input_gives_the_same_result_lazily(pair, no_computing, method, mean_over):
    forecast, obs = pair
    options = {"mean_over": mean_over, "region": ["global", "nh_midlatitudes"]}
    wanted = call(method, forecast, obs, **options)
    for sides in ((forecast.chunk(number=4, level=1, lat=2), obs), (forecast, obs.chunk(time=3))):
        with no_computing():
            lazy = call(method, *sides, **options)
        assert lazy.chunks is not None
        xr.testing.assert_allclose(lazy, wanted)
        assert lazy.attrs == wanted.attrs


@every_method
def test_observations_are_matched(pair, method):
    forecast, obs = pair
    other = (obs - 273.15).assign_attrs(units="degC").assign_coords(lon=[0, 10, 20, -10])
    other = other.sortby(["lat", "lon", "level"]).rename(lat="latitude").transpose(..., "time")
    found = call(method, forecast, other, mean_over=...)
    xr.testing.assert_allclose(found, call(method, forecast, obs, mean_over=...))
    assert found.attrs["observations_converted_from"] == "degC"


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"rank_histogram", "size_study"}))
def test_missing_member_counts_as_dropped(pair, method):
    forecast, obs = pair
    found = call(method, forecast.where(forecast.number != 3), obs, mean_over="space")
    xr.testing.assert_allclose(
        found, call(method, forecast.drop_sel(number=3), obs, mean_over="space")
    )


@every_method
def test_region_and_missing_observations_equal_a_selection(pair, method):
    forecast, obs = pair
    wanted = call(method, forecast.sel(lat=[50, 40]), obs, mean_over=...)
    xr.testing.assert_allclose(
        call(method, forecast, obs, mean_over=..., region="nh_midlatitudes"), wanted
    )
    if method != "coverage":
        xr.testing.assert_allclose(
            call(method, forecast, obs.where(obs.lat > 35), mean_over=...), wanted
        )


@every_method
def test_result_is_float64_with_its_own_metadata_and_can_be_written(pair, method, tmp_path):
    forecast, obs = (each.astype("f4").to_dataset() for each in pair)
    forecast["t"].attrs.update(GRIB_paramId=130, standard_name="air_temperature")
    forecast["t"].encoding.update(dtype="int16", scale_factor=100.0)
    before = forecast.copy(deep=True), obs.copy(deep=True)
    result = call(method, forecast.assign_attrs(source="model"), obs, mean_over="space")
    assert result["t"].dtype == np.float64
    assert not result.attrs
    assert {"long_name", "units", "ensemble_size", "input_units", "weighting"} <= set(
        result["t"].attrs
    )
    assert not {"GRIB_paramId", "standard_name"} & set(result["t"].attrs)
    result.to_netcdf(tmp_path / "scores.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scores.nc"), result)
    xr.testing.assert_identical(forecast, before[0])
    xr.testing.assert_identical(obs, before[1])


def test_result_keeps_the_forecasts_labels_and_their_order(pair):
    forecast, obs = pair
    forecast = forecast.transpose("lon", "time", "number", "lat", "level").assign_coords(run="a")
    score = forecast.logscore.fair(obs.sortby("lat"))
    assert score.dims == ("lon", "time", "lat", "level")
    assert score.coords.to_dataset().identical(
        forecast.isel(number=0, drop=True).coords.to_dataset()
    )


@pytest.mark.parametrize("name", [n for n in dir(xlogscore.LogScoreAccessor) if n[0] != "_"])
def test_help_explains_every_argument(name):
    method = getattr(xlogscore.LogScoreAccessor, name)
    assert method.__doc__
    parameters = list(inspect.signature(method).parameters.values())[1:] if callable(method) else []
    headings = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", inspect.getdoc(method), re.MULTILINE)
    explained = {name for heading in headings for name in heading.split(", ")}
    assert {parameter.name for parameter in parameters} <= explained


def test_import_loads_no_heavy_package():
    code = "import sys, xlogscore; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {
        "numba",
        "pint",
        "matplotlib",
        "cfgrib",
        "eccodes",
        "typer",
        "scipy",
        "dask",
        "netCDF4",
    }
    assert not heavy & set(loaded.stdout.split())
