import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def hindcast(rng):
    """A small forecast as cfgrib would lay it out."""
    starts = pd.date_range("2020-01-01", periods=3, freq="7D", unit="ns")
    steps = pd.to_timedelta([12, 24], unit="h").as_unit("ns")
    coords = {
        "number": np.arange(6),
        "time": starts,
        "step": steps,
        "lat": ("lat", [50.0, 40.0, 30.0], {"units": "degrees_north"}),
        "lon": ("lon", [0.0, 10.0, 20.0, 30.0], {"units": "degrees_east"}),
    }
    values = rng.normal(280, 5, (2, 6, 3, 2, 3, 4)).astype("float32")
    data = {name: (tuple(coords), v, {"units": "K"}) for name, v in zip("ab", values, strict=True)}
    dataset = xr.Dataset(data, coords)
    return dataset.assign_coords(valid_time=dataset.time + dataset.step)


@pytest.fixture
def analysis(rng):
    coords = {
        "time": pd.date_range("2020-01-01", periods=6, unit="ns"),
        "latitude": [50.0, 40.0],
        "longitude": [0.0, 10.0, 20.0],
    }
    values = rng.normal(280, 5, (6, 2, 3))
    return xr.Dataset({"t2m": (tuple(coords), values, {"units": "K"})}, coords)


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as running:
        yield running
