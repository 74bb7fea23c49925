"""The import and the first call, each in a new process."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.measure import table

PROGRAM = """
import time
marks = [time.perf_counter()]
import numpy as np, xarray as xr
marks.append(time.perf_counter())
import xr_rankhist
marks.append(time.perf_counter())
forecast = xr.DataArray(np.zeros((30, 25, 180, 360), "f4"), dims=("init", "member", "lat", "lon"))
marks.append(time.perf_counter())
forecast.rankhist.histogram(forecast[:, 0], 26, dim="init")
marks.append(time.perf_counter())
forecast.rankhist.verify(forecast[:, 0], dim="init", anomalies=True)
marks.append(time.perf_counter())
print(*np.diff(marks)[[0, 1, 3, 4]])
"""


def start(cache):
    """Seconds to import xarray, then the package, and for the first calls."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    return [float(word) for word in output.split()]


def run():
    cold, warm = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(start(cache))
            warm.append(start(cache))
    xarray, package, *firsts = np.min(warm, axis=0)
    names = "import, after xarray", "first `histogram`", "then a first `verify(anomalies=True)`"
    times = zip(names, np.min(cold, axis=0)[1:], (package, *firsts), strict=True)
    rows = [(name, f"{a:.2f} s", f"{b:.2f} s", f"{b / xarray:.2f}") for name, a, b in times]
    table("Start-up", ["step", "empty Numba cache", "filled", "in imports of xarray"], rows)
