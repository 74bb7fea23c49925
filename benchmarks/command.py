"""The command on a seasonal hindcast in 48 NetCDF files, beside a process that only reads them."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import fastest, table

INITS = pd.date_range("1993-01-01", periods=48, freq="6MS")
GRID = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
READ = """
import xarray as xr
xr.open_mfdataset("forecast_*.nc").t2m.max(skipna=False).compute()
"""


def write(folder):
    rng = np.random.default_rng(0)

    def field(**coords):
        shape = [len(labels) for labels in (coords | GRID).values()]
        return xr.DataArray(rng.standard_normal(shape, np.float32), coords | GRID, name="t2m")

    for init in INITS:
        forecast = field(init=[init], lead=range(6), member=range(25))
        forecast.lead.attrs["units"] = "months"
        forecast.to_netcdf(folder / f"forecast_{init:%Y%m}.nc")
    field(time=pd.date_range(INITS[0], periods=6 * len(INITS), freq="MS")).to_netcdf(
        folder / "obs.nc"
    )


def run():
    command = ["-m", "xr_rankhist", "forecast_*.nc", "obs.nc", "--anomalies"]
    jobs = {"`--anomalies`": command, "the same with `--no-figure`": [*command, "--no-figure"]}
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        python = partial(subprocess.run, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        calls = (
            partial(python, [sys.executable, *each]) for each in (["-c", READ], *jobs.values())
        )
        read, *times = fastest(*calls, rounds=3)
    rows = [(name, f"{t:.1f}", f"{t / read:.1f}") for name, t in zip(jobs, times, strict=True)]
    table("The command on 1.8 GB", ["flags", "seconds", "times open_mfdataset and max"], rows)
