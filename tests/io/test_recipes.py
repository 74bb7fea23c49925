"""From each source's files to the right rank, and through the manual's recipe to the right map."""

import os
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from downloads import (
    INIT,
    LAT,
    LON,
    Weather,
    days,
    dcpp,
    era5_grib,
    era5_legacy,
    era5_netcdf,
    iri_observed,
    legacy_netcdf,
    months,
    nmme,
    observed,
    reforecast_grib,
    seasonal_grib,
    seasonal_netcdf,
    weatherbench,
)
from support import ROOT

import xr_rankhist
from xr_rankhist import open_dataset

CONSISTENT, UNDERDISPERSED = 1, 4
MONTHLY, DAILY = Weather("M"), Weather("D")
INITS = ["1999-11", "2000-02", "2000-11"]
MONTHS, DAYS = months("1998-01", 48), days("1999-10-01", 500)


def legacy(path):
    for init in ("1999-11", "1999-12", "2000-11"):
        legacy_netcdf(f"{path}{init}", MONTHLY, months(init, 3))


def legacy_daily(path):
    for init in ("1999-11-02", "1999-11-03", "2000-11-02"):
        legacy_netcdf(f"{path}{init}", DAILY, days(init, 3))


def decadal(path, **options):
    for at, written in enumerate(dcpp(MONTHLY, [1998, 1999, 2000], **options)):
        os.rename(written, f"{path}{at}")


def daily_means(path):
    """Days that scatter about their month's value, and average to it."""
    month = DAYS.astype("M8[M]")
    observed(path, MONTHLY, DAYS)
    data = open_dataset(path).load()
    data.close()
    day = pd.Series(np.arange(len(DAYS)), dtype=float)
    data["tas"] += (day - day.groupby(month).transform("mean")).to_numpy()[:, None, None]
    data.to_netcdf(path)


FORECASTS = {
    "burst GRIB": lambda path: seasonal_grib(path, MONTHLY, INITS),
    "lagged GRIB": lambda path: seasonal_grib(path, MONTHLY, INITS, lagged=True),
    "NetCDF": lambda path: seasonal_netcdf(path, MONTHLY, INITS),
    "lagged NetCDF": lambda path: seasonal_netcdf(path, MONTHLY, INITS, init="indexing_time"),
    "legacy NetCDF": legacy,
    "NMME": lambda path: nmme(path, MONTHLY, INITS),
    "DCPP": decadal,
    "DCPP 360": lambda path: decadal(path, first="01", calendar="360_day", bounds=False),
    "reforecast": lambda path: reforecast_grib([path], DAILY, DAYS[[40, 47, 400]]),
    "legacy daily": legacy_daily,
}
OBSERVATIONS = {
    "ERA5": lambda path: era5_netcdf(path, MONTHLY, MONTHS),
    "ERA5T": lambda path: era5_legacy(path, MONTHLY, MONTHS, early=13),
    "ERA5 GRIB": lambda path: era5_grib(path, MONTHLY, MONTHS, stream="moda"),
    "IRI": lambda path: iri_observed(path, MONTHLY, MONTHS),
    "daily means": daily_means,
    "daily ERA5": lambda path: era5_netcdf(path, DAILY, DAYS, "instant"),
    "daily ERA5T": lambda path: era5_legacy(path, DAILY, DAYS, early=200),
}


@pytest.mark.parametrize(
    ("forecast", "obs"),
    [
        ("burst GRIB", "ERA5"),
        ("burst GRIB", "daily means"),
        ("lagged GRIB", "ERA5 GRIB"),
        ("NetCDF", "ERA5T"),
        ("lagged NetCDF", "IRI"),
        ("legacy NetCDF", "ERA5T"),
        ("legacy NetCDF", "ERA5"),
        ("NMME", "IRI"),
        ("NMME", "daily means"),
        ("DCPP", "ERA5"),
        ("DCPP 360", "IRI"),
        ("reforecast", "daily ERA5"),
        ("legacy daily", "daily ERA5T"),
    ],
)
def test_every_case_gets_the_middle_rank(forecast, obs):
    FORECASTS[forecast]("forecast")
    OBSERVATIONS[obs]("obs")
    sides = (open_dataset(pattern) for pattern in ("forecast*", "obs"))
    members, truth = (next(iter(side.values())) for side in sides)
    ranks = members.rankhist.ranks(truth)
    assert ranks.chunks
    assert ranks.size == 3 * 3 * 4
    np.testing.assert_array_equal(ranks, 3)


def copernicus(monthly, _):
    for first, size in ((1993, 7), (2005, 9)):
        inits = [f"{year}-11" for year in range(first, first + 12)]
        seasonal_grib(f"seas5_{first}.grib", monthly, inits, size, leads=2)
    era5_netcdf("era5_monthly.nc", monthly, months("1993-01", 300))


def iri(monthly, _):
    nmme("nmme_tref.nc", monthly, months("1982-02", 348)[::12], size=10)
    iri_observed("ghcn_cams.nc", monthly, months("1980-01", 400))


