"""Each centre's files open in the layout that the manual gives."""

import sys

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from downloads import (
    INIT,
    Weather,
    days,
    dcpp,
    era5_legacy,
    era5_netcdf,
    iri_observed,
    legacy_netcdf,
    months,
    nmme,
)
from support import shared

from xr_rankhist import open_dataset
from xr_rankhist._io import sources

MONTHLY, DAILY = Weather("M"), Weather("D")


@pytest.mark.parametrize("releases", [(1, 5), (5, 1)])
def test_era5_releases_make_one_series(releases):
    times = months("2020-01", 9)
    era5_legacy("2020a.nc", MONTHLY, times[:4])
    era5_legacy("2020b.nc", MONTHLY, times[4:], early=2, releases=releases)
    opened = open_dataset("2020?.nc")
    assert "expver" not in opened.variables
    np.testing.assert_allclose(opened.t2m, MONTHLY.observed(times), atol=0.002)


@pytest.mark.parametrize(
    ("labels", "expected"), [([5, 1], [3, 2]), ([1, 2], [[1, 2], [3, np.nan]])]
)
def test_final_data_outrank_early_data_and_other_experiments_stay(labels, expected):
    data = xr.DataArray([[1, 2], [3, np.nan]], {"expver": labels, "x": [0, 1]}, name="t2m")
    data.to_netcdf("a.nc")
    np.testing.assert_array_equal(open_dataset("a.nc").t2m, expected)


def test_era5_monthly_rain_and_temperature_share_their_stamps():
    times = months("2020-01", 3)
    era5_netcdf("avgua.nc", MONTHLY, times)
    era5_netcdf("avgad.nc", MONTHLY, times + np.timedelta64(6, "h"), "avgad", "tp")
    opened = open_dataset("avg*.nc")
    np.testing.assert_array_equal(opened.valid_time, times)
    np.testing.assert_array_equal(opened.tp, opened.t2m)
    era5_netcdf("hourly.nc", MONTHLY, times + np.timedelta64(6, "h"), "instant")
    assert (open_dataset("hourly.nc").valid_time.dt.hour == 6).all()


def test_dates_written_as_integers():
    xr.DataArray([1.0, 2], {"date": [19401201, 19410101]}, name="t2m").to_netcdf("a.nc")
    np.testing.assert_array_equal(open_dataset("a.nc").date, months("1940-12", 2))
    xr.DataArray([1.0, 2], {"date": [194011, 194012]}, name="t2m").to_netcdf("b.nc")
    assert open_dataset("b.nc").date.dtype.kind == "i"


def test_iri_months_are_those_of_the_real_calendar():
    nmme("f.nc", MONTHLY, ["1959-12", "1982-02"])
    iri_observed("o.nc", MONTHLY, months("1982-01", 2), width=3.0)
    forecast, obs = open_dataset("f.nc"), open_dataset("o.nc")
    np.testing.assert_array_equal(forecast.S, np.array(["1959-12", "1982-02"], "M8[M]"))
    np.testing.assert_array_equal(obs["T"], np.array(["1982-01-16", "1982-02-16"], "M8[D]"))
    seasons = np.array([["1981-12", "1982-03"], ["1982-01", "1982-04"]], "M8[M]")
    np.testing.assert_array_equal(obs[obs["T"].bounds], seasons)


def test_days_of_a_calendar_360():
    time = ("T", [59.0], {"units": "days since 1960-01-01", "calendar": "360"})
    xr.Dataset({"temp": ("T", [1.0])}, {"T": time}).to_netcdf("a.nc")
    assert open_dataset("a.nc")["T"].item().strftime("%m-%d") == "02-30"


def runs(inits, length=3, of=months):
    return np.array([of(init, length) for init in inits])


def assert_runs(forecast, weather, valid, init="time", member="number"):
    forecast = forecast.transpose(member, init, "lead", ...)
    assert [str(date)[:10] for date in forecast[init].values] == [str(d)[:10] for d in valid[:, 0]]
    np.testing.assert_allclose(forecast, weather.members(valid, forecast.shape[0]), atol=0.002)


