"""An 8 GB Zarr hindcast through ``verify``, on two workers of 1 GB each."""

import contextlib
import logging
import os
import re
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client

from benchmarks.histogram import with_scores, with_xskillscore
from benchmarks.measure import fastest, judged, seconds, table

SIZES = {"init": 40, "lead": 10, "member": 25, "lat": 320, "lon": 640}
CHUNKS = {
    "by start": {"init": 1, "lead": 1},
    "by space": {"lead": 1, "lat": 40, "lon": 160},
    "by member": {"lead": 1, "member": 1},
}
PATIENCE = 120  # seconds, after which a peer has failed


def hindcast(sizes, chunks):
    def normal(dims, seed):
        shape, cuts = [sizes[dim] for dim in dims], [chunks.get(dim, -1) for dim in dims]
        rng = da.random.default_rng(seed)
        return dims, rng.standard_normal(shape, chunks=cuts, dtype=np.float32)

    cases = [dim for dim in sizes if dim != "member"]
    variables = {"forecast": normal(list(sizes), 0), "obs": normal(cases, 1)}
    return xr.Dataset(variables, {dim: np.arange(size) for dim, size in sizes.items()})


def verify(forecast, obs):
    return forecast.rankhist.verify(obs, dim="init")


def total(forecast, _):
    return forecast.sum()


def warm_up():
    data = hindcast(SIZES | {"lead": 1, "lat": 2, "lon": 2}, {}).compute(scheduler="sync")
    verify(data.forecast, data.obs)


def peak_megabytes():
    """Linux only. The portable ``ru_maxrss`` would include the peak of the parent process."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else np.nan


@contextlib.contextmanager
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with Client(
        **options, dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL
    ) as client:
        client.run(warm_up)
        yield client


def measure(function, data):
    """Seconds, the peak memory of a worker and the restarts, on a new cluster."""
    with cluster() as client:
        before = set(client.run(os.getpid).values())

        def job():
            result = function(data.forecast, data.obs)
            client.compute(result).result(timeout=PATIENCE)

        time = seconds(job)
        restarts = len(before - set(client.run(os.getpid).values()))
        return time, max(client.run(peak_megabytes).values()), restarts


def peer(function, data, ours):
    try:
        time, _, restarts = measure(function, data)
    except Exception as error:
        return f"fails: {type(error).__name__}"
    return f"{time / ours:.1f}x" + (f", {restarts} restarts" if restarts else "")


def row(name, chunks):
    with tempfile.TemporaryDirectory() as store:
        hindcast(SIZES, chunks).to_zarr(store, mode="w", consolidated=False)
        data = xr.open_zarr(store, consolidated=False)
        tenth = data.isel(lead=[0])
        rounds = [[measure(job, data) for job in (total, verify)] for _ in range(2)]
        unit, time = np.min(rounds, axis=0)[:, 0]
        _, peak, restarts = np.max(rounds, axis=0)[1]
        small_time, small_peak, _ = measure(verify, tenth)
        return [
            name,
            f"{unit:.1f} s",
            judged(time / unit, at_most=1.5),
            judged(restarts, at_most=0, form="{:.0f}"),
            f"{time / small_time:.1f}",
            f"{peak:.0f} MB, {small_peak:.0f} MB",
            *(peer(function, tenth, small_time) for function in (with_scores, with_xskillscore)),
        ]


def graph_row(starts):
    sizes = {"init": starts, "lead": 10, "member": 25, "lat": 5000, "lon": 5000}
    zeros = da.zeros(tuple(sizes.values()), dtype=np.float32, chunks=(1, 1, -1, 1000, 1000))
    forecast = xr.DataArray(zeros, {dim: np.arange(size) for dim, size in sizes.items()})
    build = partial(verify, forecast, xr.ones_like(forecast.isel(member=0, drop=True)))
    (time,) = fastest(build, rounds=3)
    graph = {}
    whole = seconds(lambda: graph.update(dask.optimize(build())[0].__dask_graph__()))
    size = f"{forecast.nbytes / 1e12:g} TB in {zeros.npartitions:,} chunks"
    return size, judged(time, at_most=2), f"{whole:.2f}", f"{len(graph):,}"


def run():
    warnings.filterwarnings("ignore", "Sending large graph")
    header = ["chunks", "`sum()`", "`verify` over `sum()`", "restarts", "time over a tenth's"]
    header += ["peak of a worker: all, a tenth"]
    header += [f"{name} over `verify`, on a tenth" for name in ("scores", "xskillscore")]
    table("8 GB on two workers of 1 GB", header, (row(*item) for item in CHUNKS.items()))
    header = ["forecast", "seconds to build", "to expand and optimise too", "tasks"]
    table("The graph of `verify`", header, map(graph_row, (4, 40)))