def reforecasts(_, daily):
    inits = np.array([f"{year}-01-04" for year in range(2004, 2024)], "M8[ns]")
    reforecast_grib(["reforecast_cf.grib", "reforecast_pf.grib"], daily, inits, 7, (1, 7))
    era5_grib("era5_00utc.grib", daily, np.concatenate([days(init, 8) for init in inits]))


def weatherbench_stores(_, daily):
    weatherbench("ifs_ens.zarr", "era5.zarr", daily, days("2020-01-01", 300)[::7], size=10)


def decadal_files(monthly, _):
    dcpp(monthly, range(1960, 1984), size=5, spans=[(0, 2)])
    observed("tas_observed.nc", monthly, months("1960-01", 300))


def stations(_, daily):
    dates = days("2020-01-01", 40)
    index = pd.MultiIndex.from_product([dates, LAT, LON], names=["date", "lat", "lon"])
    columns = {f"m{at + 1}": each.ravel() for at, each in enumerate(daily.members(dates, 10))}
    table = pd.DataFrame({"obs": daily.observed(dates).ravel(), **columns}, index)
    table["station"] = np.tile(["Kassel", "Erfurt", "Schweinfurt", "Bamberg"], len(dates))
    table.sample(frac=0.9, random_state=0).to_csv("stations.csv")


def lagged_files(monthly, _):
    for year in range(1990, 2014):
        times = months(f"{year}-08", 2)
        for member, values in enumerate(monthly.members(times, 5)):
            init = ((), times[0] - np.timedelta64(9 - member // 2, "D"), INIT)
            data = xr.DataArray(values, {"time": times, "lat": LAT, "lon": LON}, name="tas")
            data = data.assign_coords(forecast_reference_time=init, realization=member)
            data.to_netcdf(f"glosea_{year}_{member}.nc")
    observed("tas_observed.nc", monthly, months("1990-01", 300))


def stf_files(_, daily):
    dates = days("2020-01-01", 41)
    sides = {
        "forecast_1.nc": ("q_sim", dates[:-1], daily.members(dates[1:], 10)),
        "observed.nc": ("q_obs", dates, daily.observed(dates)[None]),
    }
    places = {"station_id": [11, 12, 13, 14], "lat": np.repeat(LAT, 2), "lon": np.tile(LON, 2)}
    for path, (name, times, values) in sides.items():
        dims = ("ens_member", "time", "station", "lead_time")
        data = xr.Dataset({key: ("station", each) for key, each in places.items()}, {"time": times})
        data[name] = dims, values.reshape(*values.shape[:2], 4, 1), {"type": 3}
        data["lead_time"] = "lead_time", [1], {"units": "days since time"}
        data.to_netcdf(path)


def gauge_files(_, daily):
    dates = days("2020-01-01", 40)
    coords = {"number": range(10), "time": dates, "latitude": LAT, "longitude": LON}
    forecast = xr.DataArray(daily.members(dates, 10), coords, name="dis24")
    obs = forecast.isel(number=0, drop=True).copy(data=daily.observed(dates))
    for at, (row, column) in enumerate(np.ndindex(2, 2)):
        forecast[..., row, column].to_netcdf(f"forecast_{at}.nc")
        obs[..., row, column].to_netcdf(f"gauge_{3 - at}.nc")


DOWNLOADS = {
    "Lagged": lagged_files,
    "Streamflow": stf_files,
    "A file for each": gauge_files,
    "Copernicus": copernicus,
    "NMME": iri,
    "ECMWF": reforecasts,
    "WeatherBench": weatherbench_stores,
    "CMIP6": decadal_files,
    "A station": stations,
}
RECIPES = {
    section.partition("\n")[0]: found[1]
    for section in re.split(r"\n##+ ", (ROOT / "docs" / "sources.md").read_text("utf-8"))[1:]
    # These draw no map, and test_tables.py follows them.
    if not section.startswith(("A long table", "A wide table"))
    and (found := re.search(r"```python\n(.*?)```", section, re.DOTALL))
}


@pytest.mark.slow
@pytest.mark.parametrize("title", RECIPES)
def test_the_recipe_finds_the_narrow_forecasts(title):
    (download,) = (write for start, write in DOWNLOADS.items() if title.startswith(start))
    download(Weather("M", noisy=True), Weather("D", noisy=True))
    names = {"pd": pd, "xr_rankhist": xr_rankhist}
    exec(RECIPES[title], names)
    flags = names["result"].diagnosis.compute()
    (longitude,) = (flags[name] for name in ("lon", "longitude", "X") if name in flags.coords)
    is_narrow = longitude == LON[1]
    assert ((flags == UNDERDISPERSED) == is_narrow).all()
    assert (
        (flags != CONSISTENT) & ~is_narrow
    ).sum() <= 1  # the false discoveries that alpha allows
    assert plt.get_fignums()
