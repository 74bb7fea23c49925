"""A Zarr hindcast of 3.7 GB through ``verify``, on two workers of 1 GB each."""

import contextlib
import logging
import os
import re
import signal
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from benchmarks.histogram import with_scores, with_xskillscore
from benchmarks.measure import fastest, seconds, table

SIZES = {"init": 96, "member": 25, "lead": 6, "lat": 180, "lon": 360}
CHUNKS = {
    "by initialization": {"init": 1},
    "by space": {"lead": 1, "lat": 30, "lon": 120},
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
    coords = {dim: np.arange(size) for dim, size in sizes.items()}
    coords["init"] = pd.date_range("1993", periods=sizes["init"], freq="MS")
    return xr.Dataset(variables, coords)


@contextlib.contextmanager
def stored(sizes, chunks, compressed=False):
    with tempfile.TemporaryDirectory() as store:
        encoding = {} if compressed else {v: {"compressors": None} for v in ("forecast", "obs")}
        hindcast(sizes, chunks).to_zarr(store, mode="w", consolidated=False, encoding=encoding)
        yield xr.open_zarr(store, consolidated=False)


def one_read(forecast, _):
    """``sum()`` would be no floor: it copies each chunk to skip NaN."""
    return forecast.max(skipna=False)


def verify(forecast, obs, **options):
    return forecast.rankhist.verify(obs, dim="init", **options)


unbiased = partial(verify, anomalies=True)


def method(forecast, _):
    return forecast.rankhist.anomalies("init", by="init.month").max(skipna=False)


def warm_up():
    data = hindcast(SIZES | {"lead": 1, "lat": 2, "lon": 2}, {"init": 48})
    for job in verify, unbiased, method:
        job(data.forecast, data.obs).compute(scheduler="sync")


def forget_peak():
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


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


def measure(client, function, data):
    """Seconds, the peak memory of a worker, and the restarts."""
    before = set(client.run(os.getpid).values())
    client.run(forget_peak)
    took = seconds(lambda: client.compute(function(data.forecast, data.obs)).result(PATIENCE))
    restarts = len(before - set(client.run(os.getpid).values()))
    return took, max(client.run(peak_megabytes).values()), restarts


def speed_rows():
    for compressed in False, True:
        for name, chunks in CHUNKS.items():
            with stored(SIZES, chunks, compressed) as data, cluster() as client:
                jobs = one_read, verify, unbiased
                rounds = np.array([[measure(client, job, data) for job in jobs] for _ in range(2)])
            unit, *times = rounds[..., 0].min(axis=0)
            yield (
                name + ", compressed" * compressed,
                f"{unit:.1f} s",
                *(f"{took / unit:.1f}" for took in times),
                ", ".join(f"{peak:.0f}" for peak in rounds[:, 1:, 1].max(axis=0)),
                int(rounds[..., 2].sum()),
            )


def report_rows():
    """Two regions that overlap, and the bias removed."""
    boxes = {"tropics": (-30, 30, 0, 360), "north": (0, 90, 0, 360)}
    for name in "by initialization", "by space":
        with stored(SIZES, CHUNKS[name]) as data, cluster() as client:
            data = data.assign_coords(lat=data.lat - 89.5)
            unit, workers = measure(client, one_read, data)[0], client.run(os.getpid)
            report = data.forecast.rankhist.report(data.obs, anomalies=True, regions=boxes)
            took, peak = seconds(report.compute), max(client.run(peak_megabytes).values())
            restarts = len({*workers.values()} - {*client.run(os.getpid).values()})
        yield name, f"{took / unit:.1f}", f"{peak:.0f}", restarts


def peer(function, data, ours):
    try:
        with cluster() as client:
            took, _, restarts = measure(client, function, data)
    except Exception as error:
        return f"fails: {type(error).__name__}"
    return f"{took / ours:.1f}" + (f", {restarts} restarts" if restarts else "")


def peer_row(name, chunks):
    with stored(SIZES | {"lead": 1}, chunks) as data:
        with cluster() as client:
            ours = measure(client, verify, data)[0]
        return name, *(peer(function, data, ours) for function in (with_scores, with_xskillscore))


def survives_a_kill(client, data):
    expected = client.compute(unbiased(data.forecast, data.obs)).result()
    running = client.compute(unbiased(data.forecast, data.obs))
    time.sleep(2)
    interrupted = not running.done()
    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
    return interrupted and running.result(PATIENCE).identical(expected)


def growth_rows():
    jobs = {
        "`verify`": verify,
        "with `anomalies=True`": unbiased,
        "and one climatology for all initializations": partial(unbiased, climatology="init"),
        "the method `anomalies`, then `max`": method,
    }
    with (
        stored(SIZES | {"init": 288, "lead": 3}, CHUNKS["by initialization"]) as data,
        cluster() as client,
    ):
        for name, job in jobs.items():
            parts = (data.isel(init=slice(starts)) for starts in (72, 144, 288))
            yield name, *(f"{measure(client, job, part)[1]:.0f}" for part in parts)
        print(f"\nThe same result with a worker killed midway: {survives_a_kill(client, data)}")


def graph_row(starts):
    sizes = {"init": starts, "lead": 10, "member": 25, "lat": 5000, "lon": 5000}
    zeros = da.zeros(tuple(sizes.values()), dtype=np.float32, chunks=(1, 1, -1, 1000, 1000))
    forecast = xr.DataArray(zeros, {dim: np.arange(size) for dim, size in sizes.items()})
    build = partial(verify, forecast, xr.ones_like(forecast.isel(member=0, drop=True)))
    row = [f"{forecast.nbytes / 1e12:g} TB in {zeros.npartitions:,} chunks"]
    for job in build, partial(build, anomalies=True):
        (took,) = fastest(job, rounds=2)
        tasks = len(dict(dask.optimize(job())[0].__dask_graph__()))
        row += [f"{took:.2f} s, {tasks:,} tasks"]
    return row


def run():
    warnings.filterwarnings("ignore", "Sending large graph")
    header = ["chunks", "one read", "`verify`", "with `anomalies=True`"]
    table("Times in reads", [*header, "peak of a worker, MB", "restarts"], speed_rows())
    header = ["chunks", "reads", "peak of a worker, MB", "restarts"]
    table("A report with anomalies and regions", header, report_rows())
    header = ["job", "72 initializations", "144", "288"]
    table("The peak of a worker in MB, with three leads", header, growth_rows())
    rows = (peer_row(*item) for item in CHUNKS.items())
    table("Times over that of `verify`, on one lead", ["chunks", "scores", "xskillscore"], rows)
    header = ["forecast", "`verify`", "with `anomalies=True`"]
    table("Building the graph", header, map(graph_row, (4, 40)))
