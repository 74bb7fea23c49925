"""Monthly leads against daily observations: building the graph, and running it."""

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

import xr_rankhist  # noqa: F401
from benchmarks.measure import fastest, table

STARTS, LEADS = 288, 7


def sides(days_a_chunk, lats, lons, calendar="standard"):
    """A hindcast with a chunk for each initialization, and 30 years of daily observations."""
    dates = partial(xr.date_range, calendar=calendar, use_cftime=calendar != "standard")
    grid = {"lat": np.arange(lats), "lon": np.arange(lons)}
    days = dates("1991-01-01", "2020-12-31")
    rng = da.random.default_rng(0)
    values = rng.random((days.size, lats, lons), np.float32, chunks=(days_a_chunk, -1, -1))
    axes = {
        "init": dates("1993-01-01", periods=STARTS, freq="MS"),
        "lead": ("lead", np.arange(LEADS), {"units": "months"}),
        "member": np.arange(25),
    } | grid
    members = da.zeros((STARTS, LEADS, 25, lats, lons), dtype="f4", chunks=(1, -1, -1, -1, -1))
    return xr.DataArray(members, axes, tuple(axes)), xr.DataArray(values, {"time": days} | grid)


def with_resample(forecast, obs):
    """The same values by xarray alone."""
    monthly = obs.resample(time="MS").mean()
    first = monthly.indexes["time"].get_indexer(forecast.indexes["init"])
    return monthly.isel(time=xr.DataArray(first, dims="init") + forecast.lead)


def graph_row(days_a_chunk, calendar):
    forecast, obs = sides(days_a_chunk, 180, 360, calendar)
    jobs = partial(forecast.rankhist.match, obs), partial(with_resample, forecast, obs)
    ours, theirs = fastest(*jobs, rounds=3)
    return days_a_chunk, calendar, f"{ours:.2f}", f"{ours / theirs:.2f}"


def run_row(days_a_chunk):
    forecast, obs = sides(days_a_chunk, 45, 90)
    obs = obs.persist()
    results = forecast.rankhist.match(obs), with_resample(forecast, obs)
    np.testing.assert_allclose(*results, rtol=1e-5)
    ours, theirs = fastest(*(result.compute for result in results), rounds=3)
    return days_a_chunk, f"{ours:.2f}", f"{ours / theirs:.2f}"


def run():
    title = f"Matching {STARTS} initializations x {LEADS} lead times to 30 years of days"
    cases = [(365, "standard"), (31, "standard"), (1, "standard"), (365, "noleap")]
    header = ["days in a chunk", "calendar", "seconds", "times resample + isel"]
    table(f"{title}: the graph, at 180 x 360", header, (graph_row(*case) for case in cases))
    header.remove("calendar")
    table(f"{title}: the values, at 45 x 90", header, map(run_row, (365, 31)))
