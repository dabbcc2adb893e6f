"""Memory and time of ``xlogscore score`` on a large hindcast, beside reading it with xarray.

    python -m tests.benchmarks.archive [--gigabytes 20] [--cache warm] [--folder /scratch]

Each of two layouts is written at a tenth of the size and at the full size, measured and removed.
Every time is that of a new process, from its start to its end.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

MEMBERS, LEADS, GRID = 50, 10, (121, 240)
START_BYTES = 4 * MEMBERS * LEADS * GRID[0] * GRID[1]
LAYOUTS = {"ensemble per file": "time", "member per file": "number"}

LOOP = """
import pathlib, sys, xarray
for path in [*sorted(pathlib.Path(sys.argv[1]).iterdir()), sys.argv[2]]:
    with xarray.open_dataset(path, engine="netcdf4") as data:
        for first in range(0, data.sizes["time"], 50):
            data.t.isel(time=slice(first, first + 50)).values
"""
# Taking one value of each chunk makes dask read and decode it, and adds no arithmetic.
MFDATASET = """
import pathlib, sys, dask, xarray
forecast = xarray.open_mfdataset(
    sorted(pathlib.Path(sys.argv[1]).iterdir()), engine="netcdf4", chunks={"time": 50},
    combine="nested", concat_dim=sys.argv[3],
    data_vars="minimal", coords="minimal", compat="override",
)
analysis = xarray.open_dataset(sys.argv[2], engine="netcdf4", chunks={"time": 50})
first = dask.delayed(lambda block: float(block.flat[0]))
dask.compute([first(b) for data in (forecast, analysis) for b in data.t.data.to_delayed().flat])
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def write(folder: Path, starts: int, split: str) -> None:
    """One file for each label along ``split``, as uncompressed float32 NetCDF 4."""
    rng = np.random.default_rng(0)
    days = np.datetime64("2020-01-01", "ns") + np.arange(starts + LEADS) * np.timedelta64(1, "D")
    grid = {
        "latitude": np.linspace(90, -90, GRID[0]),
        "longitude": np.linspace(0, 360, GRID[1], endpoint=False),
    }
    steps = np.arange(1, LEADS + 1).astype("m8[D]").astype("m8[ns]")
    whole = {"number": np.arange(MEMBERS), "time": days[:starts], "step": steps, **grid}

    def save(path: Path, coords: dict, values: np.ndarray) -> None:
        xr.Dataset({"t": (tuple(coords), values, {"units": "K"})}, coords).to_netcdf(path)
        with open(path, "rb+") as file:
            os.fsync(file.fileno())

    truth = rng.standard_normal((len(days), *GRID), np.float32)
    save(folder / "analysis.nc", {"time": days, **grid}, truth)
    (folder / "hindcast").mkdir()
    # Each file is another window on the same noise, since drawing it all would take minutes.
    count = len(whole[split])
    noise = rng.standard_normal(starts * START_BYTES // 4 // count + count, np.float32)
    for k in range(count):
        coords = whole | {split: whole[split][k : k + 1]}
        values = noise[k : k - count].reshape([len(labels) for labels in coords.values()])
        save(folder / "hindcast" / f"{k:05d}.nc", coords, values)


def set_cache(folder: Path, cache: str) -> None:
    """Drop the files from the page cache, or read them into it."""
    for path in folder.rglob("*.nc"):
        with open(path, "rb", buffering=0) as file:
            if cache == "cold":
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            else:
                while file.read(2**22):
                    pass


def measure(*arguments: object) -> Cost:
    """The wall time and the peak resident memory of a Python process."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with status {process.returncode}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def trial(parent: Path, starts: int, split: str, cache: str, repeats: int) -> dict[str, Cost]:
    """The least time and the most memory of each way through one archive."""
    with tempfile.TemporaryDirectory(prefix="xlogscore-archive-", dir=parent) as name:
        folder = Path(name)
        # A child inherits its parent's peak memory, so large arrays are kept out of this process.
        writer = f"from {__spec__.name} import *; write(Path({name!r}), {starts}, {split!r})"
        measure("-c", writer)
        forecast, analysis = folder / "hindcast", folder / "analysis.nc"
        score = "-m", "xlogscore", "score", "--obs", analysis
        measure(*score, forecast, "--starts", "2020-01-01")  # Compiles the kernel.
        commands = {
            "score": (*score, forecast),
            "loop": ("-c", LOOP, forecast, analysis),
            "mfdataset": ("-c", MFDATASET, forecast, analysis, split),
        }
        costs: dict[str, list[Cost]] = {way: [] for way in commands}
        for way in list(commands) * repeats:
            set_cache(folder, cache)
            costs[way].append(measure(*commands[way]))
    return {
        way: Cost(min(c.seconds for c in each), max(c.gigabytes for c in each))
        for way, each in costs.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=20, help="the larger size")
    parser.add_argument("--cache", choices=["cold", "warm"], default="cold")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()))
    options = parser.parse_args()
    few = max(round(options.gigabytes * 1e8 / START_BYTES), 1)
    if shutil.disk_usage(options.folder).free < 11 * few * START_BYTES:
        raise SystemExit(f"{options.folder} has too little room. Choose another with --folder.")

    print(
        f"{MEMBERS} members, {LEADS} leads, {GRID[0]}x{GRID[1]} points; {options.cache} page "
        f"cache; {os.cpu_count()} cores; xarray {xr.__version__}\n"
        "Targets: peak 1.5 GB; 1.3x the time of reading; growth 1.3x in memory, 11x in time\n\n"
        f"{'layout':18}{'GB':>6}{'peak GB':>9}{'score s':>9}{'loop s':>9}{'ratio':>7}"
        f"{'mfdataset s':>13}{'ratio':>7}"
    )
    for layout, split in LAYOUTS.items():
        scores = []
        for starts in (few, 10 * few):
            costs = trial(options.folder, starts, split, options.cache, options.repeats)
            score, loop, lazy = costs.values()
            scores.append(score)
            print(
                f"{layout:18}{starts * START_BYTES / 1e9:6.1f}{score.gigabytes:9.2f}"
                f"{score.seconds:9.1f}{loop.seconds:9.1f}{score.seconds / loop.seconds:7.2f}"
                f"{lazy.seconds:13.1f}{score.seconds / lazy.seconds:7.2f}",
                flush=True,
            )
        time_growth, memory_growth = np.divide(scores[1], scores[0])
        print(f"{'  growth':18}{'10x':>6}{memory_growth:8.2f}x{time_growth:8.1f}x", flush=True)


if __name__ == "__main__":
    main()