@pytest.mark.parametrize(
    "files",
    [
        [["2000-11", "2001-11"]],
        [["2000-11"], ["2001-11"]],
        [["2000-12"], ["2000-11"]],
        [["2000-11", "2001-11"], ["2001-02", "2002-02"]],
        [["2000-11", "2001-11"], ["2000-12", "2001-12"]],
    ],
)
def test_runs_of_legacy_copernicus_files_become_inits(files):
    for at, inits in enumerate(files):
        legacy_netcdf(f"{at}.nc", MONTHLY, runs(inits).ravel())
    opened = open_dataset("*.nc").t2m
    assert (opened.lead.values.tolist(), opened.lead.units) == ([0, 1, 2], "months")
    assert_runs(opened, MONTHLY, runs(sorted(init for inits in files for init in inits)))


def test_daily_legacy_runs_that_overlap():
    valid = runs(["2000-11-02", "2000-12-02"], 40, days)
    for at, times in enumerate(valid):
        legacy_netcdf(f"{at}.nc", DAILY, times)
    opened = open_dataset("*.nc").t2m
    np.testing.assert_array_equal(opened.time + opened.lead, valid)
    assert_runs(opened, DAILY, valid)
    legacy_netcdf("again.nc", DAILY, valid[0])
    with pytest.raises(ValueError, match=r"'0.nc' and 'again.nc' both hold"):
        open_dataset("*.nc")


def test_legacy_series_without_runs_stay_series():
    legacy_netcdf("a.nc", MONTHLY, months("2000-01", 3))
    legacy_netcdf("b.nc", MONTHLY, months("2000-04", 3))
    legacy_netcdf("c.cdf", MONTHLY, months("2000-01", 36)[::12])
    assert open_dataset("?.nc").t2m.shape == (6, 4, 2, 2)
    assert open_dataset("c.cdf").t2m.shape == (3, 4, 2, 2)


def test_the_real_legacy_file_is_left_as_it_is():
    path = shared("data/seas5_grib_to_netcdf_201711.nc")
    xr.testing.assert_identical(open_dataset(path).load(), xr.load_dataset(path))


@pytest.mark.parametrize(
    ("first", "calendar", "bounds"),
    [("11", "standard", True), ("01", "360_day", True), ("10", "noleap", False)],
)
def test_dcpp_gets_inits_members_and_lead_times(first, calendar, bounds):
    paths = dcpp(MONTHLY, [1961, 1960], 2, first, [(1, 3), (0, 1)], calendar, bounds)
    opened = open_dataset(paths)
    inits = [f"{year + (first == '01')}-{first}" for year in (1960, 1961)]
    assert_runs(opened.tas, MONTHLY, runs(inits), "init", "member")
    assert (opened.lead.values.tolist(), opened.lead.units) == ([0, 1, 2], "months")
    assert set(opened.data_vars) == ({"tas", "lat_bnds"} if bounds else {"tas"})
    assert opened.height == 2


def test_later_dcpp_files_keep_their_lead_times_and_members_sort_by_number():
    opened = open_dataset(dcpp(MONTHLY, [1960], 10, "01", [(12, 14)]))
    assert (str(opened.init.values)[:7], opened.lead.values.tolist()) == ("1961-01", [12, 13])
    assert opened.member.values.tolist() == [f"r{n}i1p1f1" for n in range(1, 11)]


def test_annual_dcpp_means_are_verified_against_their_years():
    for year in (1960, 1961):
        time = np.array([f"{year + lead}-07-02" for lead in (1, 2)], "M8[ns]")
        attrs = {"sub_experiment_id": f"s{year}", "variant_label": "r1i1p1f1", "frequency": "yr"}
        xr.Dataset({"tas": ("time", [1.0, 2])}, {"time": time}, attrs).to_netcdf(f"{year}.nc")
    opened = open_dataset("196?.nc")
    np.testing.assert_array_equal(opened.init, np.array(["1961", "1962"], "M8[ns]"))
    assert (opened.lead.values.tolist(), opened.lead.units) == ([0, 1], "years")


def test_a_series_with_bounds_keeps_their_meaning_and_writes_back():
    for at in (0, 1):
        iri_observed(f"{at}.nc", MONTHLY, months(f"198{at}-01", 2), width=3.0)
    opened = open_dataset("?.nc")
    assert opened.temp["T"].cell_length == "3 months"
    with dask.config.set(scheduler="sync"):  # on threads, xarray's locks can deadlock
        opened.to_netcdf("again.cdf")
    again = open_dataset("again.cdf")
    assert set(again.variables) == set(opened.variables)
    for name, variable in opened.variables.items():  # dates may come back in a finer unit
        np.testing.assert_array_equal(again[name], variable)


