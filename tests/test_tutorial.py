import numpy as np
import pytest
import xarray as xr

from xlogscore import UsageError, tutorial


@pytest.fixture(scope="module")
def hindcast():
    return tutorial.hindcast(members=12, starts=30, variables=["t"], levels=[850], resolution=10)


def test_simulated_ensemble_is_reliable_and_its_error_grows_with_lead(hindcast):
    forecast, analysis = (data["t"] for data in hindcast)
    truth = analysis.rename(time="valid").sel(valid=forecast.time + forecast.step)
    others = ["time", "level", "latitude", "longitude"]
    error = ((forecast.mean("number") - truth) ** 2).mean(others)
    variance = forecast.var("number", ddof=1).mean(others)
    np.testing.assert_allclose(error, variance * 13 / 12, rtol=0.12)
    assert (error.diff("step") > 0).all()


def test_neighbouring_points_are_correlated(hindcast):
    members = hindcast[0]["t"].isel(step=0, level=0).sel(latitude=0)
    members = members - members.mean("number")
    assert xr.corr(members, members.roll(longitude=1)) > 0.5


def test_analysis_depends_on_the_seed_alone():
    small = {"starts": 2, "resolution": 30}
    analysis = tutorial.hindcast(members=4, **small)[1]
    other = tutorial.hindcast(members=9, spread=2, variables=["z"], **small)[1]
    xr.testing.assert_allclose(other["z"], analysis["z"])
    assert not np.allclose(tutorial.hindcast(seed=1, **small)[1]["z"], analysis["z"])


def test_unknown_variable_is_refused():
    with pytest.raises(UsageError, match="'t', 'z', 'u', 'v'"):
        tutorial.hindcast(variables=["q"])
