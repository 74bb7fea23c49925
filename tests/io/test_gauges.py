"""Files of single stations join along a dim of stations, and pair by id or by position."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist import open_dataset

PLACES = {"B7": (47.05, 0.55, 30.0), "A2": (48.85, 2.35, 35.0), "C1": (44.45, 0.15, 12.0)}
DAYS = pd.date_range("1999-01-03", periods=6)
FLOW = dict(zip(PLACES, np.random.default_rng(0).normal(0, 100, (3, 6)), strict=True))


def position(data, code):
    return data.assign_coords(latitude=PLACES[code][0], longitude=PLACES[code][1])


def single_series(data, code):
    altitude = ((), PLACES[code][2], {"standard_name": "height", "positive": "up", "axis": "Z"})
    label = ((), code, {"cf_role": "timeseries_id"})
    return position(data, code).assign_coords(alt=altitude, code=label)


LAYOUTS = {
    "scalars": position,
    "a grid of one cell": lambda d, code: position(d, code).expand_dims(["latitude", "longitude"]),
    "no coordinates": lambda d, code: position(d, code).reset_coords(),
    "an id": lambda d, code: d.assign_coords(station_id=code),
    "a dim of one id": lambda d, code: d.expand_dims(station=[code]),
    "row 1": lambda d, c: d.expand_dims(station=[1]).assign_coords(station_id=("station", [c])),
    "CF": single_series,
    "projected": lambda d, code: d.assign_coords(x=1e5 * PLACES[code][1], y=1e5 * PLACES[code][0]),
}


def gauge(code, days=slice(None)):
    return xr.Dataset({"flow": ("time", FLOW[code])}, {"time": DAYS}).isel(time=days)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_gauge_is_verified_against_its_own_flow(layout):
    spread = xr.DataArray([-0.01, 0.01], {"number": [0, 1]})
    for at, code in enumerate(PLACES):
        LAYOUTS[layout](gauge(code), code).to_netcdf(f"obs_{-at}.nc")
        for half in (0, 3) if code != "C1" else ():
            members = gauge(code, slice(half, half + 3)) + spread
            LAYOUTS[layout](members, code).to_netcdf(f"run_{at}_{half}.nc")
    forecast, obs = open_dataset("run_*.nc").flow, open_dataset("obs_*.nc").flow
    assert (forecast.sizes, obs.shape) == ({"station": 2, "time": 6, "number": 2}, (3, 6))
    assert forecast.rankhist.describe().roles["station"] == "space"
    assert forecast.rankhist.ranks(obs).values.tolist() == [[2] * 6] * 2


def test_gauges_keep_their_own_period_position_and_altitude():
    for at, code in enumerate(PLACES):
        single_series(gauge(code, slice(at, at + 2)), code).to_netcdf(f"{at}.nc")
    opened = open_dataset("?.nc").flow.swap_dims(station="code")
    for at, code in enumerate(PLACES):
        one = opened.sel(code=code).dropna("time")
        assert (one.latitude, one.longitude, one.alt) == PLACES[code]
        np.testing.assert_array_equal(one, FLOW[code][at : at + 2])
        np.testing.assert_array_equal(one.time, DAYS[at : at + 2])


def test_one_gauge_in_several_files_gains_no_dim():
    position(gauge("A2", [0, 1]), "A2").assign_coords(run_id="a").to_netcdf("a.nc")
    position(gauge("A2", [2, 3]), "A2").assign_coords(run_id="b").to_netcdf("b.nc")
    assert open_dataset("?.nc").flow.dims == ("time",)


def test_measurements_with_the_name_of_a_place_stay_measurements():
    for day in (0, 1):
        gauge("A2", day).assign(station_pressure=990.5 + day, x=0.5 * day).to_netcdf(f"{day}.nc")
    opened = open_dataset("?.nc")
    assert (set(opened), opened.sizes) == ({"flow", "station_pressure", "x"}, {"time": 2})


def test_a_gauge_twice_or_at_two_positions_is_refused():
    for name, code in zip("abc", ("A2", "B7", "B7"), strict=True):
        single_series(gauge(code), code).to_netcdf(f"{name}.nc")
    with pytest.raises(ValueError, match=r"'b.nc' and 'c.nc' both hold 'flow' for .*B7"):
        open_dataset("?.nc")
    single_series(gauge("B7"), "B7").assign_coords(latitude=3.0).to_netcdf("c.nc")
    with pytest.raises(ValueError, match=r"'b.nc' and 'c.nc' hold one station.*'latitude'"):
        open_dataset("?.nc")
