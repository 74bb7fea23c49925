"""The import and the first call, each in a new process."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.measure import judged, table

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
print(*np.diff(marks)[[0, 1, 3]])
"""


def start(cache):
    """Seconds to import xarray, then the package, and for the first call."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    return [float(word) for word in output.split()]


def run():
    cold, warm = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(start(cache))
            warm.append(start(cache))
    xarray, package, first = np.min(warm, axis=0)
    steps = {
        "import, after xarray": (package, 0.2),
        "first call, cold Numba cache": (np.min(cold, axis=0)[2], 5),
        "first call, warm cache": (first, 1.5),
    }
    rows = [
        (name, judged(time, at_most=target), target, f"{time / xarray:.2f}")
        for name, (time, target) in steps.items()
    ]
    table("Start-up", ["step", "seconds", "target", "imports of xarray"], rows)