def test_two_models_are_no_ensemble():
    paths = dcpp(MONTHLY, [1960], 2)
    xr.load_dataset(paths[1]).assign_attrs(source_id="N").to_netcdf(paths[1])
    with pytest.raises(ValueError, match=r"r1i1.*model M.*r2i1.*from N"):
        open_dataset(paths)


def own_inits(freq, stamp, bounds=True, days_early=0):
    """Two runs along valid time, stamped at a fraction of each interval."""
    for year in (2000, 2001):
        edges = pd.date_range(f"{year}-01-01", periods=4, freq=freq).values
        time = ("time", edges[:-1] + np.diff(edges) * stamp, {"bounds": "edges"} if bounds else {})
        data = xr.Dataset({"tas": ("time", year + np.arange(3.0))}, {"time": time})
        data = data.assign(reftime=((), edges[0], INIT), realization=1)
        if bounds:
            ends = edges[1:] - np.timedelta64(days_early, "D")
            data["edges"] = ("time", "bnds"), np.stack([edges[:-1], ends], 1)
        data.to_netcdf(f"{year}.nc", encoding={"time": {"units": "hours since 2000-01-01"}})
    opened = open_dataset("200?.nc")
    assert opened.tas.values.tolist() == [[2000, 2001, 2002], [2001, 2002, 2003]]
    assert opened.tas.dims == ("reftime", "lead")
    return opened


@pytest.mark.parametrize(
    ("freq", "leads", "units"),
    [("MS", [0, 1, 2], "months"), ("YS", [0, 1, 2], "years"), ("D", [0.5, 1.5, 2.5], "days")],
)
@pytest.mark.parametrize("stamp", [0.5, 1])
def test_bounds_give_the_lead_times_of_files_with_their_own_init(freq, leads, units, stamp):
    lead = own_inits(freq, stamp).lead
    assert (lead.values.tolist(), lead.units) == (leads, units)


@pytest.mark.parametrize(("freq", "length"), [("YS-NOV", 12), ("QS-DEC", 3)])
def test_other_runs_of_months_get_bounds(freq, length):
    edges = length * np.array([[0, 1], [1, 2], [2, 3]])
    np.testing.assert_array_equal(own_inits(freq, 1).lead_bnds, edges)


def test_bounds_may_close_a_month_with_its_last_day():
    lead = own_inits("MS", 0.5, days_early=1).lead
    assert (lead.values.tolist(), lead.units) == ([0, 1, 2], "months")


def test_thirty_days_are_no_month():
    assert own_inits("30D", 1).lead.dtype.kind == "m"


def test_other_intervals_keep_their_bounds_and_instants_have_none():
    hour = np.timedelta64(1, "h")
    assert (own_inits("6h", 1).lead_bnds / hour).values.tolist() == [[0, 6], [6, 12], [12, 18]]
    assert (own_inits("6h", 1, bounds=False).lead / hour).values.tolist() == [6, 12, 18]


def test_an_init_may_be_a_dim_of_one_label():
    for init in months("2000-01", 2):
        data = xr.DataArray(
            np.ones((1, 2, 3)), {"init": [init], "member": [0, 1], "time": days(init, 3)}
        )
        data.to_netcdf(f"{init.astype('M8[M]')}.nc")
    assert open_dataset("*.nc").sizes == {"init": 2, "member": 2, "lead": 3}


NEW_SOURCE = {
    "mend": """
def mend(data):
    return data.assign_coords(member=data.attrs["run"])
""",
    "arrange": """
from dataclasses import replace

def arrange(parts):
    return [replace(p, data=p.data.assign_coords(member=p.data.attrs["run"])) for p in parts]
""",
}


@pytest.mark.parametrize("step", NEW_SOURCE)
def test_a_new_source_is_one_module(step, tmp_path, monkeypatch):
    for run in (7, 3):
        xr.Dataset({"t2m": ("site", [run, run])}, attrs={"run": run}).to_netcdf(f"{run}.nc")
    with pytest.raises(ValueError, match="both hold"):
        open_dataset("*.nc")

    (folder := tmp_path / "sources").mkdir()
    (folder / "centre.py").write_text(NEW_SOURCE[step])
    monkeypatch.setattr(sources, "__path__", [*sources.__path__, str(folder)])
    try:
        opened = open_dataset("*.nc")
    finally:
        sys.modules.pop(f"{sources.__name__}.centre", None)
        vars(sources).pop("centre", None)
    assert opened.t2m.isel(site=0).to_series().to_dict() == {3: 3, 7: 7}
