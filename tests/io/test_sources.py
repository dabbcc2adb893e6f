import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr

from tests.io.gribs import message, write
from xlogscore.errors import DataError, FileError, MissingExtraError, XLogScoreWarning
from xlogscore.io import open_forecast, open_observations
from xlogscore.io.survey import survey


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4", 2, 3])
def test_format_is_recognised_whatever_the_name(tmp_path, hindcast, kind):
    folder = tmp_path / "prévisions [v2]"
    folder.mkdir()
    path = folder / "run [1] é.grib"
    if isinstance(kind, int):
        hindcast.to_zarr(path, zarr_format=kind, consolidated=False)
    else:
        hindcast.to_netcdf(path, format=kind)
    for source in (path, str(folder), folder / "run [1]*", [path, folder], f"{tmp_path}/**/*.grib"):
        xr.testing.assert_equal(open_forecast(source), hindcast)


def test_nothing_is_written_beside_the_input(tmp_path):
    path = write(tmp_path / "f", [message(n, number=n) for n in range(2)])
    tmp_path.chmod(0o555)
    try:
        assert open_forecast(path).t.max() == 1
    finally:
        tmp_path.chmod(0o755)
    assert list(tmp_path.iterdir()) == [path]


def test_notes_and_indexes_in_a_folder_are_passed_over(tmp_path):
    (tmp_path / "2020").mkdir()
    path = write(tmp_path / "2020" / "f.grib", [message(1)])
    for name in ("README.md", "f.grib.5b7b6.idx", ".DS_Store"):
        (tmp_path / name).write_text("about GRIB files")
    (file,) = survey(tmp_path, forecast=True)[1].files
    stat = path.stat()
    assert (file.path, file.format) == (str(path), "GRIB 2")
    assert (file.size, file.mtime_ns) == (stat.st_size, stat.st_mtime_ns)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><p>503", "HTML"),
        (b"a,b\n1,2", "not NetCDF, GRIB or Zarr"),
    ],
)
def test_what_is_not_data_is_named(tmp_path, content, what):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(FileError, match=rf"x\.nc.*{what}"):
        open_observations(tmp_path)


def test_zip_that_holds_grib_is_named_as_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.nc", "w") as archive:
        archive.writestr("data.grib", message(1))
    with pytest.raises(FileError, match=r"x\.nc.*ZIP"):
        open_observations(tmp_path / "x.nc")


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("*.nc", "No file matches"), ("x.nc", "No such file"), ("", "no data files")],
)
def test_source_with_no_files_is_refused(tmp_path, name, complaint):
    with pytest.raises(FileError, match=complaint):
        open_forecast(tmp_path / name)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_netcdf_that_lacks_its_last_bytes_is_refused(tmp_path, analysis, kind, unlimited):
    path = tmp_path / "x.nc"
    analysis.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=unlimited)
    xr.testing.assert_equal(open_observations(path), analysis)
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(FileError, match=r"x\.nc.*cut off"):
        open_observations(path)


def test_grib_and_netcdf_together_are_refused(tmp_path, analysis):
    analysis.to_netcdf(tmp_path / "x.nc")
    write(tmp_path / "x.grib", [message(1)])
    with pytest.raises(DataError, match="one format at a time"):
        open_observations(tmp_path)


def test_bad_files_are_skipped_and_listed_on_request(tmp_path):
    for n in range(3):
        write(tmp_path / f"{n}.grib", [message(n, number=n)])
    write(tmp_path / "cut.grib", [message(3, number=3), message(4, number=4)[:50]])
    (tmp_path / "empty.grib").touch()
    with pytest.warns(XLogScoreWarning, match=r"(?s)Skipped 2.*empty\.grib.*cut\.grib"):
        assert open_forecast(tmp_path, skip_bad=True).number.values.tolist() == [0, 1, 2]
    with pytest.raises(FileError, match="None of the files"):
        open_forecast(tmp_path / "cut.grib", skip_bad=True)


@pytest.fixture
def rotten(tmp_path, rng):
    """Three members, of which the second has a sound header and damaged values."""
    for n in range(3):
        data = xr.Dataset({"t": (("y", "x"), rng.normal(size=(200, 200)))}, {"number": n})
        data.to_netcdf(tmp_path / f"{n}.nc", encoding={"t": {"zlib": True}})
    with open(tmp_path / "1.nc", "r+b") as stream:
        stream.seek(150_000)
        stream.write(bytes(1000))
    return tmp_path


def test_damage_found_while_computing_names_the_file(rotten):
    lazy = open_forecast(rotten)
    with pytest.raises(FileError, match=r"1\.nc") as caught:
        lazy.compute()
    error = pickle.loads(pickle.dumps(caught.value))
    rest, account = survey(rotten, forecast=True, exclude={error.path: error.reason})
    assert list(account.skipped) == [str(rotten / "1.nc")]
    assert rest.compute().number.values.tolist() == [0, 2]


def test_damage_found_while_computing_is_nan_on_request(rotten):
    lazy = open_forecast(rotten, skip_bad=True)
    with pytest.warns(XLogScoreWarning, match=r"1\.nc"):
        assert lazy.t.count(["x", "y"]).values.tolist() == [40000, 0, 40000]


def test_file_rewritten_after_opening_is_not_read(tmp_path):
    lazy = open_forecast(write(tmp_path / "f", [message(1, number=n) for n in range(2)]))
    write(tmp_path / "f", [message(np.eye(3, 4), number=n) for n in range(2)])
    with pytest.raises(FileError, match="changed since"):
        lazy.compute()


def test_missing_extra_is_not_taken_for_a_bad_file(tmp_path, analysis, monkeypatch):
    analysis.to_zarr(tmp_path / "x", consolidated=False)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(MissingExtraError, match=r"xlogscore\[zarr\]"):
        open_observations(tmp_path, skip_bad=True)


def test_import_loads_no_file_library():
    code = "import sys, xlogscore.io; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"dask", "netCDF4", "eccodes", "cfgrib", "zarr"}.intersection(loaded)
