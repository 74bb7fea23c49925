"""Streamflow files by the STF conventions, with the dims and attrs of their specification."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist import open_dataset

IDS = [410730, 401012]
# A row for each hour from the origin on, and a column for each station.
TRUTH = np.random.default_rng(0).gamma(2, 5, (150, 2))
HOURS = pd.date_range("2010-08-01 21:00", periods=150, freq="h")


def write(path, name, values, times, leads, unit="hours since time", ids=IDS, **attrs):
    clock = {"standard_name": "time", "units": "hours since 2010-08-01 21:00:00 +0000", "axis": "t"}
    members = np.arange(values.shape[1]) + 1
    coords = {
        "time": ("time", times, clock),
        "ens_member": ("ens_member", members, {"units": "member id", "axis": "u"}),
        "station": [1, 2],
        "lead_time": ("lead_time", leads, {"standard_name": "lead time", "units": unit}),
    }
    data = xr.Dataset({name: (tuple(coords), values, attrs)}, coords)
    data["station_id"] = "station", ids
    data["station_name"] = "station", [f"Gauge {code}" for code in ids]
    data.to_netcdf(path, format="NETCDF3_CLASSIC")


def observed(name, **attrs):
    """With the stations in the other order."""
    values = TRUTH[:, None, ::-1, None]
    write("obs.nc", name, values, np.arange(150), [1], ids=IDS[::-1], **attrs)
    return open_dataset("obs.nc")[name]


@pytest.mark.parametrize(
    ("name", "code", "of"),
    [
        ("h", 1, lambda init, begin, end: TRUTH[end]),
        ("rain", 2, lambda init, begin, end: TRUTH[begin + 1 : end + 1].sum(0)),
        ("q", 3, lambda init, begin, end: TRUTH[begin + 1 : end + 1].mean(0)),
        ("rain", 4, lambda init, begin, end: TRUTH[init + 1 : end + 1].sum(0)),
        ("tmax", 5, lambda init, begin, end: TRUTH[begin + 1 : end + 1].max(0)),
    ],
)
@pytest.mark.parametrize(
    ("unit", "hours", "leads"),
    [("hours since time of forecast", 1, [3, 6, 9]), ("days since time", 24, [1, 2, 3])],
)
def test_each_type_is_verified_against_its_own_hours(name, code, of, unit, hours, leads):
    for init in (0, 24):
        edges = init + hours * np.array([0, *leads])
        right = np.stack([of(init, *edges[at : at + 2]) for at in range(3)], -1)
        members = np.stack([right - 1e-6, right + 1e-6])[None]
        write(f"run{init}.nc", f"{name}_sim", members, [init], leads, unit, type=code)
    forecast = open_dataset("run*.nc")[f"{name}_sim"]
    obs = observed(f"{name}_obs", type=2 if code == 4 else code)
    assert obs.dims == ("time", "station")
    assert forecast.rankhist.ranks(obs).values.ravel().tolist() == [2] * 12


def test_uneven_lead_times_keep_their_intervals_in_a_dataset():
    edges = [0, 1, 2, 5]
    right = np.stack([TRUTH[edges[at] + 1 : edges[at + 1] + 1].mean(0) for at in range(3)], -1)
    write("run.nc", "q", np.stack([right - 1e-6, right + 1e-6])[None], [0], edges[1:], type=3)
    obs = observed("q", type=3, dat_type="obs").to_dataset()
    assert open_dataset("run.nc").rankhist.ranks(obs).q.values.ravel().tolist() == [2] * 6


def test_the_roles_of_a_forecast_with_a_single_lead_time():
    write("run.nc", "q_sim", np.ones((2, 3, 2, 1)), [0, 24], [6], dat_type="fct")
    forecast = open_dataset("run.nc").q_sim
    roles = {"time": "init", "ens_member": "member", "station": "space", "lead_time": "lead"}
    assert forecast.rankhist.describe().roles == roles
    np.testing.assert_array_equal(forecast.time, HOURS[[0, 24]])
