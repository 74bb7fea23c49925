"""Members that begin on different days, each in its own file, are one ensemble."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from downloads import INIT

from xr_rankhist import open_dataset

HOURS = {"units": "hours since 1970-01-01"}


def monthly(year, member, label=None, day=None):
    """Two members a day. The mean of a month is its number since 2000, give or take 0.25."""
    edges = pd.date_range(f"{year}-08-01", periods=4, freq="MS").values
    middles = edges[:-1] + np.diff(edges) / 2
    init = np.datetime64(f"{year}-07-18", "ns") + np.timedelta64(day or member // 2, "D")
    coords = {
        "time": ("time", middles, {"standard_name": "time", "bounds": "time_bnds"}),
        "forecast_reference_time": ((), init, INIT),
        "forecast_period": ("time", (middles - init) / np.timedelta64(1, "h"), {"units": "hours"}),
        "realization": member if label is None else label,
    }
    values = 12 * (year - 2000) + np.arange(7, 10) + (member - 2.5) / 10
    data = xr.Dataset({"ts": ("time", values, {"cell_methods": "time: mean"})}, coords)
    data["time_bnds"] = ("time", "bnds"), np.stack([edges[:-1], edges[1:]], 1)
    data.to_netcdf(f"{year}_{member}.nc", encoding={"time": HOURS})


@pytest.mark.parametrize(("years", "step"), [([2001], 0), ([2001, 2002], 0), ([2001, 2002], 6)])
def test_each_year_is_one_forecast_of_all_its_members(years, step):
    for at, year in enumerate(years):
        for member in range(6):
            monthly(year, member, member + step * at)
    forecast = open_dataset("*.nc").ts
    obs = xr.DataArray(np.arange(48.0), {"time": pd.date_range("2000", periods=48, freq="MS")})
    assert (forecast.count("realization") == 6).all()
    assert (forecast.rankhist.match(obs) == forecast.mean("realization").round()).all()
    inits = np.ravel(forecast.forecast_reference_time).astype("M8[D]").astype(str)
    assert inits.tolist() == [f"{year}-07-18" for year in years]
    if not step:
        assert forecast.lag_hours.values.tolist() == [0, 0, 24, 24, 48, 48]
        assert forecast.rankhist.ranks(obs).values.ravel().tolist() == [4] * 3 * len(years)


@pytest.mark.parametrize("layout", ["time", "lead", "scalars"])
def test_hourly_cycles_with_several_members_in_a_file(layout):
    hours = pd.date_range("2020-01-01", periods=12, freq="h")
    for cycle in (0, 1):
        members = xr.DataArray([-0.1, 0.1], {"realization": [2 * cycle, 2 * cycle + 1]})
        run = xr.DataArray([4.0, 5, 6], {"time": hours[4:7]}, name="t") + members
        run = run.assign_coords(reftime=hours[cycle], forecast_period=run.time - hours[cycle].asm8)
        run = run.swap_dims(time="forecast_period") if layout == "lead" else run
        for at, piece in enumerate(run if layout == "scalars" else [run]):
            piece.to_dataset(name="t").to_netcdf(f"{cycle}_{at}.nc")
    forecast = open_dataset("*.nc").t
    ranks = forecast.rankhist.ranks(xr.DataArray(np.arange(12.0), {"time": hours}))
    assert ranks.values.tolist() == [3, 3, 3]
    assert forecast.lag_hours.values.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("labels", [lambda day: [0, 1], lambda day: [2 * day, 2 * day + 1]])
def test_daily_runs_stay_apart_however_their_members_are_numbered(labels):
    days = pd.date_range("2020-01-01", periods=12)
    for day in range(6):
        coords = {"realization": labels(day), "time": days[day : day + 4]}
        run = xr.DataArray(np.ones((2, 4)), coords, name="t")
        run.assign_coords(reftime=days[day]).to_netcdf(f"{day}.nc")
    np.testing.assert_array_equal(open_dataset("?.nc").reftime, days[:6])
