"""A small hindcast whose scores are worked out from plain arrays, and ways to write it."""

import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tests import obvious
from tests.io.gribs import LATITUDES, LONGITUDES

GRID = {"lat": list(LATITUDES), "lon": list(LONGITUDES)}
AREAS = np.cos(np.radians(LATITUDES))[:, None] * np.ones(len(LONGITUDES))


def pointwise(members, truth, twin=obvious.fair, **options):
    """A twin's score at each point. The members come first."""
    scores = np.full(truth.shape, np.nan)
    for at in np.ndindex(truth.shape):
        own = members[(slice(None), *at)]
        if np.isfinite(truth[at]) and np.isfinite(own).any():
            scores[at] = twin(own, truth[at], **options)
    return scores


def by_lead(scores, areas=AREAS):
    """The mean of (start, lead, lat, lon) over all but the lead."""
    weights = np.isfinite(scores) * areas
    return np.nansum(scores * weights, axis=(0, 2, 3)) / weights.sum(axis=(0, 2, 3))


@dataclass
class Archive:
    """Daily starts with leads of one and two days. The arrays can be changed before writing."""

    members: np.ndarray
    days: np.ndarray

    @classmethod
    def random(cls, rng, members=6, starts=4):
        # Multiples of 1/256 survive every packing that the tests use.
        def draw(*shape):
            return np.round(256 * rng.normal(280, 3, (*shape, *AREAS.shape))) / 256

        return cls(draw(members, starts, 2), draw(starts + 2))

    @property
    def truth(self):
        return np.stack([self.days[1:-1], self.days[2:]], axis=1)

    @property
    def fair(self):
        return by_lead(pointwise(self.members, self.truth))

    @property
    def forecast(self):
        size, starts = self.members.shape[:2]
        coords = {
            "number": np.arange(size),
            "time": pd.date_range("2020-01-01", periods=starts, unit="ns"),
            "step": pd.to_timedelta([1, 2], unit="D").as_unit("ns"),
            **GRID,
        }
        return xr.Dataset({"t": (tuple(coords), self.members, {"units": "K"})}, coords)

    @property
    def analysis(self):
        coords = {"time": pd.date_range("2020-01-01", periods=len(self.days), unit="ns"), **GRID}
        return xr.Dataset({"t": (tuple(coords), self.days, {"units": "K"})}, coords)

    def write(self, folder, split="time"):
        """The arguments that name the forecast, one file for each ``split``, and the analysis."""
        return [
            write_split(self.forecast, folder / "fc", split),
            "--obs",
            save(self.analysis, folder / "an.nc"),
        ]


def save(data, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(path, **options)
    return path


def write_split(data, folder, dim):
    for at in range(data.sizes[dim]):
        save(data.isel({dim: [at]}), folder / f"{at}.nc")
    return folder


def damage_values(path):
    """Rewrite a NetCDF file so that it opens, but its values fail their checksum."""
    data = xr.load_dataset(path)
    data.to_netcdf(path, encoding={"t": {"fletcher32": True}})
    content = bytearray(path.read_bytes())
    content[content.index(data.t.values.tobytes()[:64])] ^= 0xFF
    path.write_bytes(content)


def start(*arguments, **options):
    """A Python process."""
    return subprocess.Popen([sys.executable, *map(str, arguments)], **options)


def wait_for(condition):
    """Poll until something has happened. The limit only keeps a failure from hanging."""
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise AssertionError("it never happened")
